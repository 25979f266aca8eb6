"""Hold the broadcast and the corrected orbits against the true ones.

ppprtk demo -o demo
python examples/corrected_orbits.py demo
"""

import sys
from pathlib import Path

import numpy as np

import ppprtk
from ppprtk import corrections, ephemeris

folder = Path(sys.argv[1])
broadcast = ephemeris.Broadcast(folder / "broadcast.nav")
service = corrections.Service([folder / "corrections.l6", folder / "broadcast.nav"])
truth = corrections.Service(folder / "truth.sp3")  # a real SP3 has centres of mass, a metre or two from the antennas

errors_m = {"Broadcast": [], "Corrected": []}
for time_ns in ppprtk.load(folder / "truth.csv").time_ns[::30]:
    true = truth.at(time_ns).satellites
    for name, satellite in service.at(time_ns).satellites.items():
        uncorrected_m = broadcast.states(time_ns, [name]).position_ecef_m[0, 0]
        errors_m["Broadcast"].append(np.linalg.norm(uncorrected_m - true[name].position_ecef_m))
        errors_m["Corrected"].append(np.linalg.norm(satellite.position_ecef_m - true[name].position_ecef_m))

for kind, own_m in errors_m.items():
    print(f"{kind} orbits: {np.sqrt(np.mean(np.square(own_m))):.3f} m RMS (simulated)")
