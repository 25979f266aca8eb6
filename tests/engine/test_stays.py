"""Static mode on a simulated drive."""

import numpy as np
import pytest

import ppprtk
from ppprtk.results.solution import concatenate
from tests.cli.helper import simulate


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("drive"), duration_s=100, interval_s=2)


@pytest.mark.parametrize("smooth", [False, True])
def test_positions_follow_a_receiver_that_was_called_static(drive, smooth):
    solution = ppprtk.solve(*drive[:3], mode="static", smooth=smooth, **drive.settings)
    error_m = np.linalg.norm(solution.position_ecef_m - ppprtk.load(drive.truth).position_ecef_m, axis=1)
    assert np.percentile(error_m, 90) < 0.1
    assert "leave out --mode static" in " ".join(solution.summary.warnings)


def test_epoch_by_epoch_gives_the_same(drive):
    engine = ppprtk.Engine(*drive[1:3], mode="static", **drive.settings)
    each = concatenate([engine.process(epoch) for epoch in ppprtk.read_epochs(drive.observations)])
    whole = ppprtk.solve(*drive[:3], mode="static", **drive.settings)
    np.testing.assert_allclose(each.position_ecef_m, whole.position_ecef_m, atol=1e-4, rtol=0)
    assert each.run.tolist() == whole.run.tolist()
