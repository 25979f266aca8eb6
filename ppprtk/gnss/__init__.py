"""Time, satellites, signals, frames and constants."""
