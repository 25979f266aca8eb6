"""Message type 1, block by block, with the values and signs as sent."""

import math
from typing import Any, NamedTuple

from ppprtk.gnss.signals import satellite_name
from ppprtk.wire.bits import BitReader, Field, Layout

FLAGS = ("mask", "orbits", "clocks", "clock_subset", "code_biases", "phase_biases")
HEADER = Layout(
    Field("second_of_hour", 12), *(Field(name, 1) for name in FLAGS), Field("reserved", 4), Field("mask_id", 5),
    Field("iod_set", 5),
)  # fmt: skip
VALIDITIES_S = (5, 10, 15, 20, 30, 60, 90, 120, 180, 240, 300, 600, 900, 1800, 3600)
SYSTEMS = {0: "G", 2: "E"}
SIGNALS = {
    "G": ("1C", "", "", "1S", "1L", "1X", "2S", "2L", "2X", "2P", "", "5I", "5Q", "5X", "", ""),
    "E": ("1B", "1C", "1X", "5I", "5Q", "5X", "7I", "7Q", "7X", "8I", "8Q", "8X", "6B", "6C", "6X", ""),
}
_OFFSETS = (
    Field("radial_m", 13, "signed", 0.0025, invalid=-4096),
    Field("along_m", 12, "signed", 0.008, invalid=-2048),
    Field("cross_m", 12, "signed", 0.008, invalid=-2048),
)
ORBITS = {"G": Layout(Field("iod", 8), *_OFFSETS), "E": Layout(Field("iod", 10), *_OFFSETS)}
CLOCK = Field("clock_m", 13, "signed", 0.0025, invalid=-4096)
MULTIPLIER = Field("multiplier", 2, offset=1)
CODE_BIAS = Field("bias_m", 11, "signed", 0.02, invalid=-1024)
PHASE_BIAS = Layout(Field("bias_cycles", 11, "signed", 0.01, invalid=-1024), Field("discontinuity", 2))
DO_NOT_USE = math.inf
"""A clock's value where the satellite is barred."""
_DO_NOT_USE_M = CLOCK.decode(4095)


class UnreadableError(Exception):
    """The argument is the cause, for the tally."""


class Mask(NamedTuple):
    sats: dict[str, list[str]]
    """By system, in the order of the blocks."""
    cells: list[tuple[str, str]]
    """Satellite and signal; the signal is empty where its place is reserved."""
    other_messages: set[str]
    """The systems whose corrections are for another navigation message than LNAV or I/NAV."""


class Block(NamedTuple):
    valid_s: int
    values: dict[Any, Any]
    """By satellite, or by cell."""


def read_mask(bits: BitReader) -> Mask:
    mask = Mask({}, [], set())
    for _ in range(bits.unsigned(4)):
        system = _system(bits)
        sats = mask.sats[system] = [satellite_name(system, place + 1) for place in bits.mask(40)]
        signals = [SIGNALS[system][place] for place in bits.mask(16)]
        cells = [(sat, signal) for sat in sats for signal in signals]
        mask.cells.extend([cells[place] for place in bits.mask(len(cells))] if bits.unsigned(1) else cells)
        if bits.unsigned(3):
            mask.other_messages.add(system)
    bits.skip(6)
    return mask


def read_blocks(bits: BitReader, header: dict[str, int], mask: Mask) -> dict[str, Block]:
    """Those after the mask, by their flags' names."""
    blocks = {}
    for name, read in zip(FLAGS[1:], (_orbits, _clocks, _clock_subset, _code_biases, _phase_biases), strict=True):
        if header[name]:
            if (index := bits.unsigned(4)) >= len(VALIDITIES_S):
                raise UnreadableError("HAS message with a reserved validity")
            blocks[name] = Block(VALIDITIES_S[index], read(bits, mask))
    return blocks


def _system(bits: BitReader) -> str:
    if (system := SYSTEMS.get(bits.unsigned(4))) is None:
        raise UnreadableError("HAS message for an unknown constellation")
    return system


def _orbits(bits: BitReader, mask: Mask) -> dict[Any, Any]:
    return {sat: bits.values(ORBITS[system]) for system, sats in mask.sats.items() for sat in sats}


def _clocks(bits: BitReader, mask: Mask) -> dict[Any, Any]:
    multipliers = bits.repeated(MULTIPLIER, len(mask.sats))
    return {
        sat: _clock_m(bits, multiplier)
        for sats, multiplier in zip(mask.sats.values(), multipliers, strict=True)
        for sat in sats
    }


def _clock_subset(bits: BitReader, mask: Mask) -> dict[Any, Any]:
    clocks_m: dict[str, float] = {}
    for _ in range(bits.unsigned(4)):
        if (sats := mask.sats.get(_system(bits))) is None:
            raise UnreadableError("HAS clocks for a constellation that their mask lacks")
        multiplier = bits.field(MULTIPLIER)
        clocks_m |= {sats[place]: _clock_m(bits, multiplier) for place in bits.mask(len(sats))}
    return clocks_m


def _clock_m(bits: BitReader, multiplier: int) -> float:
    clock_m: float = bits.field(CLOCK)
    return DO_NOT_USE if clock_m == _DO_NOT_USE_M else clock_m * multiplier


def _code_biases(bits: BitReader, mask: Mask) -> dict[Any, Any]:
    return dict(zip(mask.cells, bits.repeated(CODE_BIAS, len(mask.cells)), strict=True))


def _phase_biases(bits: BitReader, mask: Mask) -> dict[Any, Any]:
    return {cell: bits.values(PHASE_BIAS) for cell in mask.cells}
