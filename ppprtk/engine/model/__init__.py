"""The second stage: the modelled observations, and how wrong they may be."""
