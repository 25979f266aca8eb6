"""Our own back end over numba's internals: to an object file on disk, which later runs load without numba."""
