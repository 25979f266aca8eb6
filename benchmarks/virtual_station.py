"""An hour of virtual station at 1 Hz, against solving that hour. Both are whole processes, on a simulated CLAS drive.

    python benchmarks/virtual_station.py

Exits 1 if the station takes longer.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from speed import PPPRTK, measure, verdict

import ppprtk
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario

RUNS = 5


def main():
    with tempfile.TemporaryDirectory() as folder:
        files = write_recording(Scenario(duration_s=3600), Path(folder))
        point = ",".join(map(str, ppprtk.load(files.truth).position_ecef_m[0].tolist()))
        station = ["vrs", files.nav, files.corrections, "--at", point, "-o", "base.obs", "-o", "base.rtcm3"]
        solve = ["solve", files.observations, files.nav, files.corrections, files.antex, "-o", "track.csv"]
        rounds = [[measure([*PPPRTK, *words], folder)[0] for words in (station, solve)] for _ in range(RUNS + 1)]
    station_s, solve_s = map(statistics.median, zip(*rounds[1:], strict=True))  # the first may compile
    print(f"CPU time of the station, to RINEX and RTCM: {station_s:.2f} s; of the solve: {solve_s:.2f} s")
    return verdict("an hour of virtual station over solving that hour", station_s / solve_s, 1)


if __name__ == "__main__":
    sys.exit(not main())
