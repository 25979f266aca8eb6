"""Whether a solution and a file of residuals or states come from the same run."""

import zlib
from pathlib import Path

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.arrays import Ints
from ppprtk.results.solution import Solution, TableKind


def fingerprint(solution: Solution) -> str:
    """The same for every run that gives these positions, to a tenth of a millimetre."""
    position = np.rint(np.nan_to_num(solution.position_ecef_m) * 1e4)
    table = np.column_stack([solution.time_ns, position.astype(np.int64), solution.status]).astype("<i8")
    return f"{len(solution)}-{zlib.crc32(table.tobytes()):08x}"


def check_pair(solution: Solution, kind: TableKind, time_ns: Ints, mark: str, solution_name: str, path: Path) -> None:
    """`mark` is the file's fingerprint. Where release 0.1.0 or another program wrote either, only times can tell."""
    summary = solution.summary
    if len(time_ns) and (time_ns.max() < solution.time_ns[0] or time_ns.min() > solution.time_ns[-1]):
        raise InputError(f"{path}: its epochs are not those of {solution_name}")
    is_marked = summary.fingerprint or kind in summary.settings  # 0.1.0's own residuals have no mark either
    if mark and is_marked and mark != summary.fingerprint:
        raise InputError(f"{path}: holds the {kind} of another run than {solution_name}")
