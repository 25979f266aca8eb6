"""A run: it ties the sources, the decoders and the engine together."""
