"""Swift Binary Protocol: checked frames, and the times and names that its messages share."""

from binascii import crc_hqx
from functools import cache
from typing import TypeAlias

from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp.messages import MESSAGES
from ppprtk.gnss.signals import satellite_name
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, WEEK_NS
from ppprtk.wire.framing import Framer, Framing, framed_bytes
from ppprtk.wire.stage import Each, Stage

Message: TypeAlias = tuple[int, int, bytes]
"""Its type, its sender and its payload."""

REMOTE = 0
"""The sender that stands for a base station or a service; any other is a receiver."""

_PREAMBLE = b"\x55"
_SIGNAL_CODES = {
    "G": {0: "1C", 1: "2S", 5: "1W", 6: "2W", 7: "2L", 8: "2X", 9: "5I", 10: "5Q", 11: "5X",
          56: "1S", 57: "1L", 58: "1X"},
    "R": {3: "1C", 4: "2C", 29: "1P", 30: "2P"},
    "E": {14: "1B", 15: "1C", 16: "1X", 17: "6B", 18: "6C", 19: "6X", 20: "7I", 21: "7Q", 22: "7X",
          23: "8I", 24: "8Q", 25: "8X", 26: "5I", 27: "5Q", 28: "5X"},
    "C": {12: "2I", 13: "7I", 44: "1D", 45: "1P", 46: "1X", 47: "5D", 48: "5P", 49: "5X",
          50: "7D", 51: "7P", 52: "7Z", 53: "6I", 54: "6Q", 55: "6X"},
    "J": {31: "1C", 32: "1S", 33: "1L", 34: "1X", 35: "2S", 36: "2L", 37: "2X", 38: "5I", 39: "5Q", 40: "5X"},
    "S": {2: "1C", 41: "5I", 42: "5Q", 43: "5X"},
}  # fmt: skip
SIGNALS = {code: (system, signal) for system, codes in _SIGNAL_CODES.items() for code, signal in codes.items()}
"""The system and RINEX signal of each signal code."""
CONSTELLATIONS = "GSRCJE"
"""The system of each constellation number."""

# The satellite numbers of each system, and by how much they exceed RINEX's.
_NUMBERS = {
    "G": (range(1, 33), 0),
    "R": (range(1, 29), 0),
    "E": (range(1, 37), 0),
    "C": (range(1, 64), 0),
    "J": (range(193, 203), 192),
    "S": (range(120, 159), 100),
}


def _size(header: bytes) -> int:
    """Type 0 does not exist, and a preamble followed by zeros would pass the CRC."""
    return header[5] + 8 if header[1] or header[2] else 0


FRAMING = Framing("SBP", _PREAMBLE, 6, _size, lambda frame: crc_hqx(frame[1:-2], 0) == frame[-2] | frame[-1] << 8)


def evidence(head: bytes) -> int:
    return framed_bytes(head, FRAMING)


def messages(tally: Tally) -> Stage[bytes, Message]:
    """The known messages whose length fits their layout; every frame is counted."""
    counts = tally.messages

    def counted(frame: bytes) -> tuple[Message, ...]:
        kind = frame[1] | frame[2] << 8
        message = MESSAGES.get(kind)
        counts[message.name if message else f"SBP 0x{kind:04X}"] += 1
        if message and frame[5] in message.lengths:
            return ((kind, frame[3] | frame[4] << 8, frame[6:-2]),)
        if message:
            tally.rejected[f"{message.name} of a wrong length"] += 1
        return ()

    return Framer(FRAMING, tally).then(Each(counted))


def encode(kind: int, sender: int, payload: bytes) -> bytes:
    body = kind.to_bytes(2, "little") + sender.to_bytes(2, "little") + bytes([len(payload)]) + payload
    return _PREAMBLE + body + crc_hqx(body, 0).to_bytes(2, "little")


def gps_time(week: int, into_week_ns: int) -> int | None:
    """None for a time that cannot be. A receiver writes week 0 until it knows the date."""
    time_ns = week * WEEK_NS + into_week_ns
    return time_ns if week and -SECOND_NS < into_week_ns <= WEEK_NS and time_ns <= LATEST_NS else None


@cache
def satellite(system: str, number: int) -> str | None:
    """None for a number that the system does not have, as for a GLONASS satellite known only by its channel."""
    numbers, excess = _NUMBERS[system]
    return satellite_name(system, number - excess) if number in numbers else None


def satellite_of(constellation: int, number: int) -> str | None:
    return satellite(CONSTELLATIONS[constellation], number) if constellation < len(CONSTELLATIONS) else None


def satellites(system: str) -> list[str]:
    numbers, excess = _NUMBERS[system]
    return [satellite_name(system, number - excess) for number in numbers]


def satellite_number(sat: str) -> int:
    return int(sat[1:]) + _NUMBERS[sat[0]][1]


def signal_code(system: str, signal: str | None = None) -> int:
    """The code of a signal; without one, the code that stands for the system. Raises ValueError if there is none."""
    for code, name in _SIGNAL_CODES.get(system, {}).items():
        if signal in (name, None):
            return code
    raise ValueError(f"SBP has no code for signal {system} {signal or ''}".rstrip())
