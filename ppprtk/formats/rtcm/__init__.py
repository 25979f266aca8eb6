"""RTCM 3: observations, ephemerides and state-space corrections."""
