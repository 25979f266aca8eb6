"""Checksums that several transports share."""

from collections.abc import Callable

import anycrc

crc24q: Callable[[bytes], int] = anycrc.CRC(width=24, poly=0x864CFB, init=0, refin=False, refout=False, xorout=0).calc
