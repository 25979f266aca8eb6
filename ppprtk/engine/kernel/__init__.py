"""The compiled part: all that must run one epoch after another."""
