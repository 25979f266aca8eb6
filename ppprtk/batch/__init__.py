"""Many recordings in one run, on all cores or on a cluster."""
