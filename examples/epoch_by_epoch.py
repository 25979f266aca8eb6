"""Feed the engine one epoch at a time, as a live receiver would, and print each change of status.

ppprtk demo -o demo
python examples/epoch_by_epoch.py demo
"""

import sys
from itertools import islice
from pathlib import Path

import ppprtk

folder = Path(sys.argv[1])
engine = ppprtk.Engine(
    nav=folder / "broadcast.nav",
    corrections=folder / "corrections.l6",
    antex=folder / "antennas.atx",  # calibrates the antenna that the header names
    causal=True,  # use each correction only once it has arrived
)

# With a receiver's own values, build each epoch with ppprtk.make_epoch instead.
last = None
for number, epoch in enumerate(islice(ppprtk.read_epochs(folder / "rover.obs"), 90)):
    solution = engine.process(epoch)  # arrays of one row
    status = ppprtk.Status(solution.status[0])
    if status != last:
        latitude_deg, longitude_deg, height_m = solution.geodetic[0]
        print(f"Epoch {number}: {status.name} at {latitude_deg:.8f}, {longitude_deg:.8f}, {height_m:.3f} m")
    last = status
