"""Correction records as a SPARTN stream (ICD 2.0.2), written from the decoder's tables."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

from ppprtk.corrections.area import Tile
from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    Correction,
    Health,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Troposphere,
    Yaw,
)
from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn import tables
from ppprtk.formats.spartn.cipher import AES, Cipher
from ppprtk.formats.spartn.decoder import CONVENTIONS
from ppprtk.formats.spartn.messages import tile
from ppprtk.formats.spartn.payload_encoder import gad_payloads, hpac_payloads, quality, write_satellites
from ppprtk.formats.spartn.time_tags import HALF_DAY_S, to_tag_s
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.bits import BitWriter

__all__ = ["CONVENTIONS", "SIGNALS", "encode", "tile_around"]

SIGNALS = {system: constellation.signals for system, constellation in tables.CONSTELLATIONS.items()}
"""The signals that can have biases, by system."""

_SOLUTION, _PROCESSOR = 1, 1
_FULL_TAG_EVERY_S = 15
_SATELLITES_PER_FRAME = 24  # the most that fit with every bias
_NODES, _STEP_DEG = 4, 0.5

_Records = dict[tuple[type, str], Any]
"""One satellite's records of one time, by kind and signal."""


def tile_around(latitude_deg: float, longitude_deg: float) -> Tile:
    """An area of 4 x 4 nodes, 1.5 degrees wide, that the format carries exactly. The point is near its middle."""
    half_deg = (_NODES - 1) * _STEP_DEG / 2
    north_deg, west_deg = min(latitude_deg + half_deg, 90.0), (longitude_deg - half_deg + 180) % 360 - 180
    return tile("area 0", north_deg, west_deg, _NODES, _NODES, _STEP_DEG, _STEP_DEG)


def encode(
    corrections: Iterable[Correction],
    key: bytes | None = None,
    algorithm: int = AES,
    sign: Callable[[bytes], bytes] | None = None,
) -> Iterator[bytes]:
    """Frames for records in order of time, tagged on whole seconds. With a key they are encrypted, and may be signed.

    Each time that has orbits opens an issue of update, and must bring the biases and atmosphere anew.
    Raises ValueError for a record or value that the format cannot carry.
    """
    encoder = _Encoder()
    sent: Counter[tuple[int, int]] = Counter()
    for time_ns, records in groupby(corrections, lambda record: record.tag.time_ns):
        if time_ns % SECOND_NS:
            raise ValueError("SPARTN time tags are whole seconds")
        for kind, subtype, payload in encoder.payloads(time_ns, records):
            full = kind == spartn.HPAC or (kind == spartn.OCB and time_ns // SECOND_NS % _FULL_TAG_EVERY_S == 0)
            frame = spartn.Frame(kind, subtype, 0, full, payload, _SOLUTION, _PROCESSOR)
            tag_s = to_tag_s(time_ns, frame.system)
            frame = frame._replace(tag_s=tag_s if full else tag_s % HALF_DAY_S)
            if key is not None:
                frame = frame._replace(encrypted=True, sequence=sent[kind, subtype] % 64)
                frame = frame._replace(payload=Cipher(algorithm, key).apply(frame, tag_s))
            sent[kind, subtype] += 1
            yield spartn.encode(frame, sign)


class _Encoder:
    def __init__(self) -> None:
        self._siou = self._aiou = 0
        self._area_ids: dict[Tile, int] = {}
        self._range_errors: dict[str, int] = {}
        self._steady: dict[tuple[str, str], tuple[int, int]] = {}
        """By satellite and topic, the last value and since when it has held."""

    def payloads(self, time_ns: int, records: Iterable[Correction]) -> Iterator[tuple[int, int, bytes]]:
        systems: dict[str, dict[str, _Records]] = defaultdict(lambda: defaultdict(dict))
        atmosphere: list[SlantIonosphere | Troposphere] = []
        has_orbits = False
        for record in records:
            if isinstance(record, SlantIonosphere | Troposphere):
                atmosphere.append(record)
            elif isinstance(record, Accuracy):
                self._range_errors[record.sat] = quality(tables.RANGE_ERROR_M, record.sigma_m)
            elif isinstance(record, Orbit | Clock | CodeBias | PhaseBias | Yaw | Health):
                systems[record.sat[0]][record.sat][type(record), getattr(record, "signal", "")] = record
                has_orbits |= isinstance(record, Orbit)
            else:
                raise ValueError(f"the SPARTN encoder does not write {type(record).__name__}")
        self._siou = (self._siou + has_orbits) % 512
        yield from self._atmosphere(atmosphere)
        order = sorted(systems, key=spartn.SYSTEMS.index)
        for system in order:
            sats = sorted(systems[system])
            for first in range(0, len(sats), _SATELLITES_PER_FRAME):
                part = {sat: systems[system][sat] for sat in sats[first : first + _SATELLITES_PER_FRAME]}
                payload = self._ocb(system, part, time_ns, end_of_set=system == order[-1] and sats[-1] in part)
                yield spartn.OCB, spartn.SYSTEMS.index(system), payload

    def _atmosphere(self, records: Sequence[SlantIonosphere | Troposphere]) -> Iterator[tuple[int, int, bytes]]:
        tiles = dict.fromkeys(record.tag.area for record in records)
        if tiles and tiles.keys() - self._area_ids.keys():
            self._area_ids = {area: number for number, area in enumerate(tiles) if isinstance(area, Tile)}
            self._aiou = (self._aiou + 1) % 16
            if len(self._area_ids) < len(tiles):
                raise ValueError("SPARTN atmosphere needs a Tile as its area")
        if tiles:
            for payload in gad_payloads(self._siou, self._aiou, self._area_ids):
                yield spartn.GAD, 0, payload
            for system, payload in hpac_payloads(self._siou, self._aiou, self._area_ids, records):
                yield spartn.HPAC, spartn.SYSTEMS.index(system), payload

    def _ocb(self, system: str, satellites: dict[str, _Records], time_ns: int, end_of_set: bool) -> bytes:
        constellation, bits = tables.CONSTELLATIONS[system], BitWriter()
        has_yaw = any((Yaw, "") in records for records in satellites.values())
        bits.values(tables.OCB_HEADER, (self._siou, end_of_set, 0, has_yaw, 0))
        bits.unsigned(constellation.ephemeris_bits, constellation.ephemerides[0])
        for sat in write_satellites(bits, system, satellites):
            health = satellites[sat].get((Health, ""))
            usable = health is None or health.usable
            bits.field(tables.DO_NOT_USE, not usable)
            if usable:
                self._satellite(bits, sat, satellites[sat], time_ns, has_yaw)
        return bits.to_bytes()

    def _satellite(self, bits: BitWriter, sat: str, records: _Records, time_ns: int, has_yaw: bool) -> None:
        orbit, clock, yaw = (records.get((kind, "")) for kind in (Orbit, Clock, Yaw))
        has_biases = any(signal for _, signal in records)
        continuity = self._continuity(sat, "clock", clock and clock.continuity, time_ns)
        iode_continuity = self._continuity(sat, "orbit", orbit and orbit.iode, time_ns)
        bits.values(tables.SATELLITE, (bool(orbit), bool(clock), has_biases, continuity))
        if orbit:
            constellation = tables.CONSTELLATIONS[sat[0]]
            bits.field(constellation.iode, orbit.iode % constellation.iode_modulus)
            bits.values(tables.ORBIT, (-part_m for part_m in orbit.offset_m))
            if has_yaw:
                degrees = math.degrees(yaw.angle_rad) if yaw else 0.0
                bits.field(tables.YAW_DEG, (degrees + 3) % 360 // 6 * 6)
        if clock:
            bits.values(tables.CLOCK, (iode_continuity, -clock.offset_m, self._range_errors.get(sat, 0)))
        if has_biases:
            for phase in _write_bias_mask(bits, sat, records, PhaseBias):
                continuity = self._continuity(sat, phase.signal, phase.continuity, time_ns)
                bits.values(tables.PHASE_BIAS, (phase.integer, continuity, phase.bias_m))
            codes = _write_bias_mask(bits, sat, records, CodeBias)
            bits.repeated(tables.CODE_BIAS_M, (code.bias_m for code in codes))

    def _continuity(self, sat: str, topic: str, value: int | None, time_ns: int) -> int:
        """The indicator for how long a value has not changed; the first one seen counts as old."""
        held, since_ns = self._steady.get((sat, topic), (value, 0))
        if value is not None:
            since_ns = since_ns if value == held else time_ns
            self._steady[sat, topic] = value, since_ns
        return max(code for code, span_s in enumerate(tables.CONTINUITY_S) if span_s * SECOND_NS <= time_ns - since_ns)


def _write_bias_mask(bits: BitWriter, sat: str, records: _Records, kind: type) -> list[Any]:
    """Returns the biases in the order of the mask."""
    signals = SIGNALS[sat[0]]
    if strange := [signal for own, signal in records if own is kind and signal not in signals]:
        raise ValueError(f"SPARTN has no bias for {sat} {strange[0]}")
    places = [place for place, signal in enumerate(signals) if (kind, signal) in records]
    bits.unsigned(1, 0)  # the short mask holds every defined signal
    bits.mask(tables.CONSTELLATIONS[sat[0]].bias_mask_bits[0], places)
    return [records[kind, signals[place]] for place in places]
