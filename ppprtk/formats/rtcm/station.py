"""What RTCM 3 says about a receiver: messages 1005, 1006, 1007, 1008 and 1033 (RTCM 10403.3, 3.5.2 and 3.5.3)."""

import math
from dataclasses import replace

from ppprtk.gnss.frames import enu_axes, to_geodetic
from ppprtk.observations.block import Station
from ppprtk.wire.bits import BitReader, BitWriter, Field, Layout

NUMBERS = frozenset({1005, 1006, 1007, 1008, 1033})

_ANTENNA_POSITION = Layout(
    Field("flags", 10),
    Field("x_m", 38, "signed", 0.0001),
    Field("oscillator", 2),
    Field("y_m", 38, "signed", 0.0001),
    Field("quarter_cycle", 2),
    Field("z_m", 38, "signed", 0.0001),
)
_HEIGHT = Field("height_m", 16, scale=0.0001)
_LEAST_RADIUS_M = 6e6  # receivers send zeros until they know where they are


class Stations:
    """Descriptions by station number, so that observations never take another station's position.

    Some relays add descriptions under a number of their own. One whose number no observations have used serves the
    station that is observing, until that describes itself.
    """

    def __init__(self) -> None:
        self._by_number: dict[int | None, Station] = {None: Station()}
        self._own: set[tuple[int | None, bool]] = set()
        """Which stations have described themselves: their position (True), or their equipment."""
        self._observed: set[int] = set()
        self._present: int | None = None

    def observing(self, number: int) -> Station:
        if number not in self._by_number:
            self._by_number[number] = Station(f"{number:04d}") if self._observed else self._by_number[None]
        self._observed.add(number)
        self._present = number
        return self._by_number[number]

    def describe(self, message_number: int, payload: bytes) -> None:
        """Raises TruncatedError."""
        number, places = int.from_bytes(payload[:3]) % 4096, message_number in (1005, 1006)
        served: list[int | None] = [number]
        if number not in self._observed and (self._present, places) not in self._own:
            served.append(self._present)
        for each in served:
            station = _updated(self._by_number.get(each, Station()), message_number, payload)
            self._by_number[each] = replace(station, marker=station.marker or f"{number:04d}")
        self._own.add((number, places))


def _updated(station: Station, number: int, payload: bytes) -> Station:
    bits = BitReader(payload)
    bits.skip(24)
    if number in (1005, 1006):
        return _placed(station, bits, has_height=number == 1006)
    station = replace(station, antenna=_antex_name(_text(bits)))
    if number == 1033:
        bits.skip(8)  # setup
        _text(bits)  # serial number
        station = replace(station, receiver=_text(bits))
    return station


def _placed(station: Station, bits: BitReader, has_height: bool) -> Station:
    """The position sent is the antenna's; the station's is the marker's, below it."""
    antenna_m = bits.values(_ANTENNA_POSITION)[1::2]
    if has_height:
        station = replace(station, antenna_enu_m=(0.0, 0.0, bits.field(_HEIGHT)))
    if math.hypot(*antenna_m) < _LEAST_RADIUS_M:
        return station
    up = enu_axes(*to_geodetic(antenna_m)[:2])[2]
    x_m, y_m, z_m = (antenna_m - station.antenna_enu_m[2] * up).tolist()
    return replace(station, position_ecef_m=(x_m, y_m, z_m))


def _text(bits: BitReader) -> str:
    length = bits.unsigned(8)
    return bits.unsigned(8 * length).to_bytes(length).decode("latin-1").strip("\0 ")


def _antex_name(descriptor: str) -> str:
    """Some receivers put a single blank before the radome."""
    model, _, radome = descriptor.rpartition(" ")
    return f"{model.rstrip():16}{radome}" if model and len(radome) == 4 and len(model) <= 16 else descriptor


def describing(station: Station, number: int) -> list[bytes]:
    """The payloads of 1005 and 1033 for a computed station, whose antenna is on its marker."""
    assert station.position_ecef_m
    (x_m, y_m, z_m), position, equipment = station.position_ecef_m, BitWriter(), BitWriter()
    position.unsigned(24, 1005 << 12 | number)
    flags = 0b1111  # no ITRF year is stated; GPS, GLONASS, Galileo, and not a physical station (DF021 to DF024, DF141)
    position.values(_ANTENNA_POSITION, [flags, x_m, 0b10, y_m, 0, z_m])  # one oscillator (DF142)
    equipment.unsigned(24, 1033 << 12 | number)
    for text in (station.antenna, "", "", station.receiver, "", ""):  # the second, empty, is the setup number 0
        data = text.encode("latin-1", "replace")[:31]
        equipment.repeated(Field("letter", 8), [len(data), *data])
    return [position.to_bytes(), equipment.to_bytes()]
