"""Bytes to checked frames and text."""
