"""From marked Python functions to machine code on disk, and back into a process that never imports numba."""
