"""The fourth stage: finding the integer ambiguities, and whether to believe them. Compiled."""
