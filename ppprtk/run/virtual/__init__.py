"""Runs of `ppprtk vrs`: a virtual reference station to files, or served live."""
