"""Message types 1 to 7, with the values and signs as sent."""

from typing import Any, NamedTuple

from ppprtk.gnss.signals import satellite_name
from ppprtk.wire.bits import BitReader, Field, Layout

MASK, ORBITS, CODE_BIASES, CLOCKS, ACCURACIES, COMBINED_BY_MASK, COMBINED_BY_SLOT = range(1, 8)
FILLER = 63
MASK_BITS = 255
SLOTS = (
    "",
    *(
        satellite_name(system, n + 1)
        for system, count in zip("CGER", (63, 37, 37, 37), strict=True)
        for n in range(count)
    ),
    *[""] * 337,
)
"""By slot number; empty where it is reserved."""
SIGNALS = {
    "C": {0: "2I", 1: "1D", 2: "1P", 4: "5D", 5: "5P", 7: "7D", 8: "7P", 12: "6I"},
    "G": {0: "1C", 1: "1P", 4: "1L", 5: "1X", 7: "2L", 8: "2X", 11: "5I", 12: "5Q", 13: "5X"},
}
EPOCH = Layout(Field("second_of_day", 17), Field("reserved", 4), Field("iod_ssr", 2))
ORBIT = Layout(
    Field("slot", 9), Field("iodn", 10), Field("iod_corr", 3), Field("radial_m", 15, "signed", 0.0016, invalid=-16384),
    Field("along_m", 13, "signed", 0.0064, invalid=-4096), Field("cross_m", 13, "signed", 0.0064, invalid=-4096),
    Field("ura", 6),
)  # fmt: skip
CLOCK = Layout(Field("iod_corr", 3), Field("clock_m", 15, "signed", 0.0016, invalid=-16383))  # as on the air
CODE_BIAS = Layout(Field("signal", 4), Field("bias_m", 12, "signed", 0.017, invalid=-2048))
ORBITS_EACH, CLOCKS_EACH, _ACCURACIES_EACH = 6, 23, 70


class Part(NamedTuple):
    """Types 6 and 7 have two; the others one."""

    kind: int
    second_of_day: int
    """Of BeiDou time."""
    iod_ssr: int
    iodp: int | None
    """Where it is given, an entry begins with its satellite's place in that mask; otherwise with its slot."""
    entries: list[list[Any]]


def read(kind: int, bits: BitReader) -> list[Part]:
    """What follows the type. Raises TruncatedError where counts run beyond the message."""
    if kind in (COMBINED_BY_MASK, COMBINED_BY_SLOT):
        clocks, orbits = bits.unsigned(5), bits.unsigned(3)
        parts = [_combined_clocks(bits, clocks, kind == COMBINED_BY_MASK)] if clocks else []
        return [*parts, _orbits(bits, orbits)][::-1] if orbits else parts
    if kind == ORBITS:
        return [_orbits(bits, ORBITS_EACH)]
    second, _, iod_ssr = bits.values(EPOCH)
    if kind == CODE_BIASES:
        entries = []
        for _ in range(bits.unsigned(5)):
            slot = bits.unsigned(9)
            entries += [[slot, *bits.values(CODE_BIAS)] for _ in range(bits.unsigned(4))]
        return [Part(kind, second, iod_ssr, None, entries)]
    iodp = bits.unsigned(4)
    if kind == MASK:
        entries = [[place + 1] for place in bits.mask(MASK_BITS)]
    elif kind == CLOCKS:
        first = CLOCKS_EACH * bits.unsigned(5)
        entries = [[first + n, *bits.values(CLOCK)] for n in range(CLOCKS_EACH)]
    else:
        first = _ACCURACIES_EACH * bits.unsigned(3)
        entries = [[first + n, bits.unsigned(6)] for n in range(_ACCURACIES_EACH)]
    return [Part(kind, second, iod_ssr, iodp, entries)]


def _orbits(bits: BitReader, count: int) -> Part:
    second, _, iod_ssr = bits.values(EPOCH)
    return Part(ORBITS, second, iod_ssr, None, [bits.values(ORBIT) for _ in range(count)])


def _combined_clocks(bits: BitReader, count: int, by_mask: bool) -> Part:
    second, _, iod_ssr = bits.values(EPOCH)
    if not by_mask:
        return Part(CLOCKS, second, iod_ssr, None, [[bits.unsigned(9), *bits.values(CLOCK)] for _ in range(count)])
    iodp, first = bits.unsigned(4), bits.unsigned(9) - 1
    return Part(CLOCKS, second, iod_ssr, iodp, [[first + n, *bits.values(CLOCK)] for n in range(count)])


def ura_m(index: int) -> float:
    """3^class x (1 + value / 4) - 1 mm. NaN where unknown; the last index stands for more than it says."""
    return float(3 ** (index >> 3) * (1 + (index & 7) / 4) - 1) / 1000 if index else float("nan")
