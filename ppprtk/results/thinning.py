"""Fewer rows for plots and the report, chosen so that what stands out is still there.

Evenly spaced epochs are kept whole. Between them, each signal keeps its largest and smallest values and every way in
which it was used, in windows of a few such steps. Slips and the largest outliers are kept besides.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ppprtk.gnss.arrays import Bools, Floats, Ints
from ppprtk.results.solution import Solution, Status, TableKind

Columns: TypeAlias = dict[str, NDArray[Any]]

WINDOW_STEPS = 12
_OUTLIER_SIGMAS = 5.0
_SIGMA_PER_MEDIAN = 1.4826  # of the sizes of normal errors
_NOTABLE_SHARE = 0.2  # of the rows kept
_MOST_WHOLE_LOSSES = 150


class Shown(NamedTuple):
    """What plots need of a kind of table."""

    most_rows: int
    columns: tuple[str, ...]
    channel: tuple[str, ...]
    """The columns that tell one time series from another."""
    values: tuple[str, ...]
    """Those whose extremes are kept."""
    uses: tuple[str, ...]
    """Those whose every combination is kept."""


SHOWN: dict[TableKind, Shown] = {
    "residuals": Shown(
        480_000,
        ("azimuth_deg", "elevation_deg", "cn0_dbhz"),
        ("sat", "signal"),
        ("code_postfit_m", "phase_postfit_m"),
        ("rejection", "fixed", "slip"),
    ),
    "states": Shown(200_000, ("sigma_m",), ("state", "sat"), ("value_m",), ()),
}


class Thinned(NamedTuple):
    columns: Columns
    """Beside the table's own: `epoch`, the row of the solution; `channel`, a number for each time series; `whole`,
    whether the epoch has all its rows; and `regular`, whether it is one of the evenly spaced ones, which alone give
    fair statistics."""
    every: int
    """The spacing of those, in epochs."""


def names_shown(kind: TableKind) -> tuple[str, ...]:
    shown = SHOWN[kind]
    return ("time_ns", *shown.channel, *shown.columns, *shown.values, *shown.uses)


def thin_table(kind: TableKind, blocks: Iterable[Columns], solution: Solution, most_rows: int) -> Thinned:
    """Of one or more blocks. Only about twice `most_rows` are ever held."""
    shown, is_whole = SHOWN[kind], _starts_of_losses(solution)
    channels: dict[Any, int] = defaultdict(count().__next__)
    uses: dict[Any, int] = defaultdict(count().__next__)
    held: list[Columns] = []
    every, held_rows, limit = 1, 0, 2 * most_rows
    for block in blocks:
        epoch = np.searchsorted(solution.time_ns, block["time_ns"]).clip(max=len(solution) - 1)
        numbers = {"channel": _numbered(block, shown.channel, channels), "use": _numbered(block, shown.uses, uses)}
        held.append({name: block[name] for name in names_shown(kind)} | numbers | {"epoch": epoch})
        if (held_rows := held_rows + len(epoch)) > limit:
            columns, every = _within(_joined(held), shown, is_whole, every, most_rows)
            held, held_rows = [columns], len(columns["epoch"])
            limit = max(limit, 2 * held_rows)
    columns, every = _within(_joined(held), shown, is_whole, every, most_rows)
    regular = columns["epoch"] % every == 0
    return Thinned(columns | {"regular": regular, "whole": regular | is_whole[columns["epoch"]]}, every)


def _starts_of_losses(solution: Solution) -> Bools:
    """The epochs at which the fix was lost for longest: a reader will ask what the satellites did there."""
    spans = np.flatnonzero(np.diff(solution.status != Status.FIXED, prepend=False, append=False)).reshape(-1, 2)
    starts = np.zeros(len(solution), dtype=bool)
    starts[spans[np.argsort(spans[:, 0] - spans[:, 1], kind="stable")[:_MOST_WHOLE_LOSSES], 0]] = True
    return starts


def _numbered(block: Columns, names: tuple[str, ...], numbers: dict[Any, int]) -> Ints:
    if not names:
        return np.zeros(len(block["time_ns"]), dtype=np.int32)
    return np.fromiter(map(numbers.__getitem__, zip(*(block[name].tolist() for name in names), strict=True)), np.int32)


def _joined(blocks: list[Columns]) -> Columns:
    return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}


def _within(columns: Columns, shown: Shown, is_whole: Bools, every: int, most_rows: int) -> tuple[Columns, int]:
    """Doubles the spacing until the rows are few enough. What a wider spacing keeps, a narrower one has kept too."""
    epoch = columns["epoch"]
    if every == 1 and len(epoch) <= most_rows:
        return columns, every
    always = is_whole[epoch] | _notable(columns, shown, every, round(_NOTABLE_SHARE * most_rows))
    every = max(every, 2)
    while True:
        series = epoch // (WINDOW_STEPS * every) * (columns["channel"].max() + 1) + columns["channel"]
        group = np.unique(series, return_inverse=True)[1]
        kept = always | (epoch % every == 0) | extremes(group, [columns[name] for name in shown.values])
        kept[np.unique(group * (columns["use"].max() + 1) + columns["use"], return_index=True)[1]] = True
        if kept.sum() <= most_rows or every > len(is_whole):
            return {name: column[kept] for name, column in columns.items()}, every
        every *= 2


def _notable(columns: Columns, shown: Shown, every: int, most: int) -> Bools:
    """Slips, and then the residuals that lie furthest out."""
    notable = np.zeros(len(columns["epoch"]), dtype=bool)
    if "slip" not in columns:
        return notable
    sigmas = np.where(columns["slip"], np.inf, 0.0)
    for size_m in (np.abs(columns[name]) for name in shown.values):
        if len(usual_m := size_m[(size_m > 0) & (columns["epoch"] % every == 0)]):
            sigmas = np.fmax(sigmas, size_m / (_SIGMA_PER_MEDIAN * np.median(usual_m)))
    rows = np.flatnonzero(sigmas > _OUTLIER_SIGMAS)
    notable[rows[np.argsort(-sigmas[rows], kind="stable")[:most]]] = True
    return notable


def extremes(group: Ints, series: Iterable[Floats]) -> Bools:
    """In each group, the first row with the largest and the first with the smallest value of each series."""
    kept = np.zeros(len(group), dtype=bool)
    for values in series:
        for extreme in (np.fmax, np.fmin):
            best = np.full(group.max(initial=0) + 1, np.nan)
            extreme.at(best, group, values)
            rows = np.flatnonzero(values == best[group])
            kept[rows[np.unique(group[rows], return_index=True)[1]]] = True
    return kept
