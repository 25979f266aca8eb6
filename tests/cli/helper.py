"""Running the command line as a user does, on simulated recordings."""

import subprocess
import sys
import time

from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario

PATIENCE_S = 300  # the first run compiles the filter


def command(*arguments):
    return [sys.executable, "-m", "ppprtk", *map(str, arguments)]


def run(folder, *arguments, **options):
    return subprocess.run(
        command(*arguments), cwd=folder, capture_output=True, text=True, timeout=PATIENCE_S, **options
    )


def simulate(folder, **scenario):
    folder.mkdir(parents=True, exist_ok=True)
    return write_recording(Scenario(**{"duration_s": 20} | scenario), folder)


def flags(recording):
    """All that solving its observations needs."""
    options = {"nav": recording.nav, "corrections": recording.corrections, **recording.settings}
    return [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result
