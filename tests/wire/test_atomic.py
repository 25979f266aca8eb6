import os
import stat
import subprocess
import sys

import pytest

from ppprtk.diagnostics import InputError
from ppprtk.wire.atomic import write_text

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions, links and limits")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


def test_an_interrupt_keeps_the_old_file_and_leaves_nothing_else(old):
    def pieces():
        yield "new" * 100_000
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_text(old, pieces())
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@posix
def test_running_out_of_room_is_an_input_error_and_keeps_the_old_file(old):
    script = (
        "import pathlib, resource, sys; from ppprtk.wire.atomic import write_text;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000)); write_text(pathlib.Path(sys.argv[1]), ['x' * 5000])"
    )
    run = subprocess.run([sys.executable, "-c", script, old], capture_output=True, text=True)
    assert f"InputError: {old}: cannot be written: File too large" in run.stderr
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@posix
def test_permissions_are_those_of_an_ordinary_write(old):
    new = old.with_name("new.csv")
    write_text(new, ["a"])
    assert new.stat().st_mode == old.stat().st_mode
    old.chmod(0o600)
    write_text(old, ["b"])
    assert stat.S_IMODE(old.stat().st_mode) == 0o600


@posix
@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_not_overwritten_through_a_link(old, link):
    other = old.with_name("other.csv")
    getattr(other, link)(old)
    with pytest.raises(InputError, match="is also an input"):
        write_text(other, ["new"], [old])
    assert old.read_text() == "old"


@posix
def test_a_symbolic_link_stays_one(old):
    other = old.with_name("latest.csv")
    other.symlink_to(old)
    write_text(other, ["new"])
    assert other.is_symlink()
    assert old.read_text() == "new"


@pytest.mark.parametrize(("name", "cause"), [("no/out.csv", "no folder"), (".", "a folder"), ("x" * 300, "written")])
def test_impossible_names_are_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        write_text(tmp_path / name, ["new"])
