"""A run beside the receiver: its loop, its outputs, and its recording."""
