"""Solve a recording with a correction log, and save the track.

ppprtk demo -o demo
python examples/post_process.py demo
"""

import sys
from pathlib import Path

import ppprtk

folder = Path(sys.argv[1])
solution = ppprtk.solve(
    folder / "rover.obs",
    nav=folder / "broadcast.nav",
    corrections=folder / "corrections.l6",
    antex=folder / "antennas.atx",  # calibrates the antenna that the header names; without it, heights are too high
    smooth=True,  # after the fact, later epochs can help earlier ones
)
ppprtk.save(solution, folder / "smoothed.csv")
ppprtk.save(solution, folder / "smoothed.kml")

fixed = solution.status == ppprtk.Status.FIXED
latitude_deg, longitude_deg, height_m = solution.geodetic[fixed][0]
print(f"{fixed.sum()} of {len(solution)} epochs fixed" + (" (simulated)" if solution.summary.simulated else ""))
print(f"First fix at {latitude_deg:.8f}, {longitude_deg:.8f}, {height_m:.3f} m")
for warning in solution.summary.warnings:
    print("Warning:", warning)
