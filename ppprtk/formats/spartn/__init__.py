"""SPARTN 2.0.2."""
