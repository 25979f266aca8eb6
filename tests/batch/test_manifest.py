from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.batch.listing import list_tasks
from ppprtk.batch.task import Task
from ppprtk.diagnostics import InputError
from ppprtk.settings import Settings

SHARED = Task("", [], [Path("/shared.nav")], [Path("/shared.l6")], None, Settings(mode="static", elevation_mask=5))
PLAIN = "name,observations,elevation_mask,smooth\nZürich,a.obs,12.5,true\n"


def listed(folder, content):
    (folder / "m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return list_tasks([str(folder / "m.csv")], SHARED)[0]


def test_cells_override_the_row_s_config_which_overrides_what_is_shared(tmp_path):
    (tmp_path / "c.toml").write_text('mode = "kinematic"\nelevation_mask = 20\nantex = "x.atx"')
    for name in ("a2.obs", "a1.obs"):
        (tmp_path / name).touch()
    first, second = listed(
        tmp_path,
        "observations,nav,reference,config,elevation_mask,exclude,pole,key_file\n"
        'a*.obs|b.obs,n.nav,truth.csv,c.toml,15,"R,G05",0.1 0.3,k.txt\nc.obs,,"35.1,139.2,40"\n',
    )
    assert first.observations == [tmp_path / name for name in ("a1.obs", "a2.obs", "b.obs")]
    assert (first.nav, first.corrections) == ([tmp_path / "n.nav"], SHARED.corrections)
    assert first.reference == tmp_path / "truth.csv"
    assert first.settings == Settings(
        elevation_mask=15, exclude=("R", "G05"), pole=(0.1, 0.3), antex=tmp_path / "x.atx", key_file=tmp_path / "k.txt"
    )
    assert (second.name, second.reference, second.settings) == ("c", "35.1,139.2,40", SHARED.settings)


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.replace("\n", "\r\n").encode("cp1252"),
        PLAIN.replace(",", "\t"),
        'Survey of May\n\n# a comment\n"Name"; Observations ;Elevation mask;SMOOTH;\n;;;\nZürich; a.obs;12,5;Yes;\n',
    ],
)
def test_as_spreadsheets_save_it(tmp_path, content):
    (task,) = listed(tmp_path, content)
    assert (task.name, task.observations) == ("Zürich", [tmp_path / "a.obs"])
    assert task.settings == Settings(mode="static", elevation_mask=12.5, smooth=True)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("file,nav\na,b\n", "no header with the column 'observations'"),
        ("observations\n", "no recording is listed"),
        ("observations,corections\na,b\n", "line 1: unknown column 'corections'; did you mean 'corrections'"),
        ("observations,nav,nav\na,b,c\n", "'nav' is there twice"),
        ("observations,reference\na,1,2,3\n", "line 2: a cell has no column"),
        ('observations\n"a\nb\n', "closing quote"),
        ("observations,name\n\n,b\n", "line 3: the row names no observations"),
        ("observations,smooth\na,maybe\n", "line 2: smooth takes true or false"),
        ("observations;restart_every\na;1,200\n", "restart_every takes a number"),
        ("observations;restart_every\na;1.200\n", "thousands or decimals"),
        ("observations,name\na,x\nb,X\n", "two recordings are named 'X'"),
    ],
)
def test_mistakes_are_named(tmp_path, content, said):
    with pytest.raises(InputError, match=said):
        listed(tmp_path, content)


def test_no_two_recordings_share_a_name_or_a_file(tmp_path):
    rows = [
        "mon/a/r.obs,",
        "tue/a/r.obs,",
        "b/R.obs,",
        "s.obs,",
        "s.sbp,",
        "t.obs,",
        "t.obs,",
        "u,../t",
        "v,.._t",
        "w,",
    ]
    tasks = listed(tmp_path, "\n".join(["observations,name", *rows, "x,w"]))
    names = ["mon_a_r.obs", "tue_a_r.obs", "b_R.obs", "s.obs", "s.sbp", "t", "t-2", "../t", ".._t", "w-2", "w"]
    assert [task.name for task in tasks] == names
    assert len({task.stem for task in tasks}) == len(tasks)
    assert not any("/" in task.stem or task.stem.startswith(".") for task in tasks)


def test_a_pattern_gives_a_recording_per_file_and_must_match(tmp_path):
    for name in ("a.obs", "b[1].obs"):
        (tmp_path / name).touch()
    tasks, _ = list_tasks([str(tmp_path / "b[1].obs"), str(tmp_path / "*.obs")], SHARED)
    assert [task.name for task in tasks] == ["b[1]", "a"]
    with pytest.raises(InputError, match="no file matches"):
        list_tasks([str(tmp_path / "*.sbp")], SHARED)


@given(st.integers(0, len(PLAIN)), st.text('",;|\n\0~#[.1e ab\t', max_size=8))
def test_any_damage_gives_tasks_or_an_input_error(tmp_path, place, text):
    with suppress(InputError):
        assert all(task.observations and task.stem for task in listed(tmp_path, PLAIN[:place] + text + PLAIN[place:]))
