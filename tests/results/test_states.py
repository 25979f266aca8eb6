"""The table of states, against the phases themselves and through each way of asking for it."""

import georinex
import numpy as np
import pytest

import ppprtk
from ppprtk.results.solution import join_tables
from tests.cli.helper import flags, run, simulate

pytestmark = pytest.mark.filterwarnings("ignore::ppprtk.InputWarning")
L1_M, L2_M = 299792458 / 1575.42e6, 299792458 / 1227.6e6


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("recording"), duration_s=12)


@pytest.mark.parametrize("smooth", [False, True])
def test_the_file_holds_what_python_gives(files, tmp_path, smooth):
    more = ["--smooth"] * smooth
    done = run(tmp_path, "solve", files.observations, *flags(files), *more, "--states", "s.csv", "-o", "a.csv")
    assert done.returncode == 0, done.stderr
    solved = ppprtk.solve(*files[:3], states=True, smooth=smooth, **files.settings)
    ours, stored = solved.states.to_pandas(), ppprtk.load(tmp_path / "a.csv", states=tmp_path / "s.csv").states
    for name, column in solved.states.columns.items():
        assert stored.columns[name].tolist() == pytest.approx(column.tolist(), abs=1e-5, nan_ok=True)
    assert set(ours.state) == {"zenith_delay", "gradient_north", "gradient_east", "ionosphere", "ambiguity"}
    assert ours[ours.state == "zenith_delay"].value_m.tolist() == pytest.approx(solved.zenith_delay_m.tolist())
    assert set(ours[ours.fixed].state) == {"ambiguity"} and (ours[ours.state != "ambiguity"].sigma_m > 0).all()
    assert run(tmp_path, "plot", "a.csv", "--only", "atmosphere").returncode == 0


def test_an_engine_gives_the_same_states_and_a_float_run_fixes_none(files):
    settings = files.settings | {"states": True, "float_only": True}
    engine, whole = ppprtk.Engine(files.nav, files.corrections, **settings), ppprtk.solve(*files[:3], **settings)
    fed = join_tables([engine.process(epoch).states for epoch in ppprtk.read_epochs(files.observations)])
    np.testing.assert_allclose(fed.columns["value_m"], whole.states.columns["value_m"], rtol=0, atol=1e-5)
    assert len(fed) > 500 and not fed.columns["fixed"].any() and whole.residuals is None


def test_epochs_that_the_filter_has_not_solved_have_no_states(files):
    solved = ppprtk.solve(files.observations, files.nav, states=True)
    assert solved.has_position.all() and len(solved.states) == 0


def test_fixed_ambiguities_of_a_real_receiver_differ_by_whole_cycles(data):
    paths = (data / "clas-static" / name for name in ("SEPT078M.21O", "SEPT078M.21P", "2021078M.l6"))
    solved = ppprtk.solve(*paths, antex=data / "antex/igs14-extract.atx", end="12:01:00", states=True)
    table = solved.states.to_pandas().query("fixed and signal == '1C' and sat.str.startswith('G')")
    cycles = (table.value_m - table.groupby(level=0).value_m.transform("first")) / L1_M
    assert len(cycles) > 400 and np.abs(cycles - cycles.round()).max() < 0.2 < cycles.abs().max()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_ionosphere_and_ambiguities_of_a_real_station_follow_its_geometry_free_phase(data):
    """Their changes over 20 minutes, apart from what all satellites share. The model alone is far off."""
    folder = data / "stream-igs-2026-142"
    paths = [folder / name for name in ("aira.obs.gz", "brdc.nav.gz", "SSRA02IGS0.rtcm3", "igs20.atx.gz")]
    table = ppprtk.solve(paths, antenna="TRM59800.00 SCIS", states=True).states.to_pandas()
    by_signal = table[table.sat != ""].pivot(columns=["signal", "sat"], values=["value_m", "modelled_m"])
    phases = georinex.load(paths[0], use="G", meas=["L1C", "L2W"])
    measured_m, ours = (
        one.iloc[-1] - one.iloc[-40] for one in ((L1_M * phases.L1C - L2_M * phases.L2W).to_pandas(), by_signal)
    )
    factor, estimated_m = (L2_M / L1_M) ** 2 - 1, ours["value_m"]
    left_m = (measured_m - factor * estimated_m[""] - estimated_m["1C"] + estimated_m["2W"]).dropna()
    assert len(left_m) >= 6 and left_m.std() < 0.01 and (measured_m - factor * ours["modelled_m"][""]).std() > 0.05
