"""SPARTN 2.0.2 messages as correction records."""
