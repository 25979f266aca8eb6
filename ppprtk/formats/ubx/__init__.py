"""u-blox's UBX."""
