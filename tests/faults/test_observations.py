"""Observations that contradict themselves or the sky: simulated ones, and real ones that are altered here."""

from copy import deepcopy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ppprtk
from ppprtk.engine.output.refutation import CONTRADICTION, MISFIT, WRONG_TAGS
from ppprtk.gnss.time import from_week
from ppprtk.results.solution import Status, concatenate
from ppprtk.simulation.receiver_log import receiver_log
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.simulator import Simulation
from tests.cli.helper import simulate
from tests.engine.helper import CAR, STATIC, STATION, as_rinex, fixed, name_of, table, to_enu, whole_block
from tests.faults.alterations import (
    changed,
    fast_clock,
    late_tags,
    long_codes,
    phases_in_metres,
    scattered_codes,
    wavelengths_m,
)
from tests.faults.recordings import assert_same

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

REPAIRED = {
    "they are 1 s late": late_tags(1),
    "they are 18 s early, as if UTC were labelled as GPS time": late_tags(-18),
    "they are 0.25 s early": late_tags(-0.25),
    "they are 20 ms late": late_tags(0.02),
    "clock is 1.003 s ahead of GPS time": fast_clock(1.003),
    "clock is 0.5 s behind GPS time": fast_clock(-0.5),
    "codes of Galileo are 1 ms too long": long_codes(0.001, "E"),
    "codes of Galileo are 14 s too long": long_codes(14, "E"),
    "codes of GPS are 5 ms too short": long_codes(-0.005, "G"),
    "are 0.37 ms too long": long_codes(0.00037, "G", "2"),
    "All codes are 20 ms too long": long_codes(0.02),
}
OF_DOPPLER = {
    "QZSS has the wrong sign": changed("doppler_hz", np.negative),
    "Doppler of Galileo has the wrong sign": changed("doppler_hz", np.negative, "E"),
}
STRENGTHS = {
    "amplitude": lambda dbhz: 10 ** ((dbhz - 27) / 20),
    "1 to 9": lambda dbhz: np.clip(dbhz // 6, 1, 9),
    "quarters": lambda dbhz: 4 * dbhz,
}


class Drive:
    def __init__(self, folder, **scenario):
        self.files = simulate(folder, duration_s=24, **scenario)
        self._block = whole_block(self.files.observations)
        self.clean = self.solve(self._block)

    def altered(self, alter, first=0):
        alter(block := deepcopy(self._block), first)
        return block

    def engine(self):
        return ppprtk.Engine(*self.files[1:3], **self.files.settings)

    def solve(self, block):
        return self.engine().process(block)

    def from_file(self, block, folder, **settings):
        return ppprtk.solve(as_rinex(block, folder), *self.files[1:3], **self.files.settings | settings)


@pytest.fixture(scope="module")
def drives(tmp_path_factory):
    return cache(lambda name: Drive(tmp_path_factory.mktemp(name), format=name))


@pytest.fixture
def drive(drives):
    return drives("clas")


def findings(solution):
    return [sentence for sentence in solution.summary.warnings if "(first at " in sentence]


def assert_as_clean(solution, clean, said):
    (finding,) = findings(solution)
    assert said in finding and not findings(clean)
    assert_same(solution, clean, within_m=0.003)


@pytest.mark.parametrize("said", REPAIRED | OF_DOPPLER)
def test_a_certain_fault_in_a_file_is_repaired_and_named(drive, said, tmp_path):
    solution = drive.from_file(drive.altered((REPAIRED | OF_DOPPLER)[said]), tmp_path)
    assert_as_clean(solution, drive.clean, said)
    assert fixed(solution).mean() > 0.9
    assert_allclose(solution.velocity_enu_m_s, drive.clean.velocity_enu_m_s, atol=0.01)


@pytest.mark.parametrize("name", ["spartn", "igs-ssr", "sbp"])
@pytest.mark.parametrize("said", ["they are 1 s late", "codes of GPS are 5 ms too short"])
def test_under_other_services(drives, name, said):
    drive = drives(name)
    assert_as_clean(drive.solve(drive.altered(REPAIRED[said])), drive.clean, said)


@pytest.mark.parametrize("said", ["they are 1 s late", "clock is 1.003 s ahead of GPS time", *OF_DOPPLER])
def test_a_fault_that_comes_and_goes_whatever_the_blocks(drive, said):
    block = drive.altered((REPAIRED | OF_DOPPLER)[said], first=8)
    clean = drive.altered(lambda *_: None)
    for name in ("time_ns", "code_m", "phase_cycles", "doppler_hz"):
        getattr(block, name)[16:] = getattr(clean, name)[16:]
    kept = np.arange(len(block)) != 15
    engine, whole = drive.engine(), drive.solve(block[kept])
    assert_as_clean(whole, drive.solve(clean[kept]), said)
    assert f"(first at {np.datetime_as_string(whole.columns()['time_gps'][8], 's')})" in findings(whole)[0]
    each = concatenate([engine.process(block[e : e + 1]) for e in np.flatnonzero(kept)])
    assert_same(each, whole, within_m=1e-5)
    assert each.summary.warnings == whole.summary.warnings


@pytest.mark.parametrize("receiver", ["ubx", "sbf"])
@pytest.mark.parametrize("said", ["they are 1 s late", "codes of Galileo are 1 ms too long"])
def test_a_receivers_own_log_fed_live(receiver, said):
    class Faulty(Simulation):
        def observations(self):
            for block in super().observations():
                REPAIRED[said](block)
                yield block

    scenario = Scenario(duration_s=12, receiver=receiver)
    solution, clean = (ppprtk.Engine().feed(b"".join(receiver_log(kind(scenario)))) for kind in (Faulty, Simulation))
    assert said in findings(solution)[0] and len(solution) > 10 and (solution.status[1:] >= Status.FLOAT).all()
    np.testing.assert_array_equal(solution.time_ns, clean.time_ns)
    error_m = np.linalg.norm(solution.position_ecef_m - Simulation(scenario).truth().position_ecef_m, axis=1)
    assert error_m[-1] < (0.2 if fixed(clean)[-1] else 1.5)


@pytest.mark.parametrize("sat", ["", "E"])
@pytest.mark.parametrize("unit", STRENGTHS)
def test_strengths_that_are_no_dbhz_are_ignored(drive, unit, sat):
    solution = drive.solve(drive.altered(changed("cn0_dbhz", STRENGTHS[unit], sat)))
    without = drive.solve(drive.altered(changed("cn0_dbhz", lambda values: values * np.nan, sat)))
    assert_as_clean(solution, without, f"{'Galileo' if sat else 'QZSS'} are not in dB-Hz")
    assert fixed(solution).mean() > 0.9


def test_doppler_in_metres_per_second_is_ignored(drive):
    solution = drive.solve(drive.altered(changed("doppler_hz", lambda hz: -0.19 * hz)))
    assert_as_clean(solution, drive.solve(drive.altered(changed("doppler_hz", lambda hz: hz * np.nan))), "either sign")
    assert_allclose(solution.velocity_enu_m_s[1:], drive.clean.velocity_enu_m_s[1:], atol=2)


@pytest.mark.parametrize(
    ("alter", "said"), [(changed("phase_cycles", np.negative), "have the wrong sign"), (phases_in_metres, "in metres")]
)
def test_phases_in_another_form_are_converted(drive, alter, said):
    solution = drive.solve(drive.altered(alter))
    assert said in findings(solution)[0] and fixed(solution)[3:].all()
    assert_allclose(solution.position_ecef_m[3:], drive.clean.position_ecef_m[3:], rtol=0, atol=0.03)


@pytest.mark.parametrize("settings", [{}, {"mode": "static", "smooth": True}], ids=str)
def test_tags_that_are_wrong_by_no_exact_amount_give_no_float(drive, settings, tmp_path):
    """The receiver samples 25 ms off the second, so no instant tells how late its tags are."""

    def alter(block, _):
        step_m = -0.025 * block.doppler_hz * wavelengths_m(block)
        block.code_m[:] += step_m
        block.phase_cycles[:] += step_m / wavelengths_m(block)
        late_tags(0.3)(block)

    solution = drive.from_file(drive.altered(alter), tmp_path, **settings)
    assert set(solution.status) == {Status.SINGLE} and set(solution.reason) == {WRONG_TAGS}
    assert "about 0.27" in findings(solution)[0] and "s late" in findings(solution)[0]
    assert np.linalg.norm(solution.position_ecef_m - drive.clean.position_ecef_m, axis=1).max() < 10


def test_tags_in_local_time_are_named_in_the_refusal(drive, tmp_path):
    with pytest.raises(ppprtk.InputError, match=r"not for the observations.*32382 s late, as if local time"):
        drive.from_file(drive.altered(late_tags(9 * 3600 - 18)), tmp_path)


@pytest.mark.parametrize(
    ("sigma_m", "status", "reason"),
    [(40, Status.SINGLE, MISFIT), (400, Status.NONE, CONTRADICTION), (4e4, Status.NONE, CONTRADICTION)],
)
@pytest.mark.parametrize("smooth", [False, True])
def test_no_position_stands_against_its_residuals(drive, sigma_m, status, reason, smooth, tmp_path):
    solution = drive.from_file(drive.altered(scattered_codes(sigma_m), first=12), tmp_path, smooth=smooth)
    assert fixed(solution)[2:12].all() and len(findings(solution)) == 1
    assert set(solution.status[12:]) == {status} and set(solution.reason[12:]) == {reason}
    error_m = np.linalg.norm(solution.position_ecef_m - drive.clean.position_ecef_m, axis=1)
    assert not (error_m > np.hypot(*solution.protection_m.T)).any()


@pytest.mark.parametrize("recording", [STATIC, CAR, STATION], ids=name_of)
@pytest.mark.parametrize("said", REPAIRED)
def test_real_recordings(recording, said, data):
    block = recording.block(data, slice(5, 15))
    clean = recording.solve(data, block)
    REPAIRED[said](block)
    (finding,) = findings(solution := recording.solve(data, block))
    assert said in finding
    assert_same(solution, clean, within_m=0.02 if recording is STATION else 0.003)


@pytest.mark.parametrize("faulty", [("rover",), ("base",), ("rover", "base")], ids=str)
@pytest.mark.parametrize("said", ["they are 0.25 s early", "clock is 0.5 s behind GPS time", "are 0.37 ms too long"])
def test_with_a_reference_station(faulty, said, data, tmp_path):
    def solve(altered):
        files = {}
        for name in ("rover", "base"):
            block = deepcopy(first_of_calgary(data, name))
            if name in altered:
                REPAIRED[said](block)
            (tmp_path / name).mkdir(exist_ok=True)
            files[name] = as_rinex(block, tmp_path / name)
        return ppprtk.solve(files["rover"], data / "drive-calgary/nav.rnx.gz", files["base"])

    solution, clean = solve(faulty), solve(())
    assert [said in finding for finding in findings(solution)] == [True] * len(faulty)
    assert_same(solution, clean, within_m=0.003)
    assert fixed(solution).any()


@cache
def first_of_calgary(data, name):
    block = whole_block(data / f"drive-calgary/{name}.crx.gz", most=60)
    return block[block.time_ns < from_week(2160, 188325)]


@pytest.mark.parametrize("system", ["", "G", "C"])
@pytest.mark.parametrize("name", ["drive-hongkong", "forest-2330"])
def test_reflections_are_not_taken_for_faults(name, system, data):
    """With one system there are few satellites, and a late one goes a long way to explain the rest."""
    others = [letter for letter in "GRECJS" if system not in ("", letter)]
    solution = ppprtk.solve(data / name / "rover.crx.gz", data / name / "nav.rnx.gz", exclude=others)
    assert solution.has_position.mean() > 0.9 and not findings(solution)


@pytest.mark.parametrize("move_m", [(0.1, 0, 0), (0, 0, -0.1), (0.06, 0.06, 0.06)], ids=str)
def test_a_static_antenna_that_moves_by_a_decimetre_in_20_seconds(move_m, data, tmp_path):
    block = STATIC.block(data, slice(130))
    rows = table(STATIC.solve(data, block[:1], residuals=True))
    nearer_m = dict(zip(rows.sat, np.nan_to_num(rows.sight_enu) @ move_m, strict=True))
    step_m = -np.outer(np.clip((np.arange(130) - 60) / 20, 0, 1), [nearer_m.get(sat, 0) for sat, _ in block.channels])
    block = replace(
        block, code_m=block.code_m + step_m, phase_cycles=block.phase_cycles + step_m / wavelengths_m(block)
    )
    solution = STATIC.solve(data, observations=as_rinex(block, tmp_path), mode="static")
    before, after = solution.points
    assert_allclose(to_enu(after.position_ecef_m - before.position_ecef_m, before.position_ecef_m), move_m, atol=0.02)
    assert abs(before.end_ns - block.time_ns[60]) < 10e9
    for one in (solution, STATIC.solve(data, block, mode="static")):
        assert [sentence[:22] for sentence in one.summary.warnings if "--blq" not in sentence] == [
            "The antenna moves soon"
        ]
