"""Code and phase biases for the signals that the receiver tracks, which need not be the ones corrected."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import CodeBias, PhaseBias
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table, between_updates
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz
from ppprtk.observations.block import Channel, Station

# Tracking modes of one and the same transmitted signal: its data part, its pilot, or both (RINEX 4.00, 5.1).
_FAMILIES = {"G": ("SLX", "IQX", "PWYD"), "E": ("BCX", "IQX"), "J": ("SLX", "IQX"), "C": ("IQX", "DPX", "DPZ")}
# Galileo makes E5a and E5b as one signal (AltBOC), so their Melbourne-Wübbena combination has the
# same bias on every satellite, to 0.01 cycle. Either band's biases then give the other's.
_TWINS = {("E", "5"): "7", ("E", "7"): "5"}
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


def biases(
    tables: SourceTables,
    area: Area | None,
    channels: Sequence[Channel],
    epochs: Epochs,
    station: Station | None = None,
    code_sign: int = 1,
) -> Biases:
    """Phase biases of one band differ by whole cycles and a part common to all satellites, so any of them serves."""
    aliases = tables.source.conventions.signal_aliases
    matched: dict[tuple[str, str], str] = {}
    code_m, borrowed = np.full((len(epochs.time_ns), len(channels)), np.nan), np.zeros((1, len(channels)), dtype=bool)
    coded = (
        [Channel(channel.sat, station.code_signal(channel)) for channel in channels]
        if station and station.codes_corrected
        else channels
    )
    for codes in dict.fromkeys((tables.table(CodeBias, area), tables.table(CodeBias))):
        rows, distance, served = _match(codes, coded, epochs, aliases)
        matched |= served
        missing = np.isnan(code_m)
        code_m = np.where(missing, code_sign * codes.column("bias_m")[rows], code_m)
        borrowed = np.where(missing, distance == _OTHER_SIGNAL, borrowed)
    phases = tables.table(PhaseBias, area)
    rows, distance, served = _match(phases, channels, epochs, aliases)
    matched |= served
    phase_m = phases.column("bias_m")[rows] + phases.column("rate_m_s")[rows] * phases.elapsed_s(rows, epochs)
    for c in np.flatnonzero((distance == _TWIN_BAND).any(axis=0)).tolist():
        carried_m = _from_twin_m(channels[c], phase_m[:, c], code_m[:, c])
        phase_m[:, c] = np.where(distance[:, c] == _TWIN_BAND, carried_m, phase_m[:, c])
    return Biases(
        code_m,
        borrowed,
        phase_m,
        phases.time_ns(rows),
        phases.column("continuity")[rows],
        phases.column("integer")[rows] == 1,
        area if area in tables.areas(PhaseBias) else None,
        matched,
    )


def _from_twin_m(channel: Channel, twin_phase_m: Floats, code_m: Floats) -> Floats:
    """The phase bias that leaves the Melbourne-Wübbena combination of the two bands a whole number.

    bias / wavelength = twin's bias / twin's wavelength + code bias x (1 / wavelength - 1 / twin's wavelength)
    """
    system, band = channel.sat[0], channel.signal[0]
    ratio = frequency_hz(system, _TWINS[system, band], 0) / frequency_hz(system, band, 0)
    return ratio * twin_phase_m + (1 - ratio) * code_m


@between_updates
def _match(
    table: Table[Any], channels: Sequence[Channel], epochs: Epochs, aliases: tuple[str, ...]
) -> tuple[Ints, Ints, dict[tuple[str, str], str]]:
    """Rows by (epoch, channel), and their `_distance`. All satellites of a system take the same corrected signal."""
    rows = np.full((len(epochs.time_ns), len(channels)), -1)
    distances = np.zeros(rows.shape, dtype=np.int64)
    matched: dict[tuple[str, str], str] = {}
    sent = sorted({(sat[0], signal) for sat, signal in table.names()})
    groups: dict[tuple[str, str], list[int]] = {}
    for c, (sat, signal) in enumerate(channels):
        groups.setdefault((sat[0], signal), []).append(c)
    for (system, tracked), columns in sorted(groups.items()):
        bands = (tracked[0], _TWINS.get((system, tracked[0])))
        on_band = [signal for own, signal in sent if own == system and signal[0] in bands]
        waiting = np.ones(len(rows), dtype=bool)
        for distance, signal in sorted((_distance(system, tracked, signal, aliases), signal) for signal in on_band):
            found = table.find([(channels[c].sat, signal) for c in columns], epochs)
            found[np.isnan(table.column("bias_m")[found])] = -1
            served = waiting & (found >= 0).any(axis=1)
            if served.any():
                rows[:, columns] = np.where(served[:, None], found, rows[:, columns])
                if distance >= _OTHER_SIGNAL:
                    distances[:, columns] += distance * served[:, None]
                matched[system, tracked] = signal
                waiting &= ~served
            if not waiting.any():
                break
    return rows, distances, matched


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
    sats = sorted({sat for sat, _ in tables.table(CodeBias).names() if sat[0] == "G"})
    last = Epochs(epochs.time_ns[-1:], epochs.causal)
    index = ephemerides.nearest(sats, last.time_ns)
    sent_m, broadcast_m = (np.zeros(len(sats)) for _ in range(2))
    for sign, signal in ((1, "1W"), (-1, "2W")):
        sent_m += sign * biases(tables, None, [Channel(sat, signal) for sat in sats], last).code_m[0]
        broadcast_m += sign * LIGHT_M_S * ephemerides.group_delay_s(index, [signal] * len(sats))[0]
    known = np.isfinite(sent_m + broadcast_m) & (index[0] >= 0)
    if known.sum() < _FEWEST_FOR_SIGN:
        return None
    (spread, product), (_, sent_spread) = np.cov(broadcast_m[known], sent_m[known])
    return bool(product < -0.5 * spread and product**2 > 0.64 * spread * sent_spread)
