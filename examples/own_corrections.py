"""Solve with corrections of your own. These are made from the tables of a log, as they might be from a database.

ppprtk demo -o demo
python examples/own_corrections.py demo
"""

import sys
from collections import Counter
from pathlib import Path

import pandas

import ppprtk
from ppprtk import corrections
from ppprtk.corrections import Clock, CodeBias, Network, Orbit, PhaseBias, SlantIonosphere, Surface, Tag, Troposphere

folder = Path(sys.argv[1])
conventions = corrections.Conventions("My service", "ITRF2014", yaw="zero", removes_permanent_tide=True)
source = corrections.Source(conventions)


def table(name):
    rows = corrections.read_table([folder / "corrections.l6", folder / "broadcast.nav"], name)
    return rows.assign(time_ns=(rows.index - pandas.Timestamp("1980-01-06")) // pandas.Timedelta(1, "ns"))


def tag(time_ns, valid_s=60.0, area=None):
    return Tag(source, time_ns, arrival_ns=time_ns, valid_s=valid_s, area=area)


def network(rows):
    return Network("My network", tuple(zip(rows.latitude_deg, rows.longitude_deg, strict=True)))


def records():
    for row in table("orbits").itertuples():
        yield Orbit(tag(row.time_ns), row.satellite, row.iode, (row.radial_m, row.along_m, row.cross_m))
    for row in table("clocks").itertuples():
        yield Clock(tag(row.time_ns, valid_s=10.0), row.satellite, row.value_m)
    for row in table("code_biases").itertuples():
        yield CodeBias(tag(row.time_ns), row.satellite, row.signal, row.value_m)
    for row in table("phase_biases").itertuples():
        yield PhaseBias(tag(row.time_ns), row.satellite, row.signal, row.value_m, row.continuity)
    for (time_ns, satellite), rows in table("ionosphere").groupby(["time_ns", "satellite"]):
        tecu = Surface(residuals=rows.value_tecu.to_numpy())
        yield SlantIonosphere(tag(time_ns, area=network(rows)), satellite, tecu, rows.sigma_tecu.iloc[0])
    for time_ns, rows in table("troposphere").groupby("time_ns"):
        delays_m = (Surface(residuals=rows[part].to_numpy()) for part in ("hydrostatic_m", "wet_m"))
        yield Troposphere(tag(time_ns, area=network(rows)), *delays_m)


engine = ppprtk.Engine(folder / "broadcast.nav", antex=folder / "antennas.atx")
engine.add_corrections(records())
solutions = [engine.process(epoch) for epoch in ppprtk.read_epochs(folder / "rover.obs")]
counts = Counter(ppprtk.Status(solution.status[0]) for solution in solutions)
print(
    f"{solutions[-1].summary.services[0]}: {counts[ppprtk.Status.FIXED]} of {counts.total()} epochs fixed (simulated)"
)
print("Last at {:.8f}, {:.8f}, {:.3f} m".format(*solutions[-1].geodetic[0]))
