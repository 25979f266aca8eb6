"""The numbers that the page's script draws, packed for data.js.

A column is rounded to its step, and stored as the differences of successive values, folded to whole numbers from 1 up,
with 0 for NaN. Their lowest bytes come first, then the next, and so on. All columns are deflated together.
"""

import math
import zlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ppprtk.gnss.arrays import Bools, Ints
from ppprtk.gnss.frames import norm
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import GPS_EPOCH
from ppprtk.results.accuracy import WRONG_FIX_M, sizes_m
from ppprtk.results.escape import printable
from ppprtk.results.palette import SERIES_COLOURS, STATUS_COLOURS, SYSTEM_COLOURS
from ppprtk.results.solution import AXES, Status
from ppprtk.results.subject import Subject
from ppprtk.results.thinning import SHOWN, Thinned, extremes

_MOST_EPOCHS = 100_000
_WINDOW_STEPS = 48
_LARGEST = 2.0**49  # so that differences stay exact in the script's numbers
_GPS_EPOCH_MS = (GPS_EPOCH - datetime(1970, 1, 1)) // timedelta(milliseconds=1)
_TABLE_STEPS = {
    "azimuth_deg": 0.1, "elevation_deg": 0.1, "cn0_dbhz": 0.1, "code_postfit_m": 1e-3, "phase_postfit_m": 1e-4,
    "fixed": 1, "slip": 1, "value_m": 1e-4, "sigma_m": 1e-4,
}  # fmt: skip

Json = dict[str, Any]


def clock_ms(time_ns: Any) -> Any:
    """The number that a browser's calendar shows as this GPS time, in its zone UTC."""
    return (time_ns + 500_000) // 1_000_000 + _GPS_EPOCH_MS


class _Packer:
    def __init__(self) -> None:
        self.packed = bytearray()

    def add(self, values: ArrayLike, step: float = 1) -> Json:
        """Returns where and how the column is stored."""
        steps = np.rint(np.asarray(values, dtype=float) / step).clip(-_LARGEST, _LARGEST)
        known = np.isfinite(steps)
        whole = steps[known].astype(np.int64)
        change = np.diff(whole, prepend=whole[:1])
        codes = np.zeros(len(steps), dtype="<u8")
        codes[known] = 2 * np.abs(change) + (change >= 0)
        width, offset = (int(codes.max(initial=0)).bit_length() + 7) // 8, len(self.packed)
        self.packed += codes.view(np.uint8).reshape(-1, 8).T[:width].tobytes()
        return {"offset": offset, "rows": len(steps), "width": width, "first": int(whole[:1].sum()), "step": step}


def page_data(subjects: Sequence[Subject]) -> tuple[Json, bytes]:
    """What describes the solutions and their columns, and the columns."""
    packer = _Packer()
    manifest = {
        "solutions": [_solution(subject, packer, _MOST_EPOCHS // len(subjects)) for subject in subjects],
        "wrongFix": WRONG_FIX_M,
        "colours": SERIES_COLOURS,
        "statusColours": {status.name.lower(): colour for status, colour in STATUS_COLOURS.items()},
        "systems": {system: [SYSTEM_NAMES[system], colour] for system, colour in SYSTEM_COLOURS.items()},
    }
    return manifest, zlib.compress(packer.packed)


def _solution(subject: Subject, packer: _Packer, most_epochs: int) -> Json:
    solution, evaluation = subject.solution, subject.evaluation
    rows, every = kept_epochs(subject, most_epochs)
    kept = solution.select(rows)
    reasons, reason = _numbered(kept.reason)
    place = np.where(kept.has_position[:, None], kept.geodetic, np.nan)
    error_m, sigma_m = evaluation.comparison.error_enu_m[rows], kept.sigma_enu_m
    columns: dict[str, tuple[ArrayLike, float]] = {
        "time": (clock_ms(kept.time_ns), 1),
        "row": (np.append(rows, len(solution)), 1),
        "status": (kept.status, 1),
        "reason": (reason, 1),
        "starts_run": (np.isin(rows, evaluation.run_starts), 1),
        "latitude": (place[:, 0], 1e-9),
        "longitude": (place[:, 1], 1e-9),
        "height": (place[:, 2], 1e-4),
        **{axis: (error_m[:, index], 1e-4) for index, axis in enumerate(AXES)},
        **{f"sigma_{axis}": (sigma_m[:, index], 1e-4) for index, axis in enumerate(AXES)},
        "protection_horizontal": (kept.protection_m[:, 0], 1e-3),
        "protection_vertical": (kept.protection_m[:, 1], 1e-3),
        "speed": (norm(kept.velocity_enu_m_s), 0.01),
        "satellites": (np.where(solution.satellites.any(), kept.satellites, np.nan), 1),
        "pdop": (kept.dop[:, 0], 0.01),
        "ratio": (np.where(kept.ratio > 0, kept.ratio, np.nan), 0.1),
        "age": (kept.correction_age_s, 0.01),
        "zenith_delay": (kept.zenith_delay_m, 1e-4),
    }
    points = [point for point in solution.points if np.isfinite(point.position_ecef_m).all()]
    return {
        "name": printable(subject.name),
        "reference": evaluation.reference,
        "hasErrors": evaluation.has_errors,
        "moves": evaluation.comparison.moves,
        "every": every,
        "stepMs": float(np.median(np.diff(solution.time_ns))) / 1e6 if len(solution) > 1 else 1000,
        "reasons": reasons,
        "columns": {name: packer.add(*column) for name, column in columns.items()},
        "points": [[one.kind, int(clock_ms(one.time_ns)), *one.geodetic.tolist()] for one in points],
        **{kind: _table(table, SHOWN[kind].channel, packer) for kind, table in subject.tables.items()},
    }


def kept_epochs(subject: Subject, most: int) -> tuple[Ints, int]:
    """The rows that the page holds, and the spacing of those among them that are evenly spaced.

    The others are the extremes of each window, and both sides of each change of status, restart and wrong fix.
    """
    solution, error_m = subject.solution, subject.evaluation.comparison.error_enu_m
    rows = np.arange(len(solution))
    if len(rows) <= most:
        return rows, 1
    every = math.ceil(1.5 * len(rows) / most)
    jump_m = np.pad(norm(np.diff(solution.position_ecef_m, 2, axis=0)), 1)  # finds a spike in a moving track
    series = [*error_m.T, jump_m, norm(solution.sigma_enu_m), solution.satellites * 1.0, solution.correction_age_s]
    kept = (rows % every == 0) | extremes(rows // (_WINDOW_STEPS * every), series)
    wrong: Bools = (solution.status == Status.FIXED) & (sizes_m(error_m) > WRONG_FIX_M).any(axis=1)
    for labels in (solution.status, wrong & (subject.evaluation.reference != "none")):
        before = np.flatnonzero(labels[1:] != labels[:-1])
        kept[before] = kept[before + 1] = True
    kept[subject.evaluation.run_starts] = kept[-1] = True
    return rows[kept], every


def _table(table: Thinned, channel_names: tuple[str, ...], packer: _Packer) -> Json:
    """One channel after another, each in order of time."""
    order = np.lexsort((table.columns["time_ns"], table.columns["channel"]))
    columns = {name: column[order] for name, column in table.columns.items()}
    starts = np.flatnonzero(np.diff(columns["channel"], prepend=-1)).tolist()
    packed = {name: packer.add(columns[name], step) for name, step in _TABLE_STEPS.items() if name in columns}
    packed["time"] = packer.add(clock_ms(columns["time_ns"]))
    packed["whole_times"] = packer.add(clock_ms(np.unique(columns["time_ns"][columns["whole"]])))
    rejections: list[str] = []
    if "rejection" in columns:
        rejections, numbers = _numbered(columns["rejection"])
        packed["rejection"] = packer.add(numbers)
    channels = [
        {name: printable(str(columns[name][start])) for name in channel_names} | {"from": start, "to": end}
        for start, end in zip(starts, [*starts[1:], len(order)], strict=True)
    ]
    return {"every": table.every, "channels": channels, "rejections": rejections, "columns": packed}


def _numbered(texts: NDArray[Any]) -> tuple[list[str], Ints]:
    """The different texts, with the empty one first, and the place of each row's among them."""
    listed = texts.tolist()
    places = {text: place for place, text in enumerate(dict.fromkeys(["", *listed]))}
    return [printable(text) for text in places], np.fromiter(map(places.__getitem__, listed), np.int64, len(listed))
