"""Real recordings and the demo for the tests, seeded property tests, and an order that keeps two cores busy."""

import compileall
import os
import shutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import ppprtk
from ppprtk.process import BLAS_THREADS

NOT_SOLVING = {"corrections", "ephemeris", "formats", "gnss", "models", "sources", "wire"}

for name in BLAS_THREADS:
    os.environ.setdefault(name, "1")  # before numpy is imported; more threads only take the other worker's core
settings.register_profile(
    "seeded",
    max_examples=100 if os.environ.get("CI") else 40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Where Python is told to write no bytecode, each of the tests' many processes would compile the package anew."""
    if not hasattr(config, "workerinput"):
        from ppprtk.compiling.calling import untried

        if untried(version("numba")):  # or every summary would hold a note
            os.environ.setdefault("PPPRTK_BACKEND", "numba")
        compileall.compile_dir(Path(ppprtk.__file__).parent, quiet=2)


def pytest_collection_modifyitems(items):
    """The demo comes first and compiles the filter. A second worker starts in the middle, where none is needed."""
    items.sort(key=lambda item: (item.nodeid.split("/")[1] in NOT_SOLVING, "demo_run" not in item.fixturenames))


@pytest.fixture(scope="session")
def demo_run(tmp_path_factory):
    """`ppprtk demo`, run once: what it said, and a function that copies its folder."""
    folder = tmp_path_factory.mktemp("demo")
    done = subprocess.run([sys.executable, "-m", "ppprtk", "demo"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done, lambda parent: shutil.copytree(folder / "demo", parent / "demo")


@pytest.fixture(autouse=True)
def own_downloads(tmp_path_factory, monkeypatch):
    """No test sees the files that the user has fetched, or the user's table of providers."""
    folder = tmp_path_factory.getbasetemp() / f"downloads-{os.urandom(6).hex()}"
    monkeypatch.setenv("PPPRTK_CACHE", str(folder))
    monkeypatch.setenv("PPPRTK_PROVIDERS", "")
    return folder


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Without it a test skips, and in CI it fails."""
    folder = Path(os.environ.get("PPPRTK_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()
    if not folder.is_dir():
        reason = f"no real recordings in {folder}; set PPPRTK_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
