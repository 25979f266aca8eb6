"""Observations that contradict themselves or the sky: found, repaired where that is certain, and named."""
