"""A folder per format, with its frames, fields, decoder and encoder."""
