"""What is fetched for real recordings, and the README's command from a receiver's file to a national coordinate.

The mirror serves real files at the providers' addresses, which are written out here and not taken from the table.
"""

import csv
import gzip
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pymap3d
import pytest

import ppprtk
from tests.cli.helper import run, simulate
from tests.fetching.mirror import status
from tests.results.test_datums import at, grids  # noqa: F401 (a fixture)

FINAL = "www.aiub.unibe.ch/download/CODE_MGEX/CODE/2026/COD0MGXFIN_2026{}0000_01D_{}.gz"
RAPID = "igs.bkg.bund.de/root_ftp/IGSac/products/2416/COD0OPSRAP_2026{}0000_01D_{}.gz"
BRDC = "igs.bkg.bund.de/root_ftp/IGS/BRDC/{0}/{1}/BRDC00IGS_R_{0}{1}0000_01D_MN.rnx.gz"
ANTEX = "files.igs.org/pub/station/general/{}"
CLAS = "sys.qzss.go.jp/archives/l6/{}"
LOADING = "raw.githubusercontent.com/QZSS-Strategy-Office/claslib/main/data/clas_grid.blq"
PARTS = ("05M_ORB.SP3", "30S_CLK.CLK", "01D_OSB.BIA")


def point(path):
    (row,) = csv.DictReader(Path(path).read_text().splitlines())
    return row


def error_enu_m(row, truth_m):
    return np.array(pymap3d.ecef2enu(*(float(row[axis]) for axis in "xyz"), *pymap3d.ecef2geodetic(*truth_m)))


def test_a_geonet_station_fixes_with_what_is_fetched_and_again_from_the_cache(data, mirror):
    folder = data / "products-3034-2026-021"
    mirror.files |= {FINAL.format("021", part): folder / f"COD0MGXFIN_2026021_{part}.gz" for part in PARTS}
    mirror.files[BRDC.format(2026, "021")] = folder / "BRDC00IGS_2026021_GE.rnx.gz"
    mirror.files[ANTEX.format("pcv_archive/igs20_2401.atx.gz")] = data / "antex/igs20-extract.atx.gz"
    command = "solve", folder / "30340210.26o.gz", "--fetch", "--mode", "static", "--points", "point.csv"
    for _ in range(2):
        done = run(".", *command, "--mirror", mirror.url)
        assert done.returncode == 0 and point("point.csv")["status"] == "fixed", done.stderr
        error_m = error_enu_m(point("point.csv"), (-3959400.6250, 3385704.4955, 3667523.1316))  # GSI's, of that day
        assert (np.abs(error_m) < [0.02, 0.02, 0.05]).all()
    assert [mirror.asked.count(address) for address in mirror.files] == [1] * 5


def test_the_readme_s_command_gives_a_danish_coordinate(data, mirror, table, grids):  # noqa: F811
    """With CNES's products by a table of the user's, since CODE's of that day are not at hand."""
    folder, products = data / "stations-2020-177", "cnes.invalid/GRG0MGXFIN_{}0000_01D_{}.gz"
    parts = {"orbits": "15M_ORB.SP3", "clocks": "30S_CLK.CLK"}
    table(
        f"[cnes]\naddresses = ['https://{products.format('{year}{day}', '{part}')}']\n"
        f"parts = {{ orbits = '{parts['orbits']}', clocks = '{parts['clocks']}' }}"
    )
    for address in (products.format(2020177, part) for part in parts.values()):
        mirror.files[address] = folder / address.rpartition("/")[2]
    mirror.files[BRDC.format(2020, 177)] = data / "rinex/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
    mirror.files[ANTEX.format("pcv_archive/igs14_2108.atx")] = folder / "igs14plus.atx.gz"
    mirror.files |= {f"cdn.proj.org/{path.name}": path for path in grids.iterdir()}
    shutil.copy(folder / "ESBC00DNK_R_20201770000_01D_30S_MO.crx.gz", "rover.obs")
    readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
    _, *command = shlex.split(re.search(r"^ppprtk solve .*--fetch.*", readme, re.MULTILINE)[0])
    done = run(".", *command, "--end", "12:00", "--mirror", mirror.url)
    assert done.returncode == 0 and "Map:" not in done.stderr, done.stderr
    row = point("point.csv")
    assert "ETRS89 / UTM zone 32N" in row["plane_system"] and "DVR90" in row["height_system"]
    place = [float(row[f"datum_{name}"]) for name in ("latitude_deg", "longitude_deg", "ellipsoidal_height_m")]
    header_m = 3582105.2910, 532589.7313, 5232754.8054  # the Danish agency's, in ETRS89
    assert np.abs(pymap3d.ecef2enu(*header_m, *place)).max() < 0.03
    truth = pymap3d.ecef2geodetic(3582104.7688, 532590.1776, 5232755.1459)  # in the ITRF of that day
    wanted = at(truth, 2020.482, crs=7416, grid_folder=grids).map
    for name in ("easting_m", "northing_m", "orthometric_height_m"):
        assert float(row[name]) == pytest.approx(wanted[name][0], abs=0.03)


@pytest.fixture
def f9p(data, mirror):
    """A recording, and a function that publishes parts of a series. The mirror has no CLAS for it."""
    folder = data / "products-f9p-2026-121"
    mirror.files[BRDC.format(2026, 121)] = folder / "BRDM00DLR_S_20261210000_01D_MN.rnx.gz"
    mirror.files[ANTEX.format("pcv_archive/igs20_2415.atx.gz")] = folder / "igs20_iflc_trim.atx.gz"

    def publish(series, parts=(*PARTS, "12H_ERP.ERP")):
        for part in parts:
            address = series.format(121, part.replace("12H", "01D") if series == RAPID else part)
            mirror.files[address] = folder / f"COD0MGXFIN_20261210000_01D_{part}.gz"

    return folder / "ECJ02_26050100_01H.obs.gz", publish


def series_of(names):
    return [name[:10] for name in names if name.startswith("COD")]


def test_rapid_products_serve_until_the_final_ones_are_whole(f9p, mirror, table):
    rover, publish = f9p
    table("[final]\ndelay_hours = 876000")
    publish(RAPID)
    publish(FINAL, PARTS[:2])
    code, names, said = mirror.fetch(rover)
    assert code == 0 and series_of(names) == ["COD0OPSRAP"] * 4 and "igs20_2415.atx.gz" in names
    assert re.search(r"are CODE's rapid products\. CLAS: .* COD0MGXFIN\S+BIA.gz is not published yet", said)
    publish(FINAL)
    assert series_of(mirror.fetch(rover)[1]) == ["COD0MGXFIN"] * 4
    assert series_of(mirror.fetch(rover, "--service", "rapid")[1]) == ["COD0OPSRAP"] * 4


def test_what_products_lack_is_said_with_its_effect(f9p, mirror):
    rover, publish = f9p
    publish(FINAL, PARTS[:2])
    antex = mirror.files.pop(ANTEX.format("pcv_archive/igs20_2415.atx.gz"))
    assert "precise products need an ANTEX file" in mirror.fetch(rover)[2]
    mirror.files[ANTEX.format("igs20.atx")] = antex
    code, _, said = mirror.fetch(rover)
    assert code == 1 and "Without the biases, nothing is fixed" in said and "latest ANTEX file stands in" in said


def test_products_that_are_given_get_only_their_antex(f9p, mirror):
    rover, _ = f9p
    given = [*rover.parent.glob("COD*"), *rover.parent.glob("BRDM*")]
    assert mirror.fetch(rover, *given)[:2] == (0, ["igs20_2415.atx.gz"]) and len(mirror.asked) == 1


def test_a_plain_sp3_file_without_its_end_is_not_kept(f9p, mirror):
    rover, publish = f9p
    publish(FINAL)
    orbits = gzip.decompress(mirror.files[FINAL.format(121, PARTS[0])].read_bytes())
    mirror.files[FINAL.format(121, PARTS[0])] = status(200, orbits[: len(orbits) // 2], Content_Length=None)
    code, _, said = mirror.fetch(rover, "--service", "final")
    assert code == 2 and "cut short" in said


def test_clas_comes_with_its_ocean_loading(data, mirror):
    """Not a receiver: CLASLIB's virtual station at Naha, whose 5 cm of loading are CLASLIB's own."""
    folder = data / "okinawa-virtual"
    mirror.files[CLAS.format("2024/2024321Q.l6")] = folder / "2024321Q.l6"
    mirror.files[BRDC.format(2024, 321)] = folder / "2024321.nav.gz"
    mirror.files[LOADING] = data / "clas-l6/clas_grid.blq"
    span = "--start", "16:02", "--end", "16:12"
    code, _, said = mirror.run("solve", folder / "naha_2024321.obs.gz", "--fetch", *span, "-o", "a.csv")
    assert code == 0, said
    figures = ppprtk.evaluate("a.csv", "-3500096.1412,4531863.7537,2799972.0529")
    assert figures["fix_pct"] > 99 and figures["fix_v_rms_m"] < 0.025


def test_b2b_gets_ephemerides_in_rinex_4(mirror, tmp_path):
    files = simulate(tmp_path, format="b2b", duration_s=60)
    _, lines, _ = mirror.run("fetch", files.observations, "--corrections", files.corrections, "--dry-run")
    assert any("BRD400DLR_S_20251050000_01D_MN.rnx.gz" in line for line in lines)


def test_a_log_with_its_own_clas_gets_no_other_corrections(mirror, tmp_path):
    files = simulate(tmp_path, receiver="ubx", duration_s=60)
    _, lines, _ = mirror.run("fetch", files.log, "--dry-run")
    assert {line.split()[0].rpartition("/")[2] for line in lines} == {"clas_grid.blq"}


def test_madoca_is_the_last_resort(data, mirror, tmp_path):
    files = simulate(tmp_path, start="2025-04-01T00:10:00", duration_s=3)
    address = "l6msg.go.gnss.go.jp/archives/2025/091/2025091A.206.l6"
    mirror.files[address] = data / "madoca-l6-2025-091/2025091A.204.l6"
    code, names, said = mirror.fetch(files.observations, files.nav, files.antex)
    assert (code, names) == (0, ["2025091A.206.l6"]) and "The corrections are MADOCA-PPP." in said


def test_a_batch_asks_once_and_a_recording_without_corrections_costs_one_row(mirror, tmp_path):
    """Simulated. The second recording runs into an hour that is missing."""
    files = simulate(tmp_path / "a", start="2025-04-15T01:59:00", duration_s=70)
    lost = simulate(tmp_path / "b", start="2025-04-16T05:00:00", duration_s=3)
    Path("list.csv").write_text(
        f"name,observations,end\none,{files.observations},01:59:30\ntwo,{files.observations},\n"
        f"three,{lost.observations},\n"
    )
    mirror.files[CLAS.format("2025/2025105B.l6")] = files.corrections
    mirror.files[BRDC.format(2025, 105)] = files.nav
    mirror.files[ANTEX.format("igs20.atx")] = files.antex
    done = run(".", "batch", "list.csv", "--fetch", "--mirror", mirror.url, "-o", "out", "-j", 1)
    one, two, three = csv.DictReader(Path("out/figures.csv").read_text().splitlines()[1:])
    assert [row["status"] for row in (one, two, three)] == ["solved", "solved", "failed"], done.stderr
    assert "Corrections are missing from 2025-04-15T02:00" in two["message"]
    assert "no corrections can be fetched for 2025-04-16" in three["message"]
    assert len(set(mirror.asked)) == len(mirror.asked)


@pytest.mark.parametrize(
    ("place", "crs"),
    [((-41.3, 174.8, 20), "EPSG:2193+7839"), ((59.3, 18.1, 50), "EPSG:5845"), ((52, -1, 90), "EPSG:7405"),
     ((51, -114, 1000), "EPSG:2955+6647"), ((50, 9, 200), "EPSG:31467+7837"), ((21.3, -157.85, 20), "EPSG:26904")],
)  # fmt: skip
def test_the_fetched_grids_give_what_proj_s_whole_collection_does(mirror, grids, place, crs):  # noqa: F811
    mirror.files |= {f"cdn.proj.org/{path.name}": path for path in grids.iterdir()}
    ppprtk.save(at(place), "a.csv")
    assert mirror.run("convert", "a.csv", "--crs", crs, "--fetch", "-o", "b.csv")[0] == 0
    fetched, wanted = ppprtk.load("b.csv"), at(place, crs=crs, grid_folder=grids)
    assert mirror.asked and fetched.summary.map == wanted.summary.map and "NOT" not in str(wanted.summary.map)
    for name, column in wanted.map.items():
        assert fetched.map[name][0] == pytest.approx(column[0], abs=1e-3 if name.endswith("_m") else 1e-8)
