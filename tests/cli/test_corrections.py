"""`ppprtk export`, and `ppprtk plot` of correction logs."""

import io
import re

import numpy as np
import pandas
import pytest
from pyrtcm import RTCMReader
from pytest import approx

from ppprtk import corrections
from tests.cli.helper import run, simulate

TABLES = "orbits", "clocks", "code_biases", "phase_biases", "ionosphere", "troposphere"
CHECK = "orbit-clock-check-2023-189"
NAV, L6, SP3 = (
    f"{CHECK}/{name}" for name in ("SEPT1890.23P", "qzsl6_189e.txt", "COD0MGXFIN_20231890000_01D_05M_ORB.SP3")
)


def exported(folder, *arguments):
    done = run(folder, "export", *arguments, "-o", "tables")
    assert done.returncode == 0, done.stderr
    return {name: pandas.read_csv(folder / "tables" / f"{name}.csv") for name in (*TABLES, "services")}


def test_rtcm_ssr_is_exported_with_pyrtcms_values_in_our_signs(data, tmp_path):
    log = data / "rtcm-ssr-igs03-2026-188/SSRA03IGS0_2026188140760_3epoch.rtcm3"
    tables = exported(tmp_path, log, "--near", "2026-07-07T14:00")
    messages = [message for _, message in RTCMReader(io.BytesIO(log.read_bytes()), quitonerror=0)]
    combined, biases = (next(one for one in messages if one.identity == number) for number in ("1060", "1059"))
    orbits, clocks, codes = (
        table[(table.tow == message.DF385) & (table.satellite == f"G{message.DF068_01:02d}")].iloc[0]
        for table, message in (
            (tables["orbits"], combined),
            (tables["clocks"], combined),
            (tables["code_biases"], biases),
        )
    )
    assert (orbits.gps_week, orbits.iode) == (2426, combined.DF071_01)
    sent_mm = combined.DF365_01, combined.DF366_01, combined.DF367_01  # RTCM takes these off the broadcast orbit
    assert (orbits.radial_m, orbits.along_m, orbits.cross_m) == approx([-part / 1000 for part in sent_mm])
    assert clocks.value_m == approx(combined.DF376_01 / 1000)
    assert codes.value_m == approx(-biases.DF383_01_01)  # and adds this to the measurement
    assert tables["services"].to_dict("records")[0]["version"] == 1


@pytest.mark.parametrize(
    ("names", "options", "empty"),
    [
        (["clas-static/2021078M.l6"], ["--end", "12:01"], []),
        (["spartn-us-20200317/SPARTN20200317062037.raw"], ["--end", "06:22"], []),
        (["sbp-ssr-osr-20210105/ssr_202101052110-202101052130.sbp"], ["--end", "21:12"], []),
        (["has-tokyo-2026-162/G5P3162a_15m.sbf.gz"], [], ["phase_biases", "ionosphere", "troposphere"]),
    ],
)
def test_every_service_gives_the_same_tables_as_the_library(data, tmp_path, names, options, empty):
    files = [data / name for name in names]
    tables = exported(tmp_path, *files, *options)
    assert [name for name in TABLES if tables[name].empty] == empty
    if not empty:
        delay_m = tables["troposphere"].eval("hydrostatic_m + wet_m").dropna()
        assert delay_m.between(2.0, 2.7).all() and len(delay_m) > 10
        frame = corrections.read_table(files, "ionosphere", end=options[1])
        assert list(frame) == list(tables["ionosphere"]) and frame.index.name == "gps_time"
        np.testing.assert_allclose(frame.value_tecu, tables["ionosphere"].value_tecu, atol=1e-7)


def test_a_simulated_log_is_exported_and_drawn(tmp_path):
    files = simulate(tmp_path, format="igs-ssr", duration_s=40)
    vertical = exported(tmp_path, files.corrections, files.nav)["ionosphere"]
    assert vertical.satellite.isna().all() and vertical.value_tecu.between(0, 200).all() and len(vertical) >= 1260
    done = run(tmp_path, "plot", files.corrections, files.nav, "--only", "ionosphere,gaps", "-o", "a.svg")
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert done.returncode == 0 and "vertical ionosphere" in drawn and "clock correction holds" in drawn
    assert "radial" not in drawn


def test_clas_is_drawn_over_its_grid_and_over_time_for_the_network_of_a_place(data, tmp_path):
    arguments = "--end", "12:03", "--reference", "35.34,139.52", "-o", "a.svg"
    assert run(tmp_path, "plot", data / "clas-static/2021078M.l6", *arguments).returncode == 0
    drawn = (tmp_path / "a.svg").read_text(encoding="utf-8")
    titles = "slant ionosphere, G", "zenith delay", "mean of CLAS network 7", "cross-track", "age reached", "holds"
    assert [title for title in titles if title not in drawn] == []


def test_madoca_and_has_agree_with_codes_final_products_to_their_stated_accuracy(data, tmp_path):
    files = (data / name for name in (NAV, L6, "has-pages/gale6_189e.txt.gz", SP3, "antex/igs20-extract.atx.gz"))
    done = run(tmp_path, "plot", *files, "--only", "comparison", "--satellites", "G", "--end", "04:20", "-o", "a.png")
    for service, limit_m in (("MADOCA-PPP", 0.05), ("Galileo HAS", 0.2)):
        figures = re.search(rf"{service}.* less Precise.*\n  GPS +(\S+) +(\S+) +(\S+) +(\S+)", done.stderr).groups()
        assert all(0.005 < float(rms_m) < limit_m for rms_m in figures), done.stderr
    assert done.stderr.count("may hold antenna offsets") == 1  # CLAS does not say which point its orbits are of


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["export", NAV], "no corrections could be read"),
        (["export", SP3], "give a service's log"),
        (["export", "clas-static/2021078M.l6", "--start=15:00"], "do not span the time from 15:00"),
        (["export", "stream-igs-2026-142/SSRA02IGS0.rtcm3"], "--near"),
        (["plot", L6, SP3, "--end=04:01"], "needs the broadcast ephemerides"),
        (["plot", "clas-static/2021078M.l6", "clas-static/SEPT078M.21P", SP3, "--end=12:01"], "must be of one time"),
        (["plot", "clas-static/2021078M.l6", "--reference=48,11", "--end=12:01"], "outside the coverage of CLAS"),
        (["plot", "clas-static/2021078M.l6", "--only=track"], "its plots are comparison, ionosphere"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(data, tmp_path, arguments, message):
    words = [data / word if "/" in word else word for word in arguments]
    done = run(tmp_path, *words, "-o", "out.png")
    assert done.returncode == 2 and message in done.stderr and not list(tmp_path.iterdir()), done.stderr
