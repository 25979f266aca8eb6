"""Map the slant ionosphere that a service sends, between two satellites, since each value holds a common offset.

ppprtk demo -o demo
python examples/ionosphere_map.py demo
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ppprtk import corrections

folder = Path(sys.argv[1])
latest = {}
for record in corrections.read([folder / "corrections.l6", folder / "broadcast.nav"]):  # the second gives the date
    if isinstance(record, corrections.SlantIonosphere) and record.sat.startswith("G"):
        latest[record.sat] = record
first, second = sorted(latest.values(), key=lambda record: -record.tag.time_ns)[:2]

area = first.tag.area
node_latitude, node_longitude = area.nodes_deg.T
longitude, latitude = np.meshgrid(
    np.linspace(node_longitude.min(), node_longitude.max(), 60),
    np.linspace(node_latitude.min(), node_latitude.max(), 60),
)
first_tecu, second_tecu = (corrections.interpolate(area, one.tec_tecu, latitude, longitude) for one in (first, second))
tecu = first_tecu - second_tecu

figure = Figure()
axes = figure.add_subplot(title=f"{area.name}: {first.sat} less {second.sat}", xlabel="Longitude", ylabel="Latitude")
figure.colorbar(axes.pcolormesh(longitude, latitude, tecu), label="TECU")
axes.plot(node_longitude, node_latitude, "k.")
figure.savefig(folder / "ionosphere.png")
print(f"{first.sat} less {second.sat}: from {np.nanmin(tecu):.2f} to {np.nanmax(tecu):.2f} TECU")
