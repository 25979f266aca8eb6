"""Where compiled code is kept when places cannot be written. A file in a folder's place blocks even root."""

import os
import tempfile

import pytest

from ppprtk import __version__
from ppprtk.engine import compiled


@pytest.fixture
def read_only(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(compiled, "_FOLDER", tmp_path / "file")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_the_users_cache_has_a_folder_for_each_release_and_state_of_the_source(read_only, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    before = compiled._cache_folder()
    monkeypatch.setattr(compiled, "_STAMP", compiled._STAMP ^ 1)
    assert before.parent == tmp_path / "cache/ppprtk" and __version__ in before.name
    assert compiled._cache_folder() != before


def test_a_temporary_folder_serves_only_if_it_is_private(read_only, tmp_path):
    private = tmp_path / f"ppprtk-{os.getuid()}"
    assert compiled._cache_folder().parent == private
    private.chmod(0o777)
    assert compiled._cache_folder() is None
