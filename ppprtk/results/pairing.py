"""Whether a solution and a file of residuals come from the same run."""

import zlib
from pathlib import Path

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.results.solution import Residuals, Solution


def fingerprint(solution: Solution) -> str:
    """The same for every run that gives these positions, to a tenth of a millimetre."""
    position = np.rint(np.nan_to_num(solution.position_ecef_m) * 1e4)
    table = np.column_stack([solution.time_ns, position.astype(np.int64), solution.status]).astype("<i8")
    return f"{len(solution)}-{zlib.crc32(table.tobytes()):08x}"


def check_pair(solution: Solution, residuals: Residuals, solution_name: str, path: Path) -> None:
    """Where release 0.1.0 or another program has written either, only their times can tell."""
    summary, time_ns = solution.summary, residuals.columns["time_ns"]
    if len(time_ns) and (time_ns.max() < solution.time_ns[0] or time_ns.min() > solution.time_ns[-1]):
        raise InputError(f"{path}: its epochs are not those of {solution_name}")
    is_marked = summary.fingerprint or "residuals" in summary.settings  # 0.1.0's own residuals have no mark either
    if residuals.fingerprint and is_marked and residuals.fingerprint != summary.fingerprint:
        raise InputError(f"{path}: holds the residuals of another run than {solution_name}")
