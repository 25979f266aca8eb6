"""Code and phase biases for the signals that the receiver tracks, which need not be the ones corrected."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import CodeBias, PhaseBias
from ppprtk.corrections.standing import since_s
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz
from ppprtk.observations.block import Channel, Station

# Tracking modes of one and the same transmitted signal: its data part, its pilot, or both (RINEX 4.00, 5.1).
_FAMILIES = {"G": ("SLX", "IQX", "PWYD"), "E": ("BCX", "IQX"), "J": ("SLX", "IQX"), "C": ("IQX", "DPX", "DPZ")}
# Galileo makes E5a and E5b as one signal (AltBOC), so their Melbourne-Wübbena combination has the
# same bias on every satellite, to 0.01 cycle. Either band's biases then give the other's.
TWINS = {("E", "5"): "7", ("E", "7"): "5"}
_SAME_SIGNAL, _SAME_BIASES, _OTHER_SIGNAL, _TWIN_BAND = range(4)
_FEWEST_FOR_SIGN = 6


class Biases(NamedTuple):
    """By (epoch, channel); NaN where there is none."""

    code_m: Floats
    code_borrowed: Bools
    """Whether the bias is that of another signal on the band, and so some decimetres off."""
    phase_m: Floats
    phase_time_ns: Ints
    continuity: Floats
    integer: Bools
    area: Area | None
    """Whose phase biases these are; None for global ones."""
    matched: dict[tuple[str, str], str]
    """The corrected signal for each tracked (system, signal) that has one."""


class _Sent(NamedTuple):
    """What one table holds for each channel, by (epoch, channel)."""

    bias_m: Floats
    distance: Ints
    matched: dict[tuple[str, str], str]


def biases(
    tables: SourceTables,
    area: Area | None,
    channels: Sequence[Channel],
    epochs: Epochs,
    station: Station | None = None,
    code_sign: int = 1,
) -> Biases:
    """Phase biases of one band differ by whole cycles and a part common to all satellites, so any of them serves."""
    read = (*tables.of_kinds((PhaseBias, CodeBias), area), tables.table(CodeBias))
    constants = tables, area, channels, station, code_sign
    time_ns, start, rate_m_s = tables.standing.answer(_look_up, read, constants, epochs)
    return start._replace(phase_m=start.phase_m + rate_m_s * since_s(time_ns, epochs))


def _look_up(
    tables: SourceTables,
    area: Area | None,
    channels: Sequence[Channel],
    station: Station | None,
    code_sign: int,
    epochs: Epochs,
) -> tuple[Ints, Biases, Floats]:
    """The times, the biases then, and the rates of the phases'."""
    coded = channels
    if station and station.codes_corrected:
        coded = [Channel(channel.sat, station.code_signal(channel)) for channel in channels]
    code = _code_biases(tables, area, coded, epochs)
    code_m, phases = code_sign * code.bias_m, tables.table(PhaseBias, area)
    rows, distance, matched = _match(phases, channels, epochs, tables.source.conventions.signal_aliases)
    rate_m_s = phases.column("rate_m_s")[rows]
    phase_m = phases.column("bias_m")[rows] + rate_m_s * phases.elapsed_s(rows, epochs)
    if (carried := distance == _TWIN_BAND).any():
        # The bias that leaves the Melbourne-Wübbena combination of the two bands a whole number:
        # bias / wavelength = twin's bias / twin's wavelength + code bias x (1 / wavelength - 1 / twin's wavelength)
        ratio = np.array([_twin_ratio(sat[0], signal[0]) for sat, signal in channels])
        phase_m = np.where(carried, ratio * phase_m + (1 - ratio) * code_m, phase_m)
        rate_m_s = np.where(carried, ratio * rate_m_s, rate_m_s)
    start = Biases(
        code_m,
        code.distance == _OTHER_SIGNAL,
        phase_m,
        phases.time_ns(rows),
        phases.column("continuity")[rows],
        phases.column("integer")[rows] == 1,
        area if tables.has_own(PhaseBias, area) else None,
        code.matched | matched,
    )
    return epochs.time_ns, start, rate_m_s


def _code_biases(tables: SourceTables, area: Area | None, channels: Sequence[Channel], epochs: Epochs) -> _Sent:
    """The area's own, and else the global ones. The two have news at different times."""
    aliases = tables.source.conventions.signal_aliases
    own, *others = (
        tables.standing.answer(_sent, [table], (table, channels, aliases), epochs)
        for table in dict.fromkeys((tables.table(CodeBias, area), tables.table(CodeBias)))
    )
    for other in others:
        missing = np.isnan(own.bias_m)
        bias_m, distance = np.where(missing, other.bias_m, own.bias_m), np.where(missing, other.distance, own.distance)
        own = _Sent(bias_m, distance, own.matched | other.matched)
    return own


def _sent(table: Table[CodeBias], channels: Sequence[Channel], aliases: tuple[str, ...], epochs: Epochs) -> _Sent:
    rows, distance, matched = _match(table, channels, epochs, aliases)
    return _Sent(table.column("bias_m")[rows], distance, matched)


@lru_cache
def _twin_ratio(system: str, band: str) -> float:
    """The twin's frequency over the band's own."""
    return frequency_hz(system, TWINS.get((system, band), band), 0) / frequency_hz(system, band, 0)


class _Candidates(NamedTuple):
    """The corrected signals that could serve each group: the channels of one system and signal."""

    groups: list[tuple[str, str]]
    signals: list[list[str]]
    """By group, the best first."""
    distances: Ints
    """By (choice, group). The last choice stands for none."""
    group: Ints
    """By channel."""
    members: Floats
    """By (channel, group): 1 or 0."""
    keys: list[tuple[str, str]]
    """Satellite and corrected signal, for each choice that a channel has."""
    places: Ints
    """Of the keys, in a flat table by (choice, channel)."""


def _match(
    table: Table[Any], channels: Sequence[Channel], epochs: Epochs, aliases: tuple[str, ...]
) -> tuple[Ints, Ints, dict[tuple[str, str], str]]:
    """Rows by (epoch, channel), and their `_distance`. All satellites of a system take the same corrected signal."""
    sent = frozenset([(sat[0], signal) for sat, signal in table.names()])
    candidates = _candidates(tuple(channels), sent, aliases)
    found = np.full((len(epochs.time_ns), len(candidates.distances), len(channels)), -1)
    found.reshape(len(found), -1)[:, candidates.places] = table.find(candidates.keys, epochs)
    found[np.isnan(table.column("bias_m")[found])] = -1
    served = (found >= 0) @ candidates.members > 0
    choice = served.argmax(axis=1)
    choice[~served.any(axis=1)] = -1
    worst = zip(candidates.groups, candidates.signals, choice.max(axis=0).tolist(), strict=True)
    chosen = choice.take(candidates.group, axis=1)
    return (
        found[np.arange(len(found))[:, None], chosen, np.arange(len(channels))],
        candidates.distances[chosen, candidates.group],
        {group: signals[place] for group, signals, place in worst if place >= 0},
    )


@lru_cache(maxsize=16)
def _candidates(
    channels: tuple[Channel, ...], sent: frozenset[tuple[str, str]], aliases: tuple[str, ...]
) -> _Candidates:
    numbers: dict[tuple[str, str], int] = {}
    group = [numbers.setdefault((sat[0], signal), len(numbers)) for sat, signal in channels]
    ranked = [_ranked(system, tracked, sent, aliases) for system, tracked in numbers]
    depth = max(map(len, ranked), default=0) + 1
    padded = [own + ((_SAME_SIGNAL, ""),) * (depth - len(own)) for own in ranked]
    keys = {
        choice * len(channels) + c: (channels[c].sat, signal)
        for c, own in enumerate(group)
        for choice, (_, signal) in enumerate(ranked[own])
    }
    return _Candidates(
        groups=list(numbers),
        signals=[[signal for _, signal in own] for own in ranked],
        distances=np.array([[own[choice][0] for own in padded] for choice in range(depth)], dtype=np.int64),
        group=np.array(group, dtype=np.int64),
        members=np.eye(len(numbers))[group],
        keys=list(keys.values()),
        places=np.fromiter(keys, np.int64),
    )


@lru_cache(maxsize=256)
def _ranked(
    system: str, tracked: str, sent: frozenset[tuple[str, str]], aliases: tuple[str, ...]
) -> tuple[tuple[int, str], ...]:
    """The corrected signals that could serve a tracked one, each after its `_distance`; the nearest first."""
    bands = (tracked[0], TWINS.get((system, tracked[0])))
    on_band = [signal for own, signal in sent if own == system and signal[0] in bands]
    return tuple(sorted((_distance(system, tracked, signal, aliases), signal) for signal in on_band))


def _distance(system: str, tracked: str, corrected: str, aliases: tuple[str, ...]) -> int:
    if tracked[0] != corrected[0]:
        return _TWIN_BAND
    if tracked == corrected:
        return _SAME_SIGNAL
    related = any({tracked[1], corrected[1]} <= set(family) for family in _FAMILIES.get(system, ()))
    aliased = any({system + tracked, system + corrected} <= set(alias.split()) for alias in aliases)
    return _SAME_BIASES if related or aliased else _OTHER_SIGNAL


def code_biases_reversed(tables: SourceTables, ephemerides: EphemerisStore, epochs: Epochs) -> bool | None:
    """Whether GPS's L1 minus L2 code biases run against the broadcast group delays; None if there are too few."""
    last = Epochs(epochs.time_ns[-1:], epochs.causal)
    return tables.standing.answer(_reversed, [tables.table(CodeBias)], (tables, ephemerides, len(ephemerides)), last)


def _reversed(tables: SourceTables, ephemerides: EphemerisStore, _: int, last: Epochs) -> bool | None:
    sats = sorted({sat for sat, _ in tables.table(CodeBias).names() if sat[0] == "G"})
    if len(sats) < _FEWEST_FOR_SIGN:
        return None
    index = ephemerides.nearest(sats, last.time_ns)
    sent_m, broadcast_m = (np.zeros(len(sats)) for _ in range(2))
    for sign, signal in ((1, "1W"), (-1, "2W")):
        sent_m += sign * _code_biases(tables, None, [Channel(sat, signal) for sat in sats], last).bias_m[0]
        broadcast_m += sign * LIGHT_M_S * ephemerides.group_delay_s(index, [signal] * len(sats))[0]
    known = np.isfinite(sent_m + broadcast_m) & (index[0] >= 0)
    if known.sum() < _FEWEST_FOR_SIGN:
        return None
    (spread, product), (_, sent_spread) = np.cov(broadcast_m[known], sent_m[known])
    return bool(product < -0.5 * spread and product**2 > 0.64 * spread * sent_spread)
