"""The third stage: the Kalman filter, compiled."""
