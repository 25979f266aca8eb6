"""What the summary says of resets, bad signals and ocean loading."""

import numpy as np
import pytest

import ppprtk
from ppprtk.gnss.time import to_iso
from tests.engine.helper import STATIC, columns, fixed, solved


def said(solution, words):
    return [sentence for sentence in solution.summary.warnings if words in sentence]


def test_a_reset_is_named_with_its_time_and_keeps_the_fix(data, tmp_path):
    block = STATIC.block(data, slice(40))
    block.phase_cycles[20:] += np.random.default_rng(3).integers(1, 50, len(block.channels))
    solution = STATIC.solve(data, block)
    assert solution.summary.resets == {
        "all ambiguities restarted, since most phases jumped": [to_iso(block.time_ns[20])]
    }
    assert said(solution, to_iso(block.time_ns[20])) and fixed(solution).all()
    ppprtk.save(solution, tmp_path / "track.csv")
    assert ppprtk.load(tmp_path / "track.csv").summary.resets == solution.summary.resets
    assert not solved(STATIC, data).summary.resets


def test_a_noisy_signal_is_named_and_does_no_harm(data):
    block, random = STATIC.block(data, slice(200)), np.random.default_rng(4)
    own = columns(block, "G", "5")
    block.code_m[:, own] += random.normal(0, 5, (len(block), len(own)))
    solution = STATIC.solve(data, block)
    assert [sentence[:11] for sentence in said(solution, "weighted down")] == ["Signal G 5Q"]
    assert fixed(solution).all() and not STATIC.wrong_fixes(data, solution)
    assert not said(solved(STATIC, data), "weighted down")


def test_glonass_between_two_makes_has_its_code_biases_estimated(data):
    rover, base = (data / f"stations-2020-177/WTZ{mark}00DEU_R_20201770000_01D_30S_MO_120epoch.rnx.gz" for mark in "ZR")
    solution = ppprtk.solve(rover, data / "rinex/ESBC00DNK_R_20201770000_01D_MN.rnx.gz", base, mode="static")
    assert any("R 1C" in sentence for sentence in said(solution, "biased by over a metre"))
    assert len(solution.points) == 1 and not said(solution, "moves") and not said(solution, "--blq")


@pytest.mark.parametrize("mode", ["kinematic", "static"])
def test_ocean_loading_that_is_not_modelled_is_in_the_sigma_and_said(mode, data):
    block = STATIC.block(data, slice(30))
    without, modelled = (
        STATIC.solve(data, block, mode=mode, blq=blq) for blq in (None, data / "clas-l6/clas_grid.blq")
    )
    assert said(without, "--blq") and not said(modelled, "--blq")
    added_m2 = without.sigma_enu_m[-1] ** 2 - modelled.sigma_enu_m[-1] ** 2
    assert added_m2 == pytest.approx([0, 0, 0.015**2], abs=0.01**2)
