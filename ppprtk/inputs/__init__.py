"""Users' files: what they are, and what they hold."""
