"""A decoder per format, the neutral records they yield, and the store."""
