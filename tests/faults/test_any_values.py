"""No value that the Python interface accepts takes compiled code out of its arrays.

.ci/run repeats this under NUMBA_BOUNDSCHECK=1, where such a value raises IndexError. PPPRTK_MUTATIONS adds seeds.
"""

import math
import os
import random

import numpy as np
import pytest

import ppprtk
from tests.cli.helper import simulate

SEEDS = range(6 * int(os.environ.get("PPPRTK_MUTATIONS", "1")))
WILD = [math.inf, -math.inf, math.nan, 0.0, -0.0, 5e-324, 1.0, -1.0, 99.0, 2e7, -2e7, 3e8, 9e9, -9e12, 2.0**63, 1e308]
STEPS_NS = [1, 10**6, 10**9, 10**9, 10**9, 61 * 10**9, 3600 * 10**9, 10**15]
SIGNALS = [band + mode for band in "0123456789" for mode in "CLQWXI?"]
SETTINGS = [
    *({"mode": "static"}, {"causal": True}, {"float_only": True}, {"restart_every": 0.001}, {"restart_every": 3}),
    *({"elevation_mask": 0}, {"elevation_mask": 89.9}, {"cn0_mask": 60}, {"exclude": "G,E"}, {"antenna_height": 99}),
]


@pytest.fixture(scope="module", params=["clas", "igs-ssr"])
def recording(request, tmp_path_factory):
    files = simulate(tmp_path_factory.mktemp("values"), format=request.param, duration_s=16)
    epochs = []
    for epoch in ppprtk.read_epochs(files.observations):
        columns = (epoch.code_m, epoch.phase_cycles, epoch.doppler_hz, epoch.cn0_dbhz, epoch.flags)
        rows = zip(epoch.channels, *(column[0].tolist() for column in columns), strict=True)
        epochs.append((int(epoch.time_ns[0]), [ppprtk.Measurement(*channel, *rest) for channel, *rest in rows]))
    return files, epochs


def wild_values(rng, rows):
    name, value, every = rng.choice(ppprtk.Measurement._fields[2:]), rng.choice(WILD), rng.choice([1, 2, 3, 7])
    return [row._replace(**{name: value}) if n % every == 0 else row for n, row in enumerate(rows)]


def offsets(rng, rows):
    name, size = rng.choice(ppprtk.Measurement._fields[2:6]), 10.0 ** rng.randrange(-1, 12)
    return [row._replace(**{name: getattr(row, name) + rng.gauss(0, size)}) for row in rows]


def more_signals(rng, rows):
    return rows + [row._replace(signal=signal) for row in rows for signal in rng.sample(SIGNALS, rng.choice([1, 12]))]


def more_satellites(rng, rows):
    names = [f"{system}{number:02d}" for system in "GRECJSIX" for number in range(100)]
    return [rng.choice(rows)._replace(sat=sat) for sat in rng.sample(names, rng.choice([5, 300])) if rows] + rows


def fewer(rng, rows):
    return rng.sample(rows, min(rng.choice([0, 1, 4, 9, 20]), len(rows)))


def alike(rng, rows):
    return [rows[0]._replace(sat=row.sat, signal=row.signal) for row in rows]


ALTERATIONS = [wild_values, wild_values, wild_values, offsets, more_signals, more_satellites, fewer, alike]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
def test_any_epochs_are_solved_or_refused(recording, seed):
    (files, epochs), rng = recording, random.Random(seed)
    settings = files.settings | rng.choice([{}, *SETTINGS])
    engine, solved = ppprtk.Engine(files.nav, files.corrections, residuals=seed % 2 == 0, **settings), 0
    last_ns = 0
    for number, (time_ns, rows) in enumerate(epochs):
        for alter in rng.sample(ALTERATIONS, rng.choice([0, 1, 1, 2, 3])):
            rows = alter(rng, rows)
        last_ns = time_ns if number < 12 else last_ns + rng.choice(STEPS_NS)
        try:
            solution = engine.process(ppprtk.make_epoch(last_ns, rows))
        except ppprtk.InputError:
            continue
        solved += len(solution)
        assert np.isfinite(solution.position_ecef_m[solution.status > ppprtk.Status.NONE]).all()
    assert solved > len(epochs) / 2


def test_an_infinite_code_counts_as_missing(recording):
    files, epochs = recording

    def solved(value):
        engine = ppprtk.Engine(files.nav, files.corrections, **files.settings)
        for time_ns, rows in epochs[:5]:
            rows = [row._replace(code_m=value) if n % 3 == 0 else row for n, row in enumerate(rows)]
            solution = engine.process(ppprtk.make_epoch(time_ns, rows))
        return solution

    infinite, missing = solved(math.inf), solved(math.nan)
    assert infinite.status[0] >= ppprtk.Status.FLOAT and (infinite.position_ecef_m == missing.position_ecef_m).all()
    assert any("infinite" in warning for warning in infinite.summary.warnings)
