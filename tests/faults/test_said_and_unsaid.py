"""Nothing is dropped without a word, and no secret is repeated. All simulated."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ppprtk
from ppprtk.cli import arguments
from ppprtk.cli.main import application
from ppprtk.diagnostics import hidden
from ppprtk.gnss import frames
from ppprtk.results.formats.nmea_writer import write_epochs
from tests.cli.helper import run, simulate

SECRET, KEY = "s3c.r@t/w:d", "0123456789abcdef" * 2
ADDRESSES = [f"ntrip://me:{SECRET}@localhost:9/M", f"me:{SECRET}@localhost/M", f"ntrip:/:{SECRET}@127.0.0.1", KEY]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("said"), duration_s=8)


@pytest.fixture(scope="module")
def other_day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("other")
    own = simulate(folder, duration_s=8, format="sbp", start="2025-04-17T05:00:00")
    return own.nav.rename(folder / "later.nav"), own.corrections.rename(folder / "later.sbp")


def unused(solution):
    return [warning for warning in solution.summary.warnings if "not used" in warning or "no effect" in warning]


def test_inputs_that_served_nothing_are_named(files, other_day, tmp_path):
    def solve(nav=(), corrections=(), **settings):
        return ppprtk.solve(files.observations, [files.nav, *nav], [files.corrections, *corrections], **settings)

    assert unused(solve()) == []
    (tmp_path / "a.OBX").write_text("%=ORBEX  0.09\n%%\n" + "ATT G01  4  0.1 0.2 0.3 0.4\n" * 2000)
    (tmp_path / "keys.txt").write_text(KEY)
    said = unused(solve(other_day[:1], [other_day[1], tmp_path / "a.OBX"], key_file=tmp_path / "keys.txt"))
    assert sorted(each.split(":")[0] for each in said) == ["a.OBX", "keys.txt", "later.nav", "later.sbp"]
    assert unused(solve(base_antenna_height=2)) == [
        "--base-antenna-height has no effect, since no base station was used."
    ]
    loose = ppprtk.solve([files.observations, tmp_path / "a.OBX", files.nav, files.corrections])
    assert len(unused(loose)) == 1 and loose.status[-1] >= ppprtk.Status.FLOAT


def test_a_service_that_a_base_outranks_is_named(tmp_path):
    files = simulate(tmp_path, duration_s=8, format="igs-ssr", motion="static")
    base, position_m = (
        shutil.copy(files.observations, tmp_path / "base.obs"),
        ppprtk.load(files.truth).position_ecef_m[0],
    )
    [said] = unused(ppprtk.solve(files.observations, files.nav, [files.corrections, base], base_position=position_m))
    assert said.startswith(f"{files.corrections.name}: not used")

    engine = ppprtk.Engine(files.nav, base_position=position_m)
    engine.feed(files.corrections.read_bytes(), f"ntrip://me:{SECRET}@localhost/SSR")
    engine.feed(base.read_bytes(), "base")
    engine.feed(files.observations.read_bytes())
    [said] = unused(engine.finish())
    assert said.startswith("ntrip://***@localhost/SSR: not used")


@pytest.mark.parametrize("biases", [False, True])
def test_a_service_that_can_never_fix_is_named(tmp_path, biases):
    files = simulate(tmp_path, duration_s=4, format="igs-ssr", phase_biases=biases)
    warnings = ppprtk.solve(files.observations, files.nav, files.corrections).summary.warnings
    assert any("can never be fixed" in warning for warning in warnings) != biases


def test_two_antex_files_both_count(files, tmp_path):
    head, *entries = files.settings["antex"].read_text().split(f"{'':60}START OF ANTENNA")
    for name, own in (("receiver.atx", entries[-1:]), ("satellites.atx", entries[:-1])):
        (tmp_path / name).write_text(f"{'':60}START OF ANTENNA".join([head, *own]))
    given = files.observations, files.nav, files.corrections
    whole = ppprtk.solve(*given, **files.settings)
    for names in (["receiver.atx", "satellites.atx"], ["satellites.atx", "receiver.atx"]):
        parts = ppprtk.solve(*given, antex=[tmp_path / name for name in names])
        assert (parts.position_ecef_m == whole.position_ecef_m).all() and not parts.summary.warnings


def test_a_repeated_flag_is_told():
    words = "solve a --blq x --blq=y --smooth --no-smooth --nav a --nav b --mode static --mode static -o a -o b"
    assert [said.split()[0] for said in arguments.checked(application(), words.split())] == ["--blq", "--smooth"]


@pytest.mark.parametrize("address", ADDRESSES)
def test_no_place_on_the_command_line_repeats_a_secret(address):
    lines = [
        "{}",
        "solve {}",
        "inspect {}",
        "solve a --nav={}",
        "live - --corrections {}",
        "live - -o{}",
        "batch a -o {}",
    ]
    for line in (*lines, "evaluate a --reference {}", "solve a --key-file {}", "vrs a --interval {}"):
        with pytest.raises(ppprtk.InputError, match="in place of a file") as error:
            arguments.checked(application(), line.format(address).split())
        assert "s3c" not in str(error.value) and KEY not in str(error.value)
    assert arguments.checked(application(), ["live", "-", ADDRESSES[0], "--frame", "EPSG:7912@2010.0"]) == []


@pytest.mark.parametrize("address", ADDRESSES)
def test_no_argument_in_python_repeats_a_secret(files, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = [
        lambda: ppprtk.solve(address),
        lambda: ppprtk.Engine(corrections=address),
        lambda: ppprtk.Engine(key_file=address),
        lambda: ppprtk.save(files.truth, address),
        lambda: ppprtk.load(address),
    ]
    calls += [lambda: ppprtk.Engine(antenna=address), lambda: ppprtk.evaluate(files.truth, address)] * (address != KEY)
    for call in calls:
        with pytest.raises(ppprtk.InputError) as error:
            call()
        assert not any(part in str(error.value) for part in ("s3c", "w:d", KEY))


@pytest.mark.parametrize("text", [r"C:\me@work\a.obs", "D:/a@b.obs", "EPSG:7912@2010.0", "a@b.obs: line 3", "./x/a@b"])
def test_names_that_hold_no_login_stay(text):
    assert hidden(text) == text


def test_a_japanese_name_passes_a_pipe_with_a_western_code_page(files, tmp_path):
    shutil.copy(files.nav, tmp_path / "測量.nav")
    done = run(
        tmp_path,
        "inspect",
        "測量.nav",
        "--near",
        "2025-04-15",
        "--near",
        "2025-04-16",
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
    )
    assert done.returncode == 0 and r"\u6e2c\u91cf.nav" in done.stdout and "--near is given 2 times" in done.stderr


@pytest.mark.parametrize("height_m", [47.0, 1116.8, -1234.5, 12_345.6])
def test_gga_has_at_most_82_characters(files, height_m):
    track = ppprtk.load(files.truth).select(slice(1))
    place_m = frames.from_geodetic(np.radians([-33.123]), np.radians([-151.456]), np.array([height_m]))
    track = replace(track, time_ns=track.time_ns + 10**6, position_ecef_m=place_m, correction_age_s=np.array([123.4]))
    track.dop[:], track.map["orthometric_height_m"] = 12.3, np.array([height_m + 105.432])
    sentences = "".join(write_epochs(track)).splitlines(keepends=True)
    fields = sentences[1].split(",")
    assert len(sentences[1]) <= 82 and float(fields[9]) + float(fields[11]) == pytest.approx(height_m, abs=0.011)


def test_a_virtual_station_names_its_unused_inputs(files, other_day, tmp_path):
    point = ",".join(map(str, ppprtk.load(files.truth).position_ecef_m[0]))
    span = "--start", "2025-04-15T01:00:00", "--end", "2025-04-15T01:00:03"
    done = run(tmp_path, "vrs", files.nav, files.corrections, other_day[0], f"--at={point}", *span, "-o", "base.obs")
    assert done.returncode == 0 and done.stderr.count("not used") == 1 and "later.nav: not used" in done.stderr
