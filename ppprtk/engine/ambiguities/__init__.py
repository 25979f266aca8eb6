"""Integer ambiguity resolution: the search, and the validation of what it finds."""
