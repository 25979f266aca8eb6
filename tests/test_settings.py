import codecs
import os
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.cli.options import SETTING_FLAGS, chosen_settings
from ppprtk.diagnostics import InputError
from ppprtk.settings import Settings, as_plain, make_settings, read_config

VERSION_1 = Path(__file__).parent / "samples" / "config-version-1.toml"
NAMES = [field.name for field in fields(Settings)]


def test_a_file_of_version_1_opens():
    assert make_settings(read_config(VERSION_1)) == Settings(
        mode="static",
        start="2021-03-19T12:00:00",
        end="2021-03-19T12:05:00",
        near="2021-03-19T00:00:00",
        causal=True,
        restart_every=60,
        elevation_mask=12.5,
        exclude=("R", "G05"),
        antex=VERSION_1.parent / "antennas/igs20.atx",
        antenna="JAVRINGANT_DM   JVDM",
        blq=VERSION_1.parent / "Zürich.blq",
        pole=(0.08, 0.39),
        key_file=VERSION_1.parent / "keys.txt",
        reverse_code_biases=True,
        centre_of_mass=True,
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(encoding, tmp_path):
    text = VERSION_1.read_text(encoding="utf-8")
    (tmp_path / "plain.toml").write_text(text, encoding="utf-8")
    (tmp_path / "saved.toml").write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    assert read_config(tmp_path / "saved.toml") == read_config(tmp_path / "plain.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("elevation-mask = 5", "unknown setting 'elevation-mask'; did you mean 'elevation_mask'"),
        ("center_of_mass = true", "did you mean 'centre_of_mass'"),
        ("zzz = 1", "the settings are mode, start"),
        ("version = 2", "version 2 is not one that this release reads"),
        ("\nmode = static", r"not TOML: .*line 2"),
        ("mode = 'walking'", "mode takes 'kinematic' or 'static'"),
        ("causal = 'maybe'", "causal takes true or false"),
        ("elevation_mask = nan", "elevation_mask takes degrees"),
        ("restart_every = 0", "restart_every takes"),
        ("exclude = ['GNSS']", "exclude takes systems or satellites"),
        ("pole = [1]", "pole takes two numbers"),
        ('start = "noon"', "takes a GPS time"),
        ("start = '04/03/2021'", "start takes a GPS time .* may be 2021-03-04 or 2021-04-03; write the year first"),
        ("near = 06:30:00", "give the date as well"),
        ("base_position = '35.3N 139.5E'", "add the height"),
        ("start = 2021-03-20\nend = 2021-03-19", "is after end"),
        ("causal = true\nsmooth = true", "choose one"),
    ],
)
def test_errors_name_the_file_and_the_remedy(text, message, tmp_path):
    (tmp_path / "job.toml").write_text(text)
    with pytest.raises(InputError, match=f"job.toml: .*{message}"):
        read_config(tmp_path / "job.toml")


def test_as_people_type_and_paste():
    assert Settings(mode="Static", antenna="TRM57971.00\xa0NONE") == Settings(mode="static", antenna="TRM57971.00 NONE")


@pytest.mark.parametrize(
    ("line", "name", "value"),
    [
        ('elevation_mask = "12.5"', "elevation_mask", 12.5),
        ('elevation_mask = "12,5°"', "elevation_mask", 12.5),
        ('antenna_height = "1,800 m"', "antenna_height", 1.8),
        ('smooth = "True"', "smooth", True),
        ("mode = \u201cstatic\u201d", "mode", "static"),
        ('exclude = ["glonass", "g5"]', "exclude", ("R", "G05")),
        ('pole = "0.1,0.3"', "pole", (0.1, 0.3)),
        ('pole = "0,1; 0,3"', "pole", (0.1, 0.3)),
        ('crs = "6677"', "crs", "EPSG:6677"),
        ('start = "2021/9/22 6:35"', "start", "2021-09-22T06:35:00"),
        ("end = 06:35:00", "end", "06:35:00"),
        ('base_position = "0°N 90°E 0"', "base_position", pytest.approx((0, 6378137, 0), abs=1e-6)),
    ],
)
def test_values_as_people_write_them(line, name, value, tmp_path):
    (tmp_path / "job.toml").write_text(line, encoding="utf-8")
    assert getattr(make_settings(read_config(tmp_path / "job.toml")), name) == value


@pytest.mark.skipif(os.name == "nt", reason="there these are ordinary paths")
def test_paths_of_windows(tmp_path):
    for written in (r'"tables\new.atx"', r'"tables\\new.atx"', r"'tables\new.atx'"):
        (tmp_path / "job.toml").write_text(f"antex = {written}  # comment")
        assert read_config(tmp_path / "job.toml")["antex"] == tmp_path / "tables" / "new.atx"
    (tmp_path / "job.toml").write_text(r'antex = "C:\Users\me\igs20.atx"')
    with pytest.raises(InputError, match=r"job.toml: C:.Users.me.igs20.atx: is a path of Windows"):
        read_config(tmp_path / "job.toml")


def test_flags_override_the_file():
    flags = dict.fromkeys(NAMES) | {"config": VERSION_1, "causal": False, "exclude": ["C", "E01,E02"]}
    settings = make_settings(chosen_settings(flags))
    assert (settings.mode, settings.causal, settings.exclude) == ("static", False, ("C", "E01", "E02"))


SCALARS = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text(), st.datetimes(), st.times())


@given(st.sampled_from(NAMES), SCALARS | st.lists(SCALARS, max_size=3))
def test_any_value_is_refused_or_survives_being_saved(name, value):
    with suppress(InputError):
        settings = make_settings({name: value})
        assert make_settings(as_plain(settings)) == settings


def test_every_setting_has_its_flag():
    assert SETTING_FLAGS.keys() == {"config", *vars(Settings())}
