"""RINEX 3.04 observation and navigation files, written as streams."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby

import numpy as np

from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar, Navigation, StateEphemeris
from ppprtk.formats.rinex import navigation_records as layout
from ppprtk.formats.rinex.common import END_LABEL, VERSION_LABEL
from ppprtk.formats.rinex.observation_epochs import FIELD_COLUMNS, SAT_COLUMNS
from ppprtk.formats.rinex.observation_types import PHASE, QUANTITIES
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import BEIDOU_FIRST_WEEK, BEIDOU_LAG_NS, SECOND_NS, to_calendar, to_utc, to_week
from ppprtk.observations.block import Channel, Observations, Station

_Signals = dict[str, list[str]]
_SPACE = ord(" ")
_GALILEO_SOURCES = {"INAV": 0b10_0000_0101, "FNAV": 0b01_0000_0010}
_UNHEALTHY = {"G": 63, "J": 63, "E": 0b111_111_111, "C": 1}


class ObservationEncoder:
    """An observation file. The header lists the given channels' signals and the first block's, measured or not.

    A later signal or station is announced by an event record, which not every other program reads.
    """

    def __init__(self, comments: Sequence[str] = (), channels: Iterable[Channel] = ()) -> None:
        self._comments, self._signals = comments, _widened({}, channels)
        self._station: Station | None = None

    def encode(self, block: Observations) -> bytes:
        known, self._signals = self._signals, _widened(self._signals, block.channels)
        lines = _station_lines(block.station) if block.station != self._station else []
        lines += _type_lines(self._signals) if self._signals != known or self._station is None else []
        if self._station is None:
            year, month, day, hour, minute, second = _date(int(block.time_ns[0]))
            first = f"{year:6d}{month:6d}{day:6d}{hour:6d}{minute:6d}{second:13.7f}     GPS"
            head = _header("OBSERVATION DATA", self._comments, [*lines, _line(first, "TIME OF FIRST OBS")])
        else:
            head = "".join([f">{4:31d}{len(lines):3d}\n", *lines]).encode() if lines else b""
        self._station = block.station
        return head + _epochs(block, self._signals)


def encode_observations(blocks: Iterable[Observations], comments: Sequence[str] = ()) -> Iterator[bytes]:
    return map(ObservationEncoder(comments).encode, filter(len, blocks))


def encode_event(time_ns: int) -> bytes:
    """An external event, to stand between the epochs of an observation file (RINEX 3.04, table A3)."""
    return b"> %4d %02d %02d %02d %02d%11.7f  5  0\n" % _date(time_ns)


def encode_navigation(records: Iterable[Navigation], comments: Sequence[str] = ()) -> Iterator[bytes]:
    """A mixed navigation file of the ephemerides, with the first ionosphere model. CNV1 makes it one of RINEX 4."""
    records = list(records)
    ephemerides = [record for record in records if isinstance(record, KeplerEphemeris | StateEphemeris)]
    model = next((record for record in records if isinstance(record, Klobuchar)), None)
    titled, lines = any(record.message == "CNV1" for record in ephemerides), []
    if model and not titled:
        for name, values in (("GPSA", model.alpha), ("GPSB", model.beta)):
            lines.append(_line(f"{name} " + "".join(f"{value:12.4E}" for value in values), "IONOSPHERIC CORR"))
    yield _header("N: GNSS NAV DATA", comments, lines, 4.0 if titled else 3.04)
    if model and titled:
        yield b"> ION G01 LNAV\n" + _record("   ", ephemerides[0].toe_ns, [*model.alpha, *model.beta, 0.0])
    for record in ephemerides:
        numbers = _kepler_numbers(record) if isinstance(record, KeplerEphemeris) else _state_numbers(record)
        yield titled * f"> EPH {record.sat} {record.message}\n".encode() + _record(record.sat, *numbers)


def _line(content: str, label: str) -> str:
    text = "".join(letter if " " <= letter <= "~" else "?" for letter in content)
    return f"{text:60.60}{label}\n"


def _header(file_type: str, comments: Sequence[str], lines: list[str], version: float = 3.04) -> bytes:
    opening = [_line(f"{version:9.2f}{'':11}{file_type:20}M", VERSION_LABEL), _line("ppprtk", "PGM / RUN BY / DATE")]
    remarks = [_line(text[at : at + 60], "COMMENT") for text in comments for at in range(0, len(text), 60)]
    return "".join([*opening, *remarks, *lines, _line("", END_LABEL)]).encode()


def _listed(opening: str, items: list[str], per_line: int, label: str) -> list[str]:
    return [
        _line((opening if at == 0 else " " * len(opening)) + "".join(items[at : at + per_line]), label)
        for at in range(0, len(items), per_line)
    ]


def _station_lines(station: Station) -> list[str]:
    east_m, north_m, up_m = station.antenna_enu_m
    slots = [f" {sat}{channel:3d}" for sat, channel in sorted(station.glonass_channels.items())]
    return [
        _line(station.marker, "MARKER NAME"),
        _line("", "OBSERVER / AGENCY"),
        _line(f"{'':20}{station.receiver:.20}", "REC # / TYPE / VERS"),
        _line(f"{'':20}{station.antenna:.20}", "ANT # / TYPE"),
        _line("".join(f"{part:14.4f}" for part in station.position_ecef_m or (0, 0, 0)), "APPROX POSITION XYZ"),
        _line(f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
        *_listed(f"{len(slots):3d}", slots, 8, "GLONASS SLOT / FRQ #"),
    ]


def _widened(signals: _Signals, channels: Iterable[Channel]) -> _Signals:
    known = ((system, signal) for system, own in signals.items() for signal in own)
    pairs = sorted({*known, *((sat[0], signal) for sat, signal in channels)})
    return {system: [signal for _, signal in group] for system, group in groupby(pairs, lambda pair: pair[0])}


def _type_lines(signals: _Signals) -> list[str]:
    types = {
        system: [f" {letter}{signal}" for signal in own for letter in QUANTITIES] for system, own in signals.items()
    }
    lists = (_listed(f"{system}{len(names):5d}", names, 13, "SYS / # / OBS TYPES") for system, names in types.items())
    return list(chain.from_iterable(lists))


def _date(time_ns: int) -> tuple[int, int, int, int, int, float]:
    """The calendar reading, to RINEX's 100 ns."""
    minutes, rest_ns = divmod((time_ns + 50) // 100 * 100, 60 * SECOND_NS)
    moment = to_calendar(minutes * 60 * SECOND_NS)
    return moment.year, moment.month, moment.day, moment.hour, moment.minute, rest_ns / SECOND_NS


def _epochs(block: Observations, signals: _Signals) -> bytes:
    sats = sorted({channel.sat for channel in block.channels})
    values, flags = _by_satellite(block, sats, signals)
    seen = np.isfinite(values).any(axis=(2, 3))
    fields = _fields(values[seen])
    fields[:, :, PHASE, -2] = np.where(flags[seen] > 0, flags[seen] + ord("0"), _SPACE)
    names = np.array(sats, dtype=f"S{SAT_COLUMNS}")[np.nonzero(seen)[1]].view(np.uint8).reshape(-1, SAT_COLUMNS)
    text = np.hstack([names, fields.reshape(len(names), values[0, :1].size * FIELD_COLUMNS)])
    records = iter(text.view(f"S{text.shape[1]}").ravel().tolist())
    lines = []
    for time_ns, count in zip(block.time_ns.tolist(), seen.sum(axis=1).tolist(), strict=True):
        lines.append(b"> %4d %02d %02d %02d %02d%11.7f  0%3d" % (*_date(time_ns), count))
        lines += [next(records).rstrip() for _ in range(count)]
    return b"\n".join(lines) + b"\n"


def _by_satellite(block: Observations, sats: list[str], signals: _Signals) -> tuple[Floats, Ints]:
    """Values by (epoch, satellite, signal of its system, quantity), and the flags of the phases."""
    shape = (len(block), len(sats), max(map(len, signals.values()), default=0))
    rows = np.array([sats.index(sat) for sat, _ in block.channels], dtype=int)
    slots = np.array([signals[sat[0]].index(signal) for sat, signal in block.channels], dtype=int)
    values, flags = np.full((*shape, len(QUANTITIES)), np.nan), np.zeros(shape, dtype=np.uint8)
    values[:, rows, slots] = np.stack([block.code_m, block.phase_cycles, block.doppler_hz, block.cn0_dbhz], axis=-1)
    flags[:, rows, slots] = block.flags
    return values, flags


def _fields(values: Floats) -> Ints:
    """Each value as F14.3 and two blanks, along a new last axis; all blanks for NaN."""
    present = np.isfinite(values)
    rest = np.rint(np.abs(values[present]) * 1000).astype(np.int64)
    if (rest >= np.where(values[present] < 0, 10**12, 10**13)).any():
        raise ValueError("a value does not fit RINEX's 14 columns")
    text = np.full((FIELD_COLUMNS, len(rest)), _SPACE, dtype=np.uint8)
    text[10] = ord(".")
    unsigned = values[present] < 0
    for column in (13, 12, 11, *range(9, -1, -1)):
        has_digit = (rest > 0) | (column >= 9)
        higher = rest // 10
        digit = (rest - 10 * higher).astype(np.uint8) + np.uint8(ord("0"))
        text[column] = np.where(has_digit, digit, np.where(unsigned, np.uint8(ord("-")), np.uint8(_SPACE)))
        rest, unsigned = higher, unsigned & has_digit
    fields = np.full((*values.shape, FIELD_COLUMNS), _SPACE, dtype=np.uint8)
    fields[present] = text.T
    return fields


def _record(sat: str, toc_ns: int, numbers: list[float]) -> bytes:
    fields = [f"{to_calendar(toc_ns):%Y %m %d %H %M %S}", *(f"{value:19.12E}" for value in numbers)]
    return (f"{sat} " + "\n    ".join("".join(fields[at : at + 4]) for at in range(0, len(fields), 4)) + "\n").encode()


def _kepler_numbers(record: KeplerEphemeris) -> tuple[int, list[float]]:
    system = record.sat[0]
    lag_ns, first_week = (BEIDOU_LAG_NS, BEIDOU_FIRST_WEEK) if system == "C" else (0, 0)
    week, toe_s = to_week(record.toe_ns - lag_ns)
    numbers = {index: getattr(record, name) for name, index in layout.KEPLER_FIELDS.items()} | {
        layout.IODE: record.iode,
        layout.TOE: toe_s,
        layout.SOURCES: _GALILEO_SOURCES.get(record.message, 0),
        layout.WEEK: week - first_week,
        layout.ACCURACY: record.accuracy_m,
        layout.HEALTH: 0 if record.healthy else _UNHEALTHY[system],
        layout.DELAY: record.group_delays_s[0],
        layout.SECOND_DELAY: record.iode if system in "GJ" else record.group_delays_s[1],  # their IODC is here
        layout.SENT: toe_s,
    }
    row = [numbers.get(index, 0.0) for index in range(layout.SENT + 2)]
    if record.message == "CNV1":
        row[layout.WEEK :] = [0.0] * (layout.CNAV1_IODC - layout.WEEK) + [
            record.iode,
            toe_s,
            0.0,
            0.0,
            record.iode % 256,
        ]
        row[layout.CNAV1_AXIS_RATE], row[layout.CNAV1_MOTION_RATE] = record.axis_rate_m_s, record.delta_n_rate_rad_s2
        row[layout.CNAV1_DELAYS], row[layout.CNAV1_HEALTH] = record.group_delays_s, not record.healthy
    return record.toc_ns - lag_ns, row


def _state_numbers(record: StateEphemeris) -> tuple[int, list[float]]:
    is_glonass = record.sat[0] == "R"
    toc_ns = to_utc(record.toe_ns) if is_glonass else record.toe_ns
    numbers = [record.af0_s, record.af1_s_s] + [0.0] * (layout.IODN - 1)
    numbers[layout.STATE_SENT] = to_week(toc_ns)[1]
    numbers[layout.POSITION] = [part / 1000 for part in record.position_m]
    numbers[layout.VELOCITY] = [part / 1000 for part in record.velocity_m_s]
    numbers[layout.ACCELERATION] = [part / 1000 for part in record.acceleration_m_s2]
    numbers[layout.STATE_HEALTH] = float(not record.healthy)
    numbers[layout.CHANNEL_OR_ACCURACY] = record.channel
    numbers[layout.IODN] = 0 if is_glonass else record.iode
    return toc_ns, numbers
