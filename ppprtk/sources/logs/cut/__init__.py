"""Putting together a log that was cut into files. `reassembly.py` has the steps, and each `by_*.py` one of them."""
