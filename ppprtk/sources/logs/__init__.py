"""The user's files as logs: unbroken streams of one format, which may have been cut into several files."""
