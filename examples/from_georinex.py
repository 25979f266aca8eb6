"""Solve observations that georinex has loaded, and continue in pandas.

pip install georinex pandas
ppprtk demo -o demo
python examples/from_georinex.py demo
"""

import sys
from pathlib import Path

import georinex

import ppprtk

folder = Path(sys.argv[1])
dataset = georinex.load(
    folder / "rover.obs",
    tlim=("2025-04-15T01:00:00", "2025-04-15T01:00:19"),  # the first 20 s only: georinex is slow
    useindicators=True,  # keeps the loss-of-lock flags
)
solution = ppprtk.solve(
    dataset,
    nav=folder / "broadcast.nav",
    corrections=folder / "corrections.l6",
    antex=folder / "antennas.atx",
    antenna="PPPRTK_SIM      NONE",  # a dataset lacks the header's ANT # / TYPE, so name the antenna
)
print(solution.to_pandas()[["status", "latitude_deg", "longitude_deg", "ellipsoidal_height_m"]].to_csv(), end="")
