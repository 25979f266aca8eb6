"""Does any one constant of the filter decide the result? Each is tried at a third and at three times its value.

python benchmarks/sensitivity.py [DATA]

The cells are the share of fixed epochs or, for the float case, the 95 % horizontal error in cm; and the number of wrong
fixes if there are any.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

import numpy as np
from recordings import ANTEX, CAR, FOREST_BASE_M, FOREST_M, ZEGV_M, baseline_paths, data_folder, forest_paths

import ppprtk
from ppprtk.engine.filter import Filter
from ppprtk.engine.problem import FIXED
from ppprtk.engine.stochastic.constants import DEFAULTS
from ppprtk.gnss import frames
from ppprtk.results.reference import compare

ROME_M = (4649331.034, 1029775.786, 4229063.969)


def cases(data):
    """By name: the inputs, the settings and the truth."""
    forest, rome = forest_paths(data), data / "rtcm-ssr-rome-2026-037"
    hour = {"base_position": FOREST_BASE_M, "start": "2025-01-01T07:00:00", "end": "2025-01-01T07:30:00"}
    (observations, nav, _), today = CAR.paths(data), data / "clas-today"
    antex, truth = {"antex": data / ANTEX}, CAR.reference(data)
    return {
        "forest": (forest, hour, FOREST_M),
        "restarts": (forest, hour | {"restart_every": 60}, FOREST_M),
        "car, single": ([observations, nav, today / "car_pessimistic.l6"], antex | {"restart_every": 1}, truth),
        "35 km, restarts": (
            baseline_paths(data),
            antex | {"end": "2021-01-01T04:00:00", "restart_every": 1800},
            ZEGV_M,
        ),
        "regional, float": (
            [rome / "ROVRMSG.bin", (), rome / "SSRTEST_20260206_CORR.bin"],
            {"antex": data / "antex/igs20-extract.atx.gz"},
            ROME_M,
        ),
        "F9P car": ([today / "car_f9p.crx.gz", nav, today / "car_pessimistic.l6"], antex, truth),
    }


def linearised(inputs, settings, truth):
    """The filter's problems, so that the files are read once; and its true positions."""
    problems, positions_m, run = [], [], Filter.run

    def noting(filter_pass, problem):
        estimates = run(filter_pass, problem)
        problems.append(problem)
        positions_m.append(estimates.position_ecef_m)
        return estimates

    with mock.patch.object(Filter, "run", noting):
        solution = ppprtk.solve(*inputs, **settings)
    axes = frames.enu_axes(*frames.to_geodetic(solution.position_ecef_m)[:2])
    return problems, np.concatenate(positions_m) - frames.from_enu(compare(solution, truth).error_enu_m, axes), axes


def cell(constants, problems, truth_m, axes):
    filter_pass = Filter(False, constants)
    estimates = [filter_pass.run(problem) for problem in problems]
    fixed = np.concatenate([part.outcome for part in estimates]) == FIXED
    east, north, up = frames.to_enu(np.concatenate([part.position_ecef_m for part in estimates]) - truth_m, axes).T
    wrong = (fixed & ((np.hypot(east, north) > 0.2) | (np.abs(up) > 0.4))).sum()
    seeks_integers = any(problem.signals["integer"].any() for problem in problems)
    figure = fixed.mean() if seeks_integers else np.nanpercentile(np.hypot(east, north)[len(east) // 3 :], 95)
    return f"{100 * figure:5.1f}" + (f" {wrong:3}!" if wrong else "     ")


def cells(prepared, name):
    tried = [DEFAULTS._replace(**{name: getattr(DEFAULTS, name) * factor}) for factor in (1 / 3, 3)]
    return [" ".join(cell(constants, *case) for constants in tried) for case in prepared.values()]


def main():
    prepared = {name: linearised(*case) for name, case in cases(data_folder(sys.argv[1:])).items()}
    print(f"{'':24}", *(f"{name:21}" for name in prepared), sep=" | ")
    print(f"{'defaults':24}", *(f"{cell(DEFAULTS, *case):21}" for case in prepared.values()), sep=" | ")
    with ProcessPoolExecutor() as pool:
        for name, row in zip(DEFAULTS._fields, pool.map(partial(cells, prepared), DEFAULTS._fields), strict=True):
            print(f"{name:24}", *row, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
