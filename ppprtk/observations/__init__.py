"""A receiver's measurements, in blocks of epochs."""
