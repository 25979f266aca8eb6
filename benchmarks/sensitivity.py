"""Does any one constant of the filter decide the result? Each is tried at a third and at three times its value.

python benchmarks/sensitivity.py [DATA]

The cells are the share of fixed epochs, and the number of wrong fixes if there are any.
"""

import sys
from unittest import mock

import numpy as np
from recordings import ANTEX, CAR, FOREST_BASE_M, FOREST_M, data_folder, forest_paths

import ppprtk
from ppprtk.engine.estimator import runner
from ppprtk.engine.filter.problem import FIXED
from ppprtk.engine.filter.tuning import Tuning
from ppprtk.gnss import frames
from ppprtk.results.reference import compare


def cases(data):
    """By name: the inputs, the settings and the truth."""
    forest = forest_paths(data)
    hour = {"base_position": FOREST_BASE_M, "start": "2025-01-01T07:00:00", "end": "2025-01-01T07:40:00"}
    (observations, nav, _), today = CAR.paths(data), data / "clas-today"
    antex, truth = {"antex": data / ANTEX}, CAR.reference(data)
    return {
        "forest": (forest, hour, FOREST_M),
        "restarts": (forest, hour | {"restart_every": 60}, FOREST_M),
        "car, single": ([observations, nav, today / "car_pessimistic.l6"], antex | {"restart_every": 1}, truth),
        "F9P car": ([today / "car_f9p.crx.gz", nav, today / "car_pessimistic.l6"], antex, truth),
    }


def linearised(inputs, settings, truth):
    """The filter's problems, so that the files are read once; and its true positions."""
    problems, positions_m, run = [], [], runner.FilterPass.run

    def noting(filter_pass, problem):
        estimates = run(filter_pass, problem)
        problems.append(problem)
        positions_m.append(estimates.position_ecef_m)
        return estimates

    with mock.patch.object(runner.FilterPass, "run", noting):
        solution = ppprtk.solve(*inputs, **settings)
    axes = frames.enu_axes(*frames.to_geodetic(solution.position_ecef_m)[:2])
    return problems, np.concatenate(positions_m) - frames.from_enu(compare(solution, truth).error_enu_m, axes), axes


def cell(tuning, problems, truth_m, axes):
    with mock.patch.object(runner, "TUNING", tuning):
        filter_pass = runner.FilterPass(static=False)
    estimates = [filter_pass.run(problem) for problem in problems]
    fixed = np.concatenate([part.outcome for part in estimates]) == FIXED
    east, north, up = frames.to_enu(np.concatenate([part.position_ecef_m for part in estimates]) - truth_m, axes).T
    wrong = (fixed & ((np.hypot(east, north) > 0.2) | (np.abs(up) > 0.4))).sum()
    return f"{100 * fixed.mean():5.1f}" + (f" {wrong:3}!" if wrong else "     ")


def main():
    prepared = {name: linearised(*case) for name, case in cases(data_folder(sys.argv[1:])).items()}
    print(f"{'':24}", *(f"{name:21}" for name in prepared), sep=" | ")
    print(f"{'defaults':24}", *(f"{cell(Tuning(), *case):21}" for case in prepared.values()), sep=" | ")
    for name, value in Tuning()._asdict().items():
        tunings = [Tuning(**{name: value * factor}) for factor in (1 / 3, 3)]
        cells = (" ".join(cell(tuning, *case) for tuning in tunings) for case in prepared.values())
        print(f"{name:24}", *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
