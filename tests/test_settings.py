import codecs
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
        ("causal = 'yes'", "causal takes true or false"),
        ("elevation_mask = nan", "elevation_mask takes degrees"),
        ("restart_every = 0", "restart_every takes"),
        ("exclude = ['GPS']", "exclude takes systems or satellites"),
        ("pole = [1]", "pole takes two numbers"),
        ('start = "noon"', "takes a GPS time"),
        ("start = '19/03/2021'", "start takes a GPS time"),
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
