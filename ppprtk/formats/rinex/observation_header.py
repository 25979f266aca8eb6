"""The header of a RINEX observation file, and the changes that event records make to it."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from ppprtk.diagnostics import InputError
from ppprtk.formats.rinex.common import Kind, satellite, split_label
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import BEIDOU_LAG_NS, from_utc
from ppprtk.observations.block import Station
from ppprtk.wire.reading import Reading

MAX_TYPES = 128  # of one system
EVERY = ""  # as a key: every system, type or satellite that has no entry of its own

_TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "GLO", "UTC", "BDT", "BDS", "")
_RADIUS_M = (6.0e6, 5.0e7)
_MAX_ANTENNA_OFFSET_M = 1000.0


@dataclass(frozen=True)
class Header:
    """All that is needed to read an epoch."""

    kind: Kind
    station: Station = field(default_factory=Station)
    time_system: str = ""
    types: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """By system."""
    scales: dict[tuple[str, str], int] = field(default_factory=dict)
    """What stored values are divided by, by system and type."""
    half_wavelengths: dict[str, str] = field(default_factory=dict)
    """The bands that a squaring receiver tracked, by GPS satellite."""

    def types_of(self, system: str) -> tuple[str, ...]:
        return self.types.get(system) or self.types.get(EVERY, ())

    def scale(self, system: str, name: str) -> int:
        keys = ((system, name), (system, EVERY), (EVERY, name), (EVERY, EVERY))
        return next((self.scales[key] for key in keys if key in self.scales), 1)


def to_gps(time_ns: int, time_system: str) -> int:
    """RINEX's GLO is UTC; the times of Galileo, QZSS and NavIC keep step with GPS's."""
    if time_system in ("GLO", "UTC"):
        return from_utc(time_ns)
    return time_ns + BEIDOU_LAG_NS if time_system in ("BDT", "BDS") else time_ns


def updated(header: Header, lines: list[str], first_line: int, reading: Reading) -> Header:
    """The header after these header lines; the same object if they change nothing."""
    result = header
    for number, label, content in _records(lines, first_line):
        try:
            result = _VITAL[label](result, content) if label in _VITAL else _noted(result, label, content, reading)
        except ValueError:
            cause = f"cannot read {label}: {' '.join(content.split())[:80]!r}"
            raise InputError.at(reading.name, f"line {number}", cause) from None
    if names := _names(result.station.antenna_corrected):
        reading.tally.warn(
            f"Its header says that the antenna is corrected for ({names}), so ANTEX is not applied again."
        )
    if names := _names(result.station.codes_corrected):
        reading.tally.warn(f"Its header says that code biases are corrected ({names}): codes take the P codes' biases.")
    return header if result == header else result


def _names(systems: str) -> str:
    return ", ".join(SYSTEM_NAMES[system] for system in systems)


def _records(lines: list[str], first_line: int) -> list[tuple[int, str, str]]:
    """Line number, label and content, with the continuation lines of lists joined on."""
    records: list[tuple[int, str, str]] = []
    for number, line in enumerate(lines, first_line):
        content, label = split_label(line)
        continues = label.endswith(("OBS TYPES", "TYPES OF OBSERV", "SCALE FACTOR")) and content[:6].isspace()
        if continues and records and records[-1][1] == label:
            records[-1] = (records[-1][0], label, f"{records[-1][2]} {content}")
        elif label in _VITAL or label in _STATION:
            records.append((number, label, content))
    return records


def _noted(header: Header, label: str, content: str, reading: Reading) -> Header:
    try:
        return replace(header, station=_STATION[label](header.station, content))
    except ValueError:
        reading.tally.warn(f"The header line {label} cannot be read, and is ignored.")
        return header


def _types(header: Header, content: str) -> Header:
    system, (count, *names) = content[0].strip(), content[1:].upper().split()
    if not int(count) == len(names) <= MAX_TYPES:
        raise ValueError(content)
    if system and system not in SYSTEM_NAMES:
        return header
    return replace(header, types=header.types | {system: tuple(names)})


def _scale(header: Header, content: str) -> Header:
    system, (factor, *names) = content[0].strip(), content[1:].upper().split()
    if not 0 < int(factor) <= 10_000 or len(header.scales) > MAX_TYPES * len(SYSTEM_NAMES):
        raise ValueError(content)
    return replace(header, scales=header.scales | {(system, name): int(factor) for name in names[1:] or [EVERY]})


def _time_system(header: Header, content: str) -> Header:
    name = "".join(filter(str.isalpha, content)).upper()
    if name not in _TIME_SYSTEMS:
        raise ValueError(content)
    return replace(header, time_system=name)


def _wavelengths(header: Header, content: str) -> Header:
    bands = "".join(band for band, factor in (("1", content[:6]), ("2", content[6:12])) if factor.strip() == "2")
    sats = [sat for start in range(21, 60, 6) if (sat := satellite(content[start : start + 3]))]
    return replace(header, half_wavelengths=header.half_wavelengths | dict.fromkeys(sats or [EVERY], bands))


def _vector(content: str) -> tuple[float, float, float]:
    """Three numbers set apart by blanks; or in 14 columns each, where a blank is zero."""
    words = content.split()
    x, y, z = map(float, words if len(words) == 3 else (content[at : at + 14].strip() or "0" for at in (0, 14, 28)))
    return x, y, z


def _antenna_type(text: str) -> str:
    """Converters write "Unknown" or "-Unknown-" where the log names none."""
    return "" if re.match(r"\W*unknown\b", text, re.IGNORECASE) else text.strip()


def _antenna_offset(header: Header, content: str) -> Header:
    up_m, east_m, north_m = _vector(content)
    if not math.hypot(up_m, east_m, north_m) < _MAX_ANTENNA_OFFSET_M:
        raise ValueError(content)
    return replace(header, station=replace(header.station, antenna_enu_m=(east_m, north_m, up_m)))


def plausible_position(x_m: float, y_m: float, z_m: float) -> tuple[float, float, float] | None:
    """None for the zeros, or the like, that stand for an unknown position."""
    return (x_m, y_m, z_m) if _RADIUS_M[0] < math.hypot(x_m, y_m, z_m) < _RADIUS_M[1] else None


def _position(station: Station, content: str) -> Station:
    return replace(station, position_ecef_m=plausible_position(*_vector(content)))


def _glonass_channels(station: Station, content: str) -> Station:
    slots = [(satellite(sat), int(number)) for sat, number in re.findall(r"(R[ \d]\d) *([-+]?\d+)", content)]
    channels = {sat: number for sat, number in slots if sat and -7 <= number <= 6}
    return replace(station, glonass_channels=station.glonass_channels | channels)


def _azimuth(station: Station, content: str) -> Station:
    azimuth_deg = float(content.strip() or 0)
    if not abs(azimuth_deg) <= 360:
        raise ValueError(content)
    return replace(station, antenna_azimuth_deg=azimuth_deg)


def _corrected(systems: str, content: str) -> str:
    """The systems after one more line. Blanks for program and source mean that nothing was applied."""
    system, applied = content[0].upper(), set(content[1:].upper().split()) - {"NONE", "N/A", "UNKNOWN"}
    return systems.replace(system, "") + (system if applied and system in SYSTEM_NAMES else "")


# Without these the measurements or the position would be wrong, so a line that cannot be read is an error.
_VITAL: dict[str, Callable[[Header, str], Header]] = {
    "# / TYPES OF OBSERV": _types,
    "SYS / # / OBS TYPES": _types,
    "OBS SCALE FACTOR": _scale,
    "SYS / SCALE FACTOR": _scale,
    "TIME OF FIRST OBS": _time_system,
    "WAVELENGTH FACT L1/2": _wavelengths,
    "ANTENNA: DELTA H/E/N": _antenna_offset,
}
_STATION: dict[str, Callable[[Station, str], Station]] = {
    "MARKER NAME": lambda station, content: replace(station, marker=content.strip()),
    "REC # / TYPE / VERS": lambda station, content: replace(station, receiver=content[20:40].strip()),
    "ANT # / TYPE": lambda station, content: replace(station, antenna=_antenna_type(content[20:40])),
    "ANTENNA: ZERODIR AZI": _azimuth,
    "SYS / PCVS APPLIED": lambda own, content: replace(
        own, antenna_corrected=_corrected(own.antenna_corrected, content)
    ),
    "SYS / DCBS APPLIED": lambda own, content: replace(own, codes_corrected=_corrected(own.codes_corrected, content)),
    "APPROX POSITION XYZ": _position,
    "GLONASS SLOT / FRQ #": _glonass_channels,
}
