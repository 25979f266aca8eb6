"""Small solutions whose errors are known by construction. Coordinates come from pymap3d."""

import numpy as np
import pymap3d

from ppprtk.results.solution import InputSummary, Residuals, Solution, States, Status, Summary

SECOND_NS = 10**9
START_NS = (2176 * 604800 + 282600) * SECOND_NS  # 2021-09-22T06:30:00 GPS time
PLACE = (-33.5, -70.25, 520.0)
POINT = np.array(pymap3d.geodetic2ecef(*PLACE))
AWKWARD = '=1+1,@SUM(A1);-2 <script>alert("x")</script> & $\\frac{ ]]> [/b] 観\n# line\r\x00\x1b\udcff\uffff'


def at_offsets(enu_m, status=Status.FIXED, seconds=None):
    enu_m = np.array(enu_m, dtype=float)
    seconds = np.arange(len(enu_m)) if seconds is None else np.array(seconds)
    solution = Solution.empty(START_NS + np.round(seconds * SECOND_NS).astype(np.int64))
    solution.position_ecef_m[:] = np.column_stack(pymap3d.enu2ecef(*enu_m.T, *PLACE))
    solution.status[:] = status
    solution.position_ecef_m[solution.status == Status.NONE] = np.nan
    return solution


def sample():
    """Six epochs with every field, every status and two runs."""
    solution = at_offsets([[3 * i, 4 * i, 0.01 * i] for i in range(6)], [1, 2, 3, 0, 3, 3])
    placed = solution.has_position
    solution.covariance_enu_m2[placed] = [[4e-4, 1e-4, -2.25e-4], [1e-4, 1e-4, 2.5e-5], [-2.25e-4, 2.5e-5, 9e-4]]
    solution.velocity_enu_m_s[placed] = [3, 4, 0.01]
    solution.satellites[placed] = 12
    solution.ratio[solution.status == Status.FIXED] = 7.5
    solution.correction_age_s[solution.status >= Status.FLOAT] = 2
    solution.protection_m[placed] = [0.25, 0.5]
    solution.reason[:4] = ["no corrections yet", "ratio too low, nan", "", "too few satellites"]
    solution.run[4:] = 1
    solution.summary = Summary(
        program="ppprtk 0.1.0",
        simulated=True,
        marker="ROOF",
        antenna="TRM59800.00     NONE",
        services=["CLAS"],
        frame="ITRF2014",
        inputs=[InputSummary("roof.obs", "RINEX", "observations", {"epoch": 6}, {"cut record": 1})],
        settings={"mode": "kinematic", "elevation_mask": 10.0},
        satellites=["E11", "G05"],
        signals=["G 2L as 2X"],
        dropped={"no bias for this band": {"E 7Q": 6}},
        warnings=["The antenna is not in the ANTEX file."],
        areas={"network 1": [[-33.0, -70.5], [-34.0, -70.0]]},
    )
    solution.residuals = _residuals(solution.time_ns[1:3])
    solution.states = _states(solution.time_ns[1:3])
    return solution


def _residuals(time_ns):
    rows = {
        "sat": ["G05", "E11", "G05", "E11"],
        "signal": ["2L", "5Q", "2L", "5Q"],
        "azimuth_deg": [10.0, 250.5, 10.0, 250.5],
        "elevation_deg": [45.0, 20.25, 45.0, 20.25],
        "cn0_dbhz": [44.0, 38.0, 44.0, np.nan],
        "code_prefit_m": [0.5, -0.75, 0.25, 30.0],
        "code_postfit_m": [0.25, -0.5, 0.125, 29.0],
        "phase_prefit_m": [0.02, -0.01, 0.01, np.nan],
        "phase_postfit_m": [0.002, -0.001, 0.003, np.nan],
        "slip": [False, False, True, False],
        "fixed": [False, False, True, False],
        "rejection": ["", "", "", "code outlier"],
        "troposphere_m": [3.25, 6.5, 3.25, 6.5],
    }
    return Residuals({"time_ns": np.repeat(time_ns, 2)} | {name: np.array(rows[name]) for name in rows})


def _states(time_ns):
    rows = {
        "state": ["zenith_delay", "ionosphere", "ambiguity"] * 2,
        "sat": ["", "G05", "G05"] * 2,
        "signal": ["", "", "2L"] * 2,
        "value_m": [2.5, 3.25, -7.5, 2.5125, 3.5, -7.25],
        "sigma_m": [0.05, 0.25, 0.5, 0.025, 0.125, 0.001],
        "modelled_m": [2.25, 3.0, np.nan] * 2,
        "fixed": [False] * 5 + [True],
    }
    return States({"time_ns": np.repeat(time_ns, 3)} | {name: np.array(rows[name]) for name in rows})


def drive():
    """A minute to the east, with five seconds under a bridge."""
    status = np.full(60, Status.FIXED)
    status[20:25] = Status.FLOAT
    solution = at_offsets([[5 * second, 0, 0] for second in range(60)], status)
    solution.covariance_enu_m2[:], solution.reason[20:25] = np.diag([9e-4, 16e-4, 36e-4]), "a bridge"
    return solution


def with_tables(solution, sats, signals=("1C", "2W")):
    """Gives every epoch noise as the residuals of these satellites."""
    epoch, sat, signal = np.indices((len(solution), len(sats), len(signals))).reshape(3, -1)
    noise = np.random.default_rng(1).uniform(-1, 1, (2, len(epoch)))
    solution.residuals = Residuals(
        {
            "time_ns": solution.time_ns[epoch],
            "sat": np.array(sats, dtype=object)[sat],
            "signal": np.array(signals, dtype=object)[signal],
            "azimuth_deg": 47.0 * sat % 360,
            "elevation_deg": 15.0 + 13 * sat % 70,
            "cn0_dbhz": 40.0 + signal,
            **{f"code_{when}fit_m": 0.5 * noise[0] for when in ("pre", "post")},
            **{f"phase_{when}fit_m": 0.005 * noise[1] for when in ("pre", "post")},
            "slip": np.zeros(len(epoch), dtype=bool),
            "fixed": solution.status[epoch] == Status.FIXED,
            "rejection": np.full(len(epoch), "", dtype=object),
        }
    )
    return solution


def awkward():
    """The sample with awkward text wherever a user's text can be."""
    solution = sample()
    summary = solution.summary
    summary.marker = summary.antenna = summary.inputs[0].name = solution.reason[0] = AWKWARD
    summary.warnings, summary.settings = [AWKWARD], {"antenna": AWKWARD}
    summary.areas = {AWKWARD: [[-33.0, -70.5]]}
    return solution
