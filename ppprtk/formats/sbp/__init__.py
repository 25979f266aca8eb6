"""The Swift Binary Protocol: observations, ephemerides and state-space corrections."""
