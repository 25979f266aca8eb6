"""Short cuts of the real recordings, solved with altered inputs."""

from functools import cache
from typing import NamedTuple

import numpy as np

import ppprtk
from ppprtk.results.solution import Status

WRONG_FIX_M = 0.2


class Case(NamedTuple):
    observations: str
    nav: str | None
    corrections: str
    log_bytes: int
    """Enough of the log for the epochs up to `end`."""
    end: str
    truth_m: tuple[float, float, float]

    def log(self, data):
        return (data / self.corrections).read_bytes()[: self.log_bytes]

    def solve(self, data, **changes):
        """With any input or setting replaced."""
        files = {name: [data / own] if (own := getattr(self, name)) else [] for name in self._fields[:3]}
        return ppprtk.solve(**(files | {"end": self.end} | changes))

    def errors_m(self, solution):
        return np.linalg.norm(solution.position_ecef_m - self.truth_m, axis=1)

    def has_no_wrong_fix(self, solution):
        return (self.errors_m(solution)[solution.status == Status.FIXED] < WRONG_FIX_M).all()


US = "spartn-us-20200317/"
CLAS = Case(
    "clas-static/SEPT078M.21O",
    "clas-static/SEPT078M.21P",
    "clas-static/2021078M.l6",
    250 * 240,
    "2021-03-19T12:03:00",
    (-3962108.673, 3381309.574, 3668678.638),
)
SPARTN = Case(
    US + "SLIB_770_20200317062130.rxo",
    US + "Aux20200317062038.raw",
    US + "SPARTN20200317062037.raw",
    60_000,
    "2020-03-17T06:25:30",
    (-2705297.408, -4283455.631, 3861823.955),
)
RTCM_SSR = SPARTN._replace(corrections=US + "SSR20077g.dat", log_bytes=300_000)
SBP = Case(
    "sbp-ssr-osr-20210105/osr_202101052110-202101052130.sbp",
    None,
    "sbp-ssr-osr-20210105/ssr_202101052110-202101052130.sbp",
    70_000,
    "2021-01-05T21:14:00",
    (-2711588.7341, -4352789.5671, 3779524.0596),
)
CASES = {"CLAS": CLAS, "SPARTN": SPARTN, "RTCM SSR": RTCM_SSR, "SBP": SBP}


@cache
def unaltered(case, data):
    return case.solve(data)


def files(folder, *contents):
    """Named in the order given."""
    paths = [folder / f"part{number}" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content)
    return paths


def assert_same(solution, expected, within_m=1e-8):
    np.testing.assert_array_equal(solution.time_ns, expected.time_ns)
    np.testing.assert_array_equal(solution.status, expected.status)
    np.testing.assert_allclose(solution.position_ecef_m, expected.position_ecef_m, rtol=0, atol=within_m)
