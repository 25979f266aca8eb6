"""Single coordinates out of a track: occupations and events."""
