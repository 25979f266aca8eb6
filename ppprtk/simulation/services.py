"""The simulated services: what each format's provider sends, and how well."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.area import Area, Network
from ppprtk.corrections.conventions import Conventions
from ppprtk.formats.b2b import decoder as b2b_decoder
from ppprtk.formats.b2b import encoder as b2b
from ppprtk.formats.l6 import encoder as l6
from ppprtk.formats.rtcm.ssr import encoder as igs_ssr
from ppprtk.formats.sbp import encoder as sbp
from ppprtk.formats.spartn import encoder as spartn
from ppprtk.gnss.constants import WGS84_RADIUS_M
from ppprtk.simulation.scenario import Format, Scenario

HOME_DEG = (35.68, 139.62)  # western Tokyo
_DEPARTURE_M = 4000.0


class Errors(NamedTuple):
    """Standard deviations for a typical satellite."""

    orbit_m: tuple[float, float, float]
    clock_m: float
    clock_step_s: float
    """The clock's error is a new one after about two of these."""
    clock_offset_m: float = 0.0
    """An error that stays."""


_REGIONAL = Errors((0.005, 0.02, 0.02), 0.008, 300.0)
_GLOBAL = Errors((0.015, 0.04, 0.03), 0.015, 1200.0)
_GLOBAL_WITH_INTEGERS = Errors((0.005, 0.025, 0.02), 0.005, 1200.0)  # a network that fixes its own ambiguities
_B2B = Errors((0.015, 0.05, 0.04), 0.013, 600.0, 0.5)  # as an hour of real frames against CODE's products


class Service(NamedTuple):
    conventions: Conventions
    signals: Mapping[str, Sequence[str]]
    area: Area | None
    """Where it sends the local atmosphere. Without one it sends the ionosphere as harmonics."""
    spacing_m: float = 0.0
    """Between the area's nodes."""
    errors: Errors = _REGIONAL
    has_rates: bool = False
    """Whether orbits have rates and come with every clock."""
    atmosphere_after_s: int = 0
    """From the start of a cycle to the tag of its atmosphere and phase biases."""


def service_of(name: Format, phase_biases: bool) -> Service:
    if name == "clas":
        return Service(l6.CONVENTIONS, l6.SIGNALS, l6.NETWORKS[7], 60e3, atmosphere_after_s=15)
    if name == "spartn":
        return Service(spartn.CONVENTIONS, spartn.SIGNALS, spartn.tile_around(*HOME_DEG), 50e3)
    if name == "sbp":
        return Service(sbp.CONVENTIONS, sbp.SIGNALS, sbp.tile_around(*HOME_DEG), 100e3, has_rates=True)
    if name == "b2b":
        return Service(b2b_decoder.CONVENTIONS, b2b.SIGNALS, None, errors=_B2B)
    return Service(
        igs_ssr.CONVENTIONS,
        igs_ssr.SIGNALS,
        None,
        errors=_GLOBAL_WITH_INTEGERS if phase_biases else _GLOBAL,
        has_rates=True,
    )


def start_deg(scenario: Scenario, area: Area | None) -> tuple[float, float]:
    """Home, or for a departure a place just inside the area's western limit."""
    if scenario.motion != "departure" or area is None:
        return HOME_DEG
    western = area.nodes_deg[area.nodes_deg[:, 1] == area.nodes_deg[:, 1].min()]
    latitude_deg, longitude_deg = western[len(western) // 2].tolist()
    east_m = _DEPARTURE_M - (area.reach_m if isinstance(area, Network) else 0.0)
    return latitude_deg, longitude_deg + np.degrees(east_m / (WGS84_RADIUS_M * np.cos(np.radians(latitude_deg))))
