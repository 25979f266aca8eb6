"""Multiple signal messages MSM1 to MSM7 (RTCM 10403.3, 3.5.12), decoded many at a time."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ppprtk.formats.rtcm.time_tags import Stamp
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import satellite_name
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, SECOND_NS, WEEK_NS
from ppprtk.observations.block import Channel
from ppprtk.wire.bit_columns import Columns, field_bits
from ppprtk.wire.bits import BitReader, Field, Layout, TruncatedError

SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}
"""By message number without its last digit, which is the level of detail."""

# By place in the signal mask, from 1 on. QZSS's L1C/B (1E) is where Septentrio's and Trimble's receivers send it.
_SIGNALS = {
    "G": "- 1C 1P 1W - - - 2C 2P 2W - - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    "R": "- 1C 1P - - - - 2C 2P - - - - - - - - - - - - - - - - - - - - - - -",
    "E": "- 1C 1A 1B 1X 1Z - 6C 6A 6B 6X 6Z - 7I 7Q 7X - 8I 8Q 8X - 5I 5Q 5X - - - - - - - -",
    "S": "- 1C - - - - - - - - - - - - - - - - - - - 5I 5Q 5X - - - - - - - -",
    "J": "- 1C 1E - - - - - 6S 6L 6X - - - 2S 2L 2X - - - - 5I 5Q 5X - - - - - 1S 1L 1X",
    "C": "- 2I 2Q 2X - - - 6I 6Q 6X - - - 7I 7Q 7X - - - - - 5D 5P 5X 7D - - - - 1D 1P 1X",
    "I": "- - - - - - - - - - - - - - - - - - - - - 5A - - - - - - - - - -",
}
UNKNOWN_SIGNAL = "-"

_MILLISECOND_NS = SECOND_NS // 1000
_MILLISECOND_M = LIGHT_M_S / 1000
_HEADER_BITS = 169  # up to the cell mask
_MAX_CELLS = 64


def _signed(name: str, bits: int, scale: float) -> Field:
    return Field(name, bits, "signed", scale, invalid=-(1 << (bits - 1)))


_WHOLE = Field("whole_m", 8, scale=_MILLISECOND_M, invalid=255)  # DF397
_ROUGH = Field("rough_m", 10, scale=_MILLISECOND_M / 1024)  # DF398
_HALF_CYCLE = Field("half_cycle", 1)  # DF420
_SATELLITE = Layout(_WHOLE, _ROUGH)
_SATELLITE_WITH_RATE = Layout(_WHOLE, Field("information", 4), _ROUGH, _signed("rough_m_s", 14, 1))  # DF419, DF399
_CELL = Layout(  # DF400 to DF403
    _signed("code_m", 15, _MILLISECOND_M * 2**-24),
    _signed("phase_m", 22, _MILLISECOND_M * 2**-29),
    Field("lock", 4),
    _HALF_CYCLE,
    Field("cn0_dbhz", 6, invalid=0),
)
_FINE_CELL = Layout(  # DF405 to DF408
    _signed("code_m", 20, _MILLISECOND_M * 2**-29),
    _signed("phase_m", 24, _MILLISECOND_M * 2**-31),
    Field("lock", 10),
    _HALF_CYCLE,
    Field("cn0_dbhz", 10, scale=2**-4, invalid=0),
)
_RATE = _signed("rate_m_s", 15, 0.0001)  # DF404
LEVELS = {
    1: (Layout(_ROUGH), Layout(*_CELL.fields[:1])),
    2: (Layout(_ROUGH), Layout(*_CELL.fields[1:4])),
    3: (Layout(_ROUGH), Layout(*_CELL.fields[:4])),
    4: (_SATELLITE, _CELL),
    5: (_SATELLITE_WITH_RATE, Layout(*_CELL, _RATE)),
    6: (_SATELLITE, _FINE_CELL),
    7: (_SATELLITE_WITH_RATE, Layout(*_FINE_CELL, _RATE)),
}
"""The fields of each satellite and of each cell. A field is sent for all satellites or cells before the next."""


class Shape(NamedTuple):
    """What a message's number and masks say about its body."""

    level: int
    channels: tuple[Channel, ...]
    """One per cell."""
    satellite_of_cell: Ints
    satellites: int
    start_bit: int
    end_bit: int


class Message(NamedTuple):
    station: int
    shape: Shape
    payload: bytes

    @property
    def system(self) -> str:
        return SYSTEMS[(int.from_bytes(self.payload[:2]) >> 4) // 10]

    @property
    def is_last(self) -> bool:
        """Whether it says that its epoch has no more messages (DF393)."""
        return not self.payload[6] & 2


class Cells(NamedTuple):
    """The cells of several messages, in order; NaN where a value was not sent."""

    code_m: Floats
    phase_m: Floats
    rate_m_s: Floats
    cn0_dbhz: Floats
    half_cycle: Floats
    least_lock_s: Floats
    """The lock time is at least this, and less than `most_lock_s`."""
    most_lock_s: Floats
    information: Floats
    """For GLONASS, the frequency channel plus 7."""


def parse(number: int, payload: bytes) -> tuple[Stamp, Message]:
    """Read a header. Raises TruncatedError, or ValueError with a phrase for users."""
    bits = BitReader(payload[:30])
    bits.skip(12)
    station, epoch = bits.unsigned(12), bits.unsigned(30)
    bits.skip(19)
    satellite_mask, signal_mask = bits.unsigned(64), bits.unsigned(32)
    places = satellite_mask.bit_count() * signal_mask.bit_count()
    if places > _MAX_CELLS:
        raise ValueError("MSM with more than 64 cells")
    shape = _shape(number, satellite_mask, signal_mask, bits.unsigned(places))
    if shape.end_bit > 8 * len(payload):
        raise TruncatedError
    return stamp(SYSTEMS[number // 10], epoch), Message(station, shape, payload)


def stamp(system: str, epoch: int) -> Stamp:
    daily = system == "R"  # its day of the week, in the first three bits, is wrong in some streams
    elapsed_ns = (epoch % (1 << 27) if daily else epoch) * _MILLISECOND_NS
    if elapsed_ns >= (DAY_NS + SECOND_NS if daily else WEEK_NS):
        raise ValueError("message with an impossible time")
    return Stamp(elapsed_ns + BEIDOU_LAG_NS * (system == "C"), daily)


@lru_cache(maxsize=256)
def _shape(number: int, satellite_mask: int, signal_mask: int, cell_mask: int) -> Shape:
    system, level = SYSTEMS[number // 10], number % 10
    first = 20 if system == "S" else 1
    sats = [satellite_name(system, first + place) for place in BitReader(satellite_mask, 64).mask(64)]
    names = _SIGNALS[system].split()
    signals = [names[place] for place in BitReader(signal_mask, 32).mask(32)]
    places = len(sats) * len(signals)
    cells = [divmod(place, len(signals)) for place in BitReader(cell_mask, places).mask(places)]
    satellite_bits, cell_bits = (layout.bits for layout in LEVELS[level])
    return Shape(
        level,
        tuple(Channel(sats[sat], signals[signal]) for sat, signal in cells),
        np.array([sat for sat, _ in cells], dtype=int),
        len(sats),
        _HEADER_BITS + places,
        _HEADER_BITS + places + len(sats) * satellite_bits + len(cells) * cell_bits,
    )


def decode(messages: Sequence[Message], level: int) -> Cells:
    """The bodies of messages of one level. Below level 4, ranges lack their whole milliseconds."""
    sent = _fields(messages, level)
    values = defaultdict(lambda: np.full_like(sent["rough_m"], np.nan), sent)
    range_m = sent.get("whole_m", 0.0) + values["rough_m"]
    lock_s = _fine_lock_s if level >= 6 else _lock_s
    return Cells(
        range_m + values["code_m"],
        range_m + values["phase_m"],
        values["rough_m_s"] + values["rate_m_s"],
        values["cn0_dbhz"],
        values["half_cycle"],
        np.minimum(lock_s(values["lock"]), LONGEST_LOCK_S),
        lock_s(values["lock"] + 1),
        values["information"],
    )


def _fields(messages: Sequence[Message], level: int) -> dict[str, Floats]:
    """Every field's value for each cell; a satellite's fields are repeated for its cells."""
    data = b"".join(message.payload for message in messages)
    sizes, starts, satellites, cells = np.array(
        [(len(payload), shape.start_bit, shape.satellites, len(shape.channels)) for _, shape, payload in messages]
    ).T
    at_bit = np.repeat(8 * (np.cumsum(sizes) - sizes) + starts, cells)
    satellite = np.concatenate([message.shape.satellite_of_cell for message in messages])
    cell = np.arange(len(satellite)) - np.repeat(np.cumsum(cells) - cells, cells)
    values: dict[str, Floats] = {}
    for layout, index, counts in zip(LEVELS[level], (satellite, cell), (satellites, cells), strict=True):
        count, (first_bits, widths) = np.repeat(counts, cells), field_bits(layout)
        values |= Columns(layout, at_bit + first_bits * count + widths * index).arrays(data)
        at_bit += layout.bits * count
    return values


LONGEST_LOCK_S = 524.288  # where DF402 ends; the cap keeps the two indicators comparable


def _lock_s(indicator: Floats) -> Floats:
    """DF402: the time doubles with each step."""
    return np.where(indicator > 0, 0.016 * 2**indicator, 0.0)


def _fine_lock_s(indicator: Floats) -> Floats:
    """DF407: milliseconds up to 64, then a step that doubles after every 32 values."""
    doublings = np.maximum(indicator // 32 - 1, 0)
    seconds: Floats = (indicator - 32 * doublings) * 2**doublings / 1000
    return seconds


def signal_names(system: str) -> list[str]:
    """By place in the signal mask."""
    return _SIGNALS[system].split()


@lru_cache(maxsize=4)
def least_lock_times_s(level: int) -> Floats:
    """By the value of the lock time indicator, up to the last that is not reserved."""
    return _fine_lock_s(np.arange(705.0)) if level >= 6 else _lock_s(np.arange(16.0))
