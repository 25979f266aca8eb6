"""Where machine code is kept, and where it is never loaded from."""

import os
import tempfile

import platformdirs
import pytest

from ppprtk import __version__
from ppprtk.compiling import store
from ppprtk.diagnostics import Tally

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it tests the owners and modes of files")
FOLDER = f"compiled-{__version__}"


@pytest.fixture(autouse=True)
def homes(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "NOTES", Tally())
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "user")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_the_first_folder_that_can_be_written_serves(tmp_path):
    for home in ("chosen", "user", f"ppprtk-{os.getuid()}"):
        assert store.place("name") == tmp_path / home / FOLDER / "name" and not store.NOTES.warnings
        (tmp_path / home).rename(tmp_path / f"{home}-gone")
        (tmp_path / home).touch()  # a file in a folder's place blocks even root
    assert store.place("name") is None and "every run compiles" in store.NOTES.warnings[0]


def test_code_is_found_in_a_folder_that_has_become_read_only(monkeypatch):
    store.write(store.place("name"), b"code")
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert store.read(store.place("name")) == b"code"


@pytest.mark.parametrize("part", ["chosen", f"chosen/{FOLDER}", f"chosen/{FOLDER}/name"])
@pytest.mark.parametrize("opening", ["mode", "owner", "group"])
def test_nothing_is_loaded_from_where_others_may_write(tmp_path, part, opening):
    store.write(path := store.place("name"), b"code")
    path.parent.chmod(0o755)
    assert store.place("name") == path
    if opening != "mode":
        if os.getuid():
            pytest.skip("only root can give a file away")
        os.chown(tmp_path / part, *((4321, -1) if opening == "owner" else (-1, 4321)))
    (tmp_path / part).chmod({"mode": 0o777, "owner": 0o755, "group": 0o775}[opening])
    assert store.place("name") == tmp_path / "user" / FOLDER / "name"
    assert f"Others may write to {path.parent}" in store.NOTES.warnings[0]
