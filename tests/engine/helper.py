"""The real recordings as arrays that a test may alter, and their truth."""

from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import islice
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np

import ppprtk
from ppprtk.corrections.store import CorrectionStore
from ppprtk.engine.filter import Filter
from ppprtk.formats.rinex.encoder import encode_observations
from ppprtk.gnss import frames
from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from ppprtk.observations.block import Measurement, from_epochs
from ppprtk.results.solution import Status

ANTEX = "antex/igs14-extract.atx"
WRONG_FIX_M = (0.2, 0.4)  # horizontally and vertically
_VALUES = ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "flags")


class Recording(NamedTuple):
    observations: str
    nav: str
    corrections: str
    truth: tuple[float, float, float] | str

    def inputs(self, data):
        return {"nav": data / self.nav, "corrections": data / self.corrections, "antex": data / ANTEX}

    def block(self, data, epochs=slice(None)):
        """A copy of these epochs, free to be altered."""
        block = _whole(self, data)[epochs]
        return replace(block, **{name: getattr(block, name).copy() for name in ("time_ns", *_VALUES)})

    def solve(self, data, block=None, **changes):
        """The file, or the block in its place, with any input or setting replaced."""
        if block is None:
            return ppprtk.solve(**({"observations": data / self.observations} | self.inputs(data) | changes))
        return ppprtk.Engine(**(self.inputs(data) | changes)).process(block)

    def truth_m(self, data, time_ns):
        """NaN where the true track has no point."""
        if not isinstance(self.truth, str):
            return np.tile(self.truth, (len(time_ns), 1))
        track = {int(row[1]): row[2:] for row in np.loadtxt(data / self.truth, delimiter=",", skiprows=1)}
        return np.array([track.get(second, [np.nan] * 3) for second in np.rint(time_ns % WEEK_NS / SECOND_NS)])

    def errors_enu_m(self, data, solution):
        truth_m = self.truth_m(data, solution.time_ns)
        return to_enu(solution.position_ecef_m - truth_m, truth_m)

    def wrong_fixes(self, data, solution):
        east, north, up = self.errors_enu_m(data, solution).T
        wrong = (np.hypot(east, north) > WRONG_FIX_M[0]) | (np.abs(up) > WRONG_FIX_M[1])
        return np.flatnonzero(wrong & fixed(solution)).tolist()


_US = "spartn-us-20200317/"
STATIC = Recording(
    "clas-static/SEPT078M.21O",
    "clas-static/SEPT078M.21P",
    "clas-static/2021078M.l6",
    (-3962108.673, 3381309.574, 3668678.638),
)
CAR = Recording("clas-car/SEPT265G.21O", "clas-car/SEPT2650.21P", "clas-car/2021265G.l6", "clas-car/truth.csv")
VIRTUAL = Recording(
    _US + "SLIB_770_20200317062130.rxo",
    _US + "Aux20200317062038.raw",
    _US + "SPARTN20200317062037.raw",
    (-2705297.408, -4283455.631, 3861823.955),
)
STATION = VIRTUAL._replace(observations=_US + "SF0320077g.dat", truth=(-2705297.4452, -4283455.6744, 3861824.0071))
GLOBAL = Recording(
    "bnc-clk93-cut0-2015-194/CUT0194M.15O",
    "bnc-clk93-cut0-2015-194/BRDC194M.15P",
    "bnc-clk93-cut0-2015-194/derived_igs_ssr_4076.rtcm3",
    (-2364337.4408, 4870285.6055, -3360809.6280),
)
NAMES = {STATIC: "clas-static", CAR: "clas-car", VIRTUAL: "spartn-virtual", STATION: "spartn-station"}


@cache
def _whole(recording, data):
    return whole_block(data / recording.observations, data / recording.nav)


def whole_block(*files, most=None):
    epochs = list(islice(ppprtk.read_epochs(*files), most))
    return from_epochs([(int(epoch.time_ns[0]), measurements(epoch)) for epoch in epochs], epochs[-1].station)


@cache
def solved(recording, data, **settings):
    """The whole unaltered recording, with residuals; shared between tests."""
    return recording.solve(data, residuals=True, **settings)


def single_points_m(recording, data, block=None):
    """The points of linearisation, at which the residuals' terms are evaluated."""
    found, run = [], Filter.run
    with mock.patch.object(Filter, "run", lambda own, problem: found.append(problem.epochs) or run(own, problem)):
        recording.solve(data, block, corrections=())
    return np.concatenate(found)["origin_ecef_m"]


def measurements(epoch):
    """Those that a block of one epoch holds."""
    rows = zip(epoch.channels, *(getattr(epoch, name)[0].tolist() for name in _VALUES), strict=True)
    return [Measurement(*channel, *row) for channel, *row in rows if row[0] == row[0] or row[1] == row[1]]


def columns(block, sat="", band=""):
    """Of the channels whose satellite and signal begin so."""
    return [c for c, own in enumerate(block.channels) if own.sat.startswith(sat) and own.signal.startswith(band)]


def as_rinex(block, folder):
    path = folder / "altered.obs"
    path.write_bytes(b"".join(encode_observations([block])))
    return path


def fixed(solution):
    return solution.status == Status.FIXED


def to_enu(vectors_ecef, at_ecef_m):
    return frames.to_enu(vectors_ecef, frames.enu_axes(*frames.to_geodetic(at_ecef_m)[:2]))


def rms(values):
    return float(np.sqrt(np.nanmean(np.square(values))))


def name_of(value):
    return NAMES.get(value) if isinstance(value, Recording) else None


@contextmanager
def altered_corrections(alter):
    """While this lasts, the stream of decoded records passes through a function on its way to the engine."""
    follow = CorrectionStore.follow
    with mock.patch.object(CorrectionStore, "follow", lambda store, records: follow(store, alter(records))):
        yield


def table(solution):
    """The residuals' columns as attributes, with the unit vectors towards the satellites."""
    own = SimpleNamespace(**solution.residuals.columns)
    azimuth, elevation = np.radians(own.azimuth_deg), np.radians(own.elevation_deg)
    level = np.cos(elevation)
    own.sight_enu = np.column_stack([np.sin(azimuth) * level, np.cos(azimuth) * level, np.sin(elevation)])
    own.epoch = np.searchsorted(solution.time_ns, own.time_ns)
    return own


def less_group_means(values, *labels):
    """Rows with the same labels share a receiver's offset."""
    group = np.unique([" ".join(map(str, row)) for row in zip(*labels, strict=True)], return_inverse=True)[1]
    return values - (np.bincount(group, values) / np.bincount(group))[group]
