"""From observations and corrections to positions."""
