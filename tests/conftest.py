"""Real recordings for the tests, and seeded property tests."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Without it a test skips, and in CI it fails."""
    folder = Path(os.environ.get("PPPRTK_DATA", Path(__file__).parents[2] / "shared" / "data")).resolve()
    if not folder.is_dir():
        reason = f"no real recordings in {folder}; set PPPRTK_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder
