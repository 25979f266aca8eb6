import os

import pytest

from ppprtk.fetching import downloads
from tests.fetching.mirror import serving


@pytest.fixture
def mirror(monkeypatch, tmp_path):
    """In an empty working folder, without the machine's proxies, and with short pauses."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(downloads, "PAUSES_S", (0.01, 0.01))
    monkeypatch.chdir(tmp_path)
    with serving() as mirror:
        yield mirror


@pytest.fixture
def table(monkeypatch, tmp_path):
    """Writes the user's table of providers."""

    def write(text):
        (tmp_path / "providers.toml").write_text(text)
        monkeypatch.setenv("PPPRTK_PROVIDERS", str(tmp_path / "providers.toml"))

    return write
