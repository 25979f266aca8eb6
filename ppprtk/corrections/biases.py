"""Code and phase biases for the signals that the receiver tracks, which need not be the ones corrected."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ppprtk.corrections.area import Area
from ppprtk.corrections.records import CodeBias, PhaseBias
from ppprtk.corrections.store import SourceTables
from ppprtk.corrections.table import Epochs, Table
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.observations.block import Channel, Station

# Tracking modes of one and the same transmitted signal: its data part, its pilot, or both (RINEX 4.00, 5.1).
_FAMILIES = {"G": ("SLX", "IQX", "PWYD"), "E": ("BCX", "IQX"), "J": ("SLX", "IQX"), "C": ("IQX", "DPX", "DPZ")}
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
    tables: SourceTables, area: Area | None, channels: Sequence[Channel], epochs: Epochs, station: Station | None = None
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
        rows, distant = _match(codes, coded, epochs, aliases, matched)
        missing = np.isnan(code_m)
        code_m, borrowed = np.where(missing, codes.column("bias_m")[rows], code_m), np.where(missing, distant, borrowed)
    phases = tables.table(PhaseBias, area)
    rows, _ = _match(phases, channels, epochs, aliases, matched)
    return Biases(
        code_m,
        borrowed,
        phases.column("bias_m")[rows] + phases.column("rate_m_s")[rows] * phases.elapsed_s(rows, epochs),
        phases.time_ns(rows),
        phases.column("continuity")[rows],
        phases.column("integer")[rows] == 1,
        area if area in tables.areas(PhaseBias) else None,
        matched,
    )


def _match(
    table: Table[Any],
    channels: Sequence[Channel],
    epochs: Epochs,
    aliases: tuple[str, ...],
    matched: dict[tuple[str, str], str],
) -> tuple[Ints, Bools]:
    """Rows by (epoch, channel). At an epoch, all satellites of a system take the same corrected signal."""
    rows = np.full((len(epochs.time_ns), len(channels)), -1)
    distant = np.zeros(rows.shape, dtype=bool)
    sent = sorted({(sat[0], signal) for sat, signal in table.names()})
    groups: dict[tuple[str, str], list[int]] = {}
    for c, (sat, signal) in enumerate(channels):
        groups.setdefault((sat[0], signal), []).append(c)
    for (system, tracked), columns in sorted(groups.items()):
        on_band = [signal for own, signal in sent if own == system and signal[0] == tracked[0]]
        waiting = np.ones(len(rows), dtype=bool)
        for distance, signal in sorted((_distance(system, tracked, signal, aliases), signal) for signal in on_band):
            found = table.find([(channels[c].sat, signal) for c in columns], epochs)
            found[np.isnan(table.column("bias_m")[found])] = -1
            served = waiting & (found >= 0).any(axis=1)
            if served.any():
                rows[:, columns] = np.where(served[:, None], found, rows[:, columns])
                if distance > 1:
                    distant[:, columns] |= served[:, None]
                matched[system, tracked] = signal
                waiting &= ~served
            if not waiting.any():
                break
    return rows, distant


def _distance(system: str, tracked: str, corrected: str, aliases: tuple[str, ...]) -> int:
    """0 for the same signal, 1 for one with the same biases, 2 for another on its band."""
    if tracked == corrected:
        return 0
    related = any({tracked[1], corrected[1]} <= set(family) for family in _FAMILIES.get(system, ()))
    return 1 if related or any({system + tracked, system + corrected} <= set(a.split()) for a in aliases) else 2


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
