"""Getting the files that a recording needs from public archives. Nothing else in the package reaches for them."""
