"""How one file is fetched: a simulated recording that lacks only its ephemerides, or a solution that lacks a grid."""

import gzip
import io
import json
import os
import socket
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import ppprtk
from ppprtk.fetching import transfer
from ppprtk.fetching.providers import load_providers
from tests.cli.helper import simulate
from tests.fetching.mirror import serving, status
from tests.live.test_real_servers import certificate
from tests.results.test_maps import standing

FIRST, SECOND = "one.invalid/2025/105.nav", "two.invalid/2362/2.nav.gz"
SOURCES = '["https://one.invalid/{year}/{day}.nav", "https://two.invalid/{week}/{weekday}.nav.gz"]'


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("simulated"), duration_s=3, start="2025-04-15T05:00:00")


@pytest.fixture
def fetch(files, mirror, table):
    table(f"[ephemerides]\naddresses = {SOURCES}")
    given = files.observations, files.corrections, files.antex, "--blq", "own.blq"
    return lambda *more, server=mirror: server.fetch(*given, *more)


def kept(cache):
    return sorted(path.name for path in cache.rglob("*") if path.is_file())


def test_a_file_is_fetched_once_and_under_our_own_name(fetch, files, mirror, own_downloads):
    mirror.files[FIRST] = status(302, Location="/elsewhere/other.nav")
    mirror.files["elsewhere/other.nav"] = status(200, files.nav, Content_Disposition="attachment; filename=../x.nav")
    assert fetch()[:2] == fetch()[:2] == (0, ["105.nav"])
    assert mirror.asked == [FIRST, "elsewhere/other.nav"] and kept(own_downloads) == ["105.nav"]


def test_a_dry_run_lists_the_addresses_and_asks_none(fetch, files, mirror, own_downloads):
    _, lines, _ = mirror.run("fetch", files.observations, files.corrections, files.antex, "--blq", "x", "--dry-run")
    assert lines == [f"{mirror.url}/{FIRST}", f"{mirror.url}/{SECOND}  # second source"]
    assert not mirror.asked and not own_downloads.exists()


def test_a_folder_gets_copies_and_loses_nothing(fetch, files, mirror):
    mirror.files[FIRST] = files.nav
    assert fetch("-o", "day")[0] == 0 and Path("day/105.nav").read_bytes() == files.nav.read_bytes()
    Path("day/105.nav").write_text("mine")
    assert "is there already" in fetch("-o", "day")[2] and Path("day/105.nav").read_text() == "mine"


@pytest.mark.parametrize("fault", [status(503), status(429, Retry_After=0), status(200, b"cut", Content_Length=99)])
def test_a_passing_fault_is_tried_again(fetch, files, mirror, fault):
    mirror.files[FIRST] = [fault, fault, files.nav]
    assert fetch()[0] == 0 and mirror.asked == [FIRST] * 3


@pytest.mark.parametrize(
    ("answer", "tries", "words"),
    [
        (status(503), 3, "cannot be reached: it answers with status 503"),
        (lambda handler: time.sleep(0.3), 3, "cannot be reached: timed out"),
        (lambda handler: handler.wfile.write(b"hello\r\n"), 3, "is not HTTP"),
        (status(401), 1, "asks for a login"),
        (b"<html>Please log in</html>", 1, "not in the format RINEX navigation"),
        (b"", 1, "the file is empty"),
        (status(200, Content_Length=1 << 40), 1, "larger than the limit"),
        (status(200, bytes(1 << 21), Content_Length=None), 1, "larger than the limit"),
        ("cut", 1, "cannot be used: its gzip data"),
        ("other day", 1, "for another time, from 2024-04-15"),
    ],
    ids=range(10),
)
def test_what_fails_leaves_nothing_and_the_second_source_serves(
    fetch, files, mirror, own_downloads, monkeypatch, answer, tries, words
):
    monkeypatch.setattr(transfer, "MOST_BYTES", 1 << 20)
    monkeypatch.setattr(transfer, "TIMEOUT_S", 0.1 if "timed out" in words else 30)
    nav = files.nav.read_bytes()
    made = {"cut": gzip.compress(nav)[:-50], "other day": nav.replace(b" 2025 04 ", b" 2024 04 ")}
    mirror.files[FIRST] = made.get(answer, answer)
    code, _, said = fetch()
    assert code == 1 and words in said and mirror.asked.count(FIRST) == tries and not kept(own_downloads)
    monkeypatch.setattr(transfer, "TIMEOUT_S", 30)
    mirror.files[SECOND] = gzip.compress(nav)
    assert "timed out" in words or fetch()[:2] == (0, ["2.nav.gz"])


def test_unpublished_absent_and_unreachable_differ(fetch, table, mirror):
    assert "missing for 100 % of the satellites: 105.nav is not in the archive" in fetch()[2]
    table(f"[ephemerides]\naddresses = {SOURCES}\ndelay_hours = 876000")
    assert "105.nav is not published yet, and is expected about 2125-03-23 00:00 UTC" in fetch()[2]
    with socket.socket() as silent:  # ours, and not listening
        silent.bind(("127.0.0.1", 0))
        mirror.url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        said = fetch()[2]
    assert "cannot be reached" in said and "published" not in said


def test_a_copy_from_before_the_recording_s_end_is_renewed(fetch, files, mirror, own_downloads):
    mirror.files[FIRST] = [files.nav, status(404), files.nav]
    fetch()
    os.utime(own_downloads / "ephemerides/105.nav", (1744682400,) * 2)  # 02:00 on its day
    assert "may be too old" in fetch()[2]
    assert fetch()[0] == fetch()[0] == 0 and mirror.asked.count(FIRST) == 3


def test_certificates_are_verified_and_https_is_kept(fetch, files, mirror, tmp_path, monkeypatch):
    pem = certificate(tmp_path)
    with serving(pem) as secure:
        secure.files[FIRST] = [status(302, Location=f"{mirror.url}/{FIRST}"), files.nav]
        assert "certificate cannot be verified" in fetch(server=secure)[2] and not secure.asked
        monkeypatch.setenv("SSL_CERT_FILE", str(pem))
        assert "without HTTPS" in fetch(server=secure)[2] and not mirror.asked
        assert fetch(server=secure)[0] == 0


def test_a_mirror_is_never_left(fetch, files, mirror):
    with serving() as other:
        mirror.files[FIRST], other.files[FIRST] = status(302, Location=f"{other.url}/{FIRST}"), files.nav
        assert "redirects to another server" in fetch()[2] and not other.asked


def test_a_proxy_is_honoured_and_its_password_kept(fetch, files, mirror, monkeypatch):
    with serving() as proxy:
        proxy.files[f"{mirror.url}/{FIRST}"] = [status(407), files.nav]
        monkeypatch.delenv("no_proxy")
        monkeypatch.setenv("http_proxy", proxy.url.replace("//", "//me:s3cret@"))
        code, _, said = fetch()
        assert code == 1 and "s3cret" not in said and fetch()[0] == 0 and not mirror.asked


def test_nothing_is_fetched_unless_asked(files, mirror):
    code, _, said = mirror.run("solve", files.observations)
    assert code == 2 and "without --fetch" in said and not mirror.asked


def test_a_mirror_with_a_login_is_refused_unseen(fetch, mirror):
    mirror.url = mirror.url.replace("//", "//me:s3cret@")
    code, _, said = fetch()
    assert code == 2 and "has a login" in said and "s3cret" not in said and not mirror.asked


# The table


def test_our_addresses_are_all_https():
    assert {address[:8] for each in load_providers().values() for address in each.addresses} == {"https://"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[clas", "line 1|end of document"),
        ("version = 2", "version 2"),
        ("[clas]\nadresses = []", "unknown key 'adresses'"),
        ("[class]\naddresses = []", r"\[class\] is none of clas"),
        ("[clas]\naddresses = 'https://a.invalid/b'", "takes a list"),
        ("[clas]\naddresses = ['https://a.invalid/{doy}.l6']", "unknown field"),
        ("[clas]\naddresses = ['ftp://a.invalid/b']", "begins with https"),
        ("[clas]\naddresses = ['https://a.invalid/..']", "must end in a file's name"),
        ("[rapid]\naddresses = ['https://a.invalid/COD{part}', 'https://a.invalid/GFZ{part}']", "different files"),
    ],
)
def test_a_bad_table_is_refused_by_name(table, text, words):
    table(text)
    with pytest.raises(ppprtk.InputError, match=f"providers.toml: .*({words})"):
        load_providers()


# Grids


def geoid_tiff(place, height_m):
    """Three by three nodes a degree apart (GeoTIFF 1.1: the scale, a tie point, and the keys of a geographic grid)."""
    tags = {277: 1, 33550: (1.0, 1.0, 0.0), 33922: (0.0, 0.0, 0.0, place[1] - 1.0, place[0] + 1.0, 0.0)}
    tags[34735] = (1, 1, 0, 2, 1024, 0, 1, 2, 1025, 0, 1, 2)
    image, file = Image.fromarray(np.full((3, 3), height_m, dtype=np.float32)), io.BytesIO()
    image.save(file, "TIFF", tiffinfo=tags)
    return file.getvalue()


def test_convert_fetches_a_whole_geoid(mirror):
    ppprtk.save(standing((40, -100, 100), "2023-05-01T00:00:00", "ITRF2014"), "a.csv")
    grid, command = geoid_tiff((40, -100), -25), ("convert", "a.csv", "--geoid", "geoid18", "--fetch", "-o", "b.csv")
    mirror.files["cdn.proj.org/us_noaa_g2018u0.tif"] = grid[:-8]
    code, _, said = mirror.run(*command)
    assert code == 2 and "no whole GeoTIFF" in said
    mirror.files["raw.githubusercontent.com/OSGeo/PROJ-data/master/us_noaa/us_noaa_g2018u0.tif"] = grid
    code, _, said = mirror.run(*command)
    assert code == 0, said
    assert ppprtk.load("b.csv").map["orthometric_height_m"][0] == pytest.approx(125.95, abs=0.01)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("../nz_linz_nzgd2000-a.tif", "not its own grids"),
        ("us_nga_egm96_15.tif", "not its own grids"),
        ("nz_linz_nzgd2000-a.tif", "nz_linz_nzgd2000-a.tif is not in the archive"),
    ],
)
def test_a_deformation_model_is_kept_only_with_its_own_grids(mirror, own_downloads, name, words):
    ppprtk.save(standing((-41, 175, 0), "2023-05-01T00:00:00", "ITRF2014"), "a.csv")
    model = {"file_type": "deformation_model_master_file", "components": [{"spatial_model": {"filename": name}}]}
    mirror.files["cdn.proj.org/nz_linz_nzgd2000-20180701.json"] = json.dumps(model).encode()
    mirror.files["cdn.proj.org/us_nga_egm96_15.tif"] = geoid_tiff((-41, 175), 10)
    said = mirror.run("convert", "a.csv", "--crs", "2193", "--fetch", "-o", "b.csv")[2]
    assert words in said and "NOT moved" in said and not kept(own_downloads)
