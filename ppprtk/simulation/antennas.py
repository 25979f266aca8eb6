"""The simulated antennas, and their ANTEX file."""

from collections.abc import Iterable, Iterator

import numpy as np

from ppprtk.models.antenna import Antenna, Pattern

_ZENITH_DEG = np.arange(0.0, 91.0, 5.0)
_NADIR_DEG = np.array([0.0, 17.0])


def _pattern(up_m: float, swing_m: float) -> Pattern:
    variation_m = -swing_m * np.sin(np.radians(2 * _ZENITH_DEG)) ** 2
    return Pattern(np.array([0.0, 0.0, up_m]), variation_m.round(5))


RECEIVER = Antenna(
    "PPPRTK_SIM      NONE",
    np.radians(_ZENITH_DEG),
    {("G", "1"): _pattern(0.066, 0.008), ("G", "2"): _pattern(0.058, 0.005), ("G", "5"): _pattern(0.057, 0.005)},
)
_SATELLITE = Pattern(np.array([0.0, 0.0, 1.0]), np.zeros(len(_NADIR_DEG)))  # one phase centre for all bands


def encode_antex(sats: Iterable[str]) -> Iterator[str]:
    yield _line(f"{1.4:8.1f}{'':12}M", "ANTEX VERSION / SYST")
    yield _line("A", "PCV TYPE / REFANT")
    yield _line("Simulated by ppprtk: these antennas do not exist.", "COMMENT")
    yield _line("", "END OF HEADER")
    for sat in sats:
        band = "2" if sat[0] == "C" else "1"
        yield from _entry(Antenna("SIMULATED", np.radians(_NADIR_DEG), {(sat[0], band): _SATELLITE}), sat)
    yield from _entry(RECEIVER, "")


def _line(content: str, label: str) -> str:
    return f"{content:60}{label}\n"


def _entry(antenna: Antenna, sat: str) -> Iterator[str]:
    first, second, last = np.degrees(antenna.angles_rad[[0, 1, -1]])
    yield _line("", "START OF ANTENNA")
    yield _line(f"{antenna.name:20}{sat}", "TYPE / SERIAL NO")
    yield _line(f"{0:8.1f}", "DAZI")
    yield _line(f"{first:8.1f}{last:6.1f}{second - first:6.1f}", "ZEN1 / ZEN2 / DZEN")
    yield _line(f"{len(antenna.patterns):6d}", "# OF FREQUENCIES")
    for (system, band), pattern in antenna.patterns.items():
        yield _line(f"   {system}0{band}", "START OF FREQUENCY")
        yield _line("".join(f"{1000 * part:10.2f}" for part in pattern.offset_m), "NORTH / EAST / UP")
        yield "   NOAZI" + "".join(f"{1000 * value:z8.2f}" for value in pattern.variation_m) + "\n"
        yield _line(f"   {system}0{band}", "END OF FREQUENCY")
    yield _line("", "END OF ANTENNA")
