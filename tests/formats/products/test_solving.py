"""A GEONET station with CODE's products, whole and altered."""

import random
import re

import numpy as np
import pytest

from ppprtk import InputError
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.frames import norm
from ppprtk.gnss.signals import wavelength_m
from ppprtk.results.solution import Status
from tests.engine.helper import Recording, fixed, rms, table
from tests.formats.products.files import BIA, CLK, ERP, GEONET, SP3, WHOLE_DAY, lines_of, solve, written

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHORT = "2026-01-21T00:05:00"
NOON = 120  # the epoch at 01:00, where `two_days` changes files


def warns(solution, pattern):
    return any(re.search(pattern, warning) for warning in solution.summary.warnings)


def test_fixes_without_broadcast_ephemerides(data):
    solution = solve(data, nav=())
    assert fixed(solution)[NOON:].mean() > 0.95 and not GEONET.wrong_fixes(data, solution)
    assert rms(GEONET.errors_enu_m(data, solution)[fixed(solution)]) < 0.025
    assert solution.summary.frame == "IGc20" and warns(
        solution, "made with IGS20_2401, but the ANTEX file is IGS20_2405"
    )
    assert list(solution.summary.dropped["satellite in a yaw manoeuvre"]) == ["E04"]
    assert not warns(solution, "miss observations")


def test_sp3_alone(data):
    solution = solve(data, SP3)
    error_m = GEONET.errors_enu_m(data, solution)
    assert (solution.status == Status.FLOAT).all() and rms(error_m[NOON:]) < 0.06
    assert warns(solution, "300 s apart") and (np.abs(error_m) < 3 * solution.sigma_enu_m).mean() > 0.95


def test_sp3_alone_at_another_station_under_igs14(data):
    """The station's position is good to about 5 cm."""
    folder = "sbp-ssr-20210428/"
    files = folder + "slac1180.21o", "", folder + "COD0MGXFIN_20211180000_01D_05M_ORB.SP3"
    station = Recording(*files, (-2703116.3161, -4291766.7898, 3854248.0816))
    solution = station.solve(data, nav=())
    assert rms(station.errors_enu_m(data, solution)[120:]) < 0.06 and not warns(solution, "made with")


def two_days(data, folder, with_phases):
    """The files cut at 01:00. The later solution has another reference clock, and other integers in its clocks."""
    chance, moved_m = random.Random(1), {}

    def move_m(sat):
        return moved_m.setdefault(sat, chance.uniform(-0.3, 0.3))

    lines = lines_of(data / CLK)
    header, rows = [line for line in lines if line[:3] != "AS "], [line for line in lines if line[:3] == "AS "]
    later = [
        f"{line[:45]}{float(line[45:65]) + 3e-7 + move_m(line[3:6]) / LIGHT_M_S:19.12E}"
        for line in rows
        if line[24:26] != "00"
    ]
    files = [written(folder / "a.clk", header + [line for line in rows if line[24:26] == "00"])]
    files.append(written(folder / "b.clk", header + later))
    orbits = [line[:46] + " 999999.999999" if line[0] == "P" else line for line in lines_of(data / SP3)]
    files.append(written(folder / "both.sp3", orbits))
    lines = [line for line in lines_of(data / BIA) if with_phases or line[:4] + line[25:26] != " OSBL"]
    files.append(written(folder / "a.bia", [line.replace("2026:022:00000", "2026:021:03600") for line in lines]))
    for number, line in enumerate(lines):
        if line.startswith(" OSB"):
            sat, signal, bias_m = line[11:14], line[26:28], float(line[70:91]) * 1e-9 * LIGHT_M_S
            if line[25] == "L":
                cycle_m = wavelength_m(sat[0], signal, 0)
                bias_m = (bias_m + move_m(sat) + 0.3 * cycle_m) % cycle_m
            else:
                bias_m += move_m(sat)
            lines[number] = f"{line[:35]}2026:021:03600{line[49:70]}{bias_m / LIGHT_M_S * 1e9:21.5f}"
    return [*files, written(folder / "b.bia", lines)]


@pytest.mark.parametrize("with_phases", [True, False])
def test_a_new_days_solution_gives_no_jump(data, tmp_path, with_phases):
    solution = solve(data, *two_days(data, tmp_path, with_phases))
    error_m = GEONET.errors_enu_m(data, solution)
    assert (solution.status >= Status.FLOAT).all() and not GEONET.wrong_fixes(data, solution)
    assert norm(np.diff(error_m[NOON - 1 : NOON + 70], axis=0)).max() < 0.08 and norm(error_m[NOON:]).max() < 0.15
    assert fixed(solution)[-50:].all() == with_phases
    assert "cycle slip without a flag" not in solution.summary.dropped


def test_missing_clocks_are_bridged_or_the_satellite_waits(data, tmp_path):
    lost = re.compile(r"AS (G31 +2026 01 21 01 10 00|G26 +2026 01 21 01 2|... +2026 01 21 01 40 30)")
    clocks = written(tmp_path / "holed.clk", [line for line in lines_of(data / CLK) if not lost.match(line)])
    solution = solve(data, SP3, clocks, BIA)
    assert solution.summary.dropped["no current orbit and clock correction"] == {"G26": 20}
    assert norm(GEONET.errors_enu_m(data, solution)[NOON:]).max() < 0.1


def test_phase_biases_of_another_centre_are_not_used(data, tmp_path):
    other = written(tmp_path / "other.bia", [line.replace("1.00 COD", "1.00 GFZ") for line in lines_of(data / BIA)])
    solution = solve(data, SP3, CLK, other, end=SHORT, residuals=True)
    assert warns(solution, r"phase biases of other.bia are not for the clocks .* \(GFZ against COD\)")
    assert np.isnan(table(solution).phase_bias_m).all() and np.isfinite(table(solution).code_bias_m).any()


def test_clocks_of_another_solution_are_named(data, tmp_path):
    lines = [
        f"{line[:45]}{float(line[45:65]) + int(line[4:6]) % 5 * 1e-10:19.12E}" if line[:3] == "AS " else line
        for line in lines_of(data / CLK)
    ]
    solution = solve(data, SP3, written(tmp_path / "other.clk", lines), BIA, end=SHORT)
    assert warns(solution, "other.clk and .*SP3.gz are not of one solution")


def test_files_of_another_day_are_named_and_not_used(data, tmp_path):
    lines = [line.replace(":022:", ":023:").replace(":021:", ":022:") for line in lines_of(data / BIA)]
    solution = solve(data, SP3, CLK, written(tmp_path / "next.bia", lines), ERP, end=SHORT, residuals=True)
    assert warns(solution, r"biases \(2026-01-22.* miss observations") and warns(solution, r"poles \(2026-04")
    assert np.isnan(table(solution).phase_bias_m).all()


def test_the_erp_file_gives_the_pole_tide(data, tmp_path):
    erp = written(tmp_path / "day.erp", [line.replace("6116", "6106") for line in lines_of(data / ERP)])
    read, given, without = (
        table(solve(data, SP3, *files, end=SHORT, residuals=True, pole=pole)).tide_m
        for files, pole in (([erp], None), ([], (0.155985, 0.417263)), ([], None))
    )
    assert rms(read - given) < 1e-6 and rms(read - without) > 2e-4


@pytest.mark.parametrize(
    ("files", "changes", "expected"),
    [
        ((CLK, BIA), {}, "need the orbits too; add the SP3 file"),
        ((WHOLE_DAY,), {}, r"orbits \(2023-07-08.* are not for the observations \(2026-01-21"),
        ((SP3,), {"antex": None}, r"give --antex \(the products name IGS20_2401\)"),
    ],
)
def test_refusals(data, files, changes, expected):
    with pytest.raises(InputError, match=expected):
        solve(data, *files, end=SHORT, **changes)
