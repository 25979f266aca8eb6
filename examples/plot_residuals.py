"""Plot the residuals of a solution, and its track over one from GPS alone.

ppprtk demo -o demo
python examples/plot_residuals.py demo
"""

import sys
from pathlib import Path

import numpy as np

import ppprtk

folder = Path(sys.argv[1])
inputs = folder / "rover.obs", folder / "broadcast.nav", folder / "corrections.l6"
antex = folder / "antennas.atx"  # calibrates the antenna that the header names
solution = ppprtk.solve(*inputs, antex=antex, residuals=True)
gps_only = ppprtk.solve(*inputs, antex=antex, exclude=["E", "J"])

ppprtk.plot(solution, folder / "residuals.png", only=["residuals", "sky"])
tracks = {"all systems": solution, "GPS only": gps_only}
ppprtk.plot(tracks, folder / "tracks.svg", reference=folder / "truth.csv", only=["track", "errors"])

columns = solution.residuals.columns  # a row per epoch, satellite and signal
used = (columns["rejection"] == "") & np.isfinite(columns["phase_postfit_m"])
for sat in sorted(set(columns["sat"][used])):
    residuals_m = columns["phase_postfit_m"][used & (columns["sat"] == sat)]
    print(f"{sat}: phase RMS {1000 * np.sqrt(np.mean(residuals_m**2)):.1f} mm")
