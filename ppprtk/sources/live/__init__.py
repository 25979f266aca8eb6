"""Bytes as they are made: from serial ports, TCP, NTRIP casters and standard input."""
