"""Writes correction records as IGS SSR (message 4076).

The format ties a yaw to every satellite's phase biases. Where no `Yaw` comes with them, the last one is carried on;
before the first it is zero, which a receiver takes literally.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    Correction,
    HarmonicIonosphere,
    HarmonicLayer,
    Orbit,
    PhaseBias,
    Tag,
    Yaw,
)
from ppprtk.formats import ssr_codes
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm.ssr import tables
from ppprtk.formats.rtcm.ssr.tables import Kind
from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from ppprtk.wire.bits import BitWriter

CONVENTIONS = tables.IGS_SSR
SIGNALS = {system: tuple(names.values()) for system, names in ssr_codes.IGS_SIGNALS.items()}
"""The signals that can carry biases, by system."""

_VERSION = 1
_BODY_BITS = 8 * 1023 - 83  # a frame less the longest header
_LARGEST_SIGMA_TECU = 25.55
_SIGNAL_IDS = {system: {name: key for key, name in names.items()} for system, names in ssr_codes.IGS_SIGNALS.items()}
_SATELLITE_IDS = {sat: key for system in tables.IGS_BASES for key, sat in tables.satellites(system).items()}

_Satellite = defaultdict[type, list[Any]]
"""One satellite's records of one epoch, by kind."""


def encode(corrections: Iterable[Correction]) -> Iterator[bytes]:
    """Frames for records in order of time; each source becomes a solution of provider 0.

    The update interval is given as 1 s, so values refer to the epoch itself. Raises ValueError for a record, a
    signal or a value that the format cannot carry.
    """
    solutions: dict[Source, int] = {}
    yaws: dict[str, Yaw] = {}
    for (second, source), records in groupby(
        corrections, lambda each: (each.tag.time_ns // SECOND_NS, each.tag.source)
    ):
        solution = solutions.setdefault(source, len(solutions))
        yield from _epoch(list(records), second * SECOND_NS, solution, yaws)


def _epoch(records: list[Correction], epoch_ns: int, solution: int, yaws: dict[str, Yaw]) -> Iterator[bytes]:
    header = {"epoch_s": epoch_ns % WEEK_NS // SECOND_NS, "solution": solution}
    satellites: dict[str, _Satellite] = defaultdict(lambda: defaultdict(list))
    for record in records:
        if isinstance(record, HarmonicIonosphere):
            sigma_tecu = min(max(record.sigma_tecu, 0.05), _LARGEST_SIGMA_TECU)  # NaN stays, and is sent as unknown
            parts = [_layer(layer) for layer in record.layers]
            yield from _frames("G", Kind.IONOSPHERE, parts, header | {"sigma_tecu": sigma_tecu})
        elif isinstance(record, Orbit | Clock | Accuracy | CodeBias | PhaseBias | Yaw):
            satellites[record.sat][type(record)].append(record)
        else:
            raise ValueError(f"IGS SSR cannot carry {type(record).__name__}")
    messages: dict[tuple[Kind, str], list[BitWriter]] = defaultdict(list)
    for sat, own in sorted(satellites.items()):
        if own[Yaw]:
            yaws[sat] = own[Yaw][-1]
        for kind, values, biases in _contents(own, yaws.get(sat), epoch_ns):
            messages[kind, sat[0]].append(_satellite(sat, kind, values, biases))
    for (kind, system), parts in sorted(messages.items()):
        yield from _frames(system, kind, parts, header)


def _contents(own: _Satellite, yaw: Yaw | None, epoch_ns: int) -> Iterator[tuple[Kind, list[float], list[list[float]]]]:
    """For each message that a satellite takes part in: its values after its ID, and those of its biases."""
    orbit = _orbit_values(own[Orbit][-1], epoch_ns) if own[Orbit] else []
    clock = _clock_values(own[Clock][-1], epoch_ns) if own[Clock] else []
    if orbit or clock:
        yield Kind.COMBINED if orbit and clock else Kind.ORBIT if orbit else Kind.CLOCK, orbit + clock, []
    if own[CodeBias]:
        yield Kind.CODE_BIAS, [len(own[CodeBias])], [[_signal(bias), bias.bias_m] for bias in own[CodeBias]]
    if own[PhaseBias] or own[Yaw]:
        biases = [[_signal(bias), int(bias.integer), 0, bias.continuity % 16, bias.bias_m] for bias in own[PhaseBias]]
        yield Kind.PHASE_BIAS, [len(biases), *_yaw_values(yaw, epoch_ns)], biases
    if own[Accuracy]:
        yield Kind.URA, [_ura_word(own[Accuracy][-1].sigma_m)], []


def _elapsed_s(tag: Tag, epoch_ns: int) -> float:
    return (epoch_ns - tag.time_ns) / SECOND_NS - tag.reference_s


def _orbit_values(orbit: Orbit, epoch_ns: int) -> list[float]:
    elapsed_s = _elapsed_s(orbit.tag, epoch_ns)
    offset_m = [offset + rate * elapsed_s for offset, rate in zip(orbit.offset_m, orbit.rate_m_s, strict=True)]
    return [orbit.iode % 256, *offset_m, *orbit.rate_m_s]


def _clock_values(clock: Clock, epoch_ns: int) -> list[float]:
    elapsed_s, acceleration = _elapsed_s(clock.tag, epoch_ns), clock.acceleration_m_s2
    offset_m = clock.offset_m + (clock.rate_m_s + acceleration * elapsed_s) * elapsed_s
    return [offset_m, clock.rate_m_s + 2 * acceleration * elapsed_s, acceleration]


def _yaw_values(yaw: Yaw | None, epoch_ns: int) -> list[float]:
    if yaw is None:
        return [0.0, 0.0]
    steps = round((yaw.angle_rad + yaw.rate_rad_s * _elapsed_s(yaw.tag, epoch_ns)) / tables.YAW.scale)
    return [steps % (1 << tables.YAW.bits) * tables.YAW.scale, yaw.rate_rad_s]


def _ura_word(sigma_m: float) -> int:
    """The smallest class that is not optimistic."""
    if math.isnan(sigma_m):
        return 0
    return next((word for word, ura_m in enumerate(ssr_codes.URA_M) if ura_m >= sigma_m), len(ssr_codes.URA_M) - 1)


def _signal(bias: CodeBias | PhaseBias) -> int:
    try:
        return _SIGNAL_IDS[bias.sat[0]][bias.signal]
    except KeyError:
        raise ValueError(f"IGS SSR has no identifier for signal {bias.signal} of {bias.sat}") from None


def _satellite(sat: str, kind: Kind, values: list[float], biases: list[list[float]]) -> BitWriter:
    if sat not in _SATELLITE_IDS:
        raise ValueError(f"IGS SSR has no identifier for {sat}")
    part = BitWriter()
    part.values(tables.satellite_part(kind, tables.IGS_WIDTHS), [_SATELLITE_IDS[sat], *values])
    for bias in biases:
        part.values(tables.BIASES[kind], bias)
    return part


def _layer(layer: HarmonicLayer) -> BitWriter:
    degree, order = (size - 1 for size in layer.cosine_tecu.shape)
    part = BitWriter()
    part.values(tables.LAYER, [layer.height_m, degree, order])
    for first_order, coefficients in enumerate((layer.cosine_tecu, layer.sine_tecu)):
        part.repeated(tables.COEFFICIENT, coefficients[tables.harmonic_places(degree, order, first_order)].tolist())
    return part


def _frames(system: str, kind: Kind, parts: list[BitWriter], header: dict[str, Any]) -> Iterator[bytes]:
    """One message, or a set of them if the satellites or layers do not fit a frame."""
    batches = _batches(parts)
    sub_type = kind if kind == Kind.IONOSPHERE else tables.IGS_BASES[system] + kind
    fixed = {"interval": 0, "issue": 0, "provider": 0, "regional": 0}
    fixed |= {"dispersive_consistent": 1, "wide_lane_consistent": 1}
    for batch in batches:
        message = BitWriter()
        message.values(tables.IGS_PREFIX, [tables.IGS_NUMBER, _VERSION, sub_type])
        more = int(batch is not batches[-1])
        message.unsigned(tables.epoch_bits(True, system), header["epoch_s"])
        message.named(tables.header(True, kind), more=more, layers=len(batch), **fixed, **header)
        if kind != Kind.IONOSPHERE:
            message.unsigned(tables.IGS_WIDTHS.length, len(batch))
        for part in batch:
            message.unsigned(part.size, part.word)
        yield rtcm.encode(message.to_bytes())


def _batches(parts: list[BitWriter]) -> list[list[BitWriter]]:
    batches: list[list[BitWriter]] = []
    free_bits = 0
    for part in parts:
        if part.size > free_bits:
            batches.append([])
            free_bits = _BODY_BITS
        batches[-1].append(part)
        free_bits -= part.size
    return batches
