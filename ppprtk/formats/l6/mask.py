"""Sub type 1: the satellites and signals that the other messages list, in their order (4.1.2.2.2)."""

from collections.abc import Collection, Mapping
from itertools import chain, compress
from typing import TypeAlias

from ppprtk.formats.l6 import tables
from ppprtk.gnss.signals import satellite_name
from ppprtk.wire.bits import BitReader, BitWriter

Mask: TypeAlias = dict[str, tuple[str, ...]]
"""Signals by satellite. What the tables do not name still takes room in messages, and begins with `UNKNOWN`."""

UNKNOWN = "?"


class MalformedError(Exception):
    """A message that contradicts itself."""


def read_mask(bits: BitReader) -> Mask:
    mask: Mask = {}
    for _ in range(bits.field(tables.SYSTEM_COUNT)):
        identifier = bits.field(tables.SYSTEM_ID)
        letter, names, first_number = tables.SYSTEMS.get(identifier) or (f"{UNKNOWN}{identifier}-", (), 1)
        sats = [satellite_name(letter, first_number + place) for place in bits.mask(tables.SATELLITE_MASK_BITS)]
        places = bits.mask(tables.SIGNAL_MASK_BITS)
        signals = tuple(names[place] if place < len(names) else f"{UNKNOWN}{place}" for place in places)
        has_cells = bits.unsigned(1)
        for sat in sats:
            if sat in mask:
                raise MalformedError
            mask[sat] = tuple(signals[place] for place in bits.mask(len(signals))) if has_cells else signals
    return mask


def has_unknown(mask: Mask) -> bool:
    return UNKNOWN in "".join(chain(mask, *mask.values()))


def read_subset(bits: BitReader, mask: Mask) -> list[str]:
    """The satellites that a network's message is about."""
    digits = bin(bits.unsigned(len(mask)) | 1 << len(mask))[3:]
    return list(compress(mask, digits.encode().replace(b"0", b"\0")))


def write_subset(bits: BitWriter, mask: Mask, sats: Collection[str]) -> None:
    bits.mask(len(mask), [place for place, sat in enumerate(mask) if sat in sats])


def write_mask(bits: BitWriter, signals: Mapping[str, Collection[str]]) -> Mask:
    """Write the signals of satellites that CLAS can name, and return them in the order of the wire."""
    mask: Mask = {}
    letters = {sat[0] for sat in signals}
    systems = {key: system for key, system in tables.SYSTEMS.items() if system.letter in letters}
    bits.field(tables.SYSTEM_COUNT, len(systems))
    for identifier, (letter, names, first_number) in systems.items():
        sats = sorted(sat for sat in signals if sat[0] == letter)
        places = sorted({names.index(signal) for sat in sats for signal in signals[sat]})
        bits.field(tables.SYSTEM_ID, identifier)
        bits.mask(tables.SATELLITE_MASK_BITS, [int(sat[1:]) - first_number for sat in sats])
        bits.mask(tables.SIGNAL_MASK_BITS, places)
        bits.unsigned(1, True)
        for sat in sats:
            cells = [cell for cell, place in enumerate(places) if names[place] in signals[sat]]
            bits.mask(len(places), cells)
            mask[sat] = tuple(names[places[cell]] for cell in cells)
    return mask
