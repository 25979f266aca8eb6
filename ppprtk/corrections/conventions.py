"""What differs between services beyond their numbers. Each decoder declares one record per service."""

from typing import Literal, NamedTuple

from ppprtk.ephemeris.records import USUAL_MESSAGES

OWN_DATUM = "The provider uses a datum of its own, so positions are in that datum and not in the ITRF."
"""A decoder's warning, which overrules `Conventions.frame`."""


class Conventions(NamedTuple):
    name: str
    frame: str
    """The reference frame of the positions, as the summary states it."""
    yaw: Literal["zero", "nominal", "true"] = "nominal"
    """The satellites' attitude where the stream sends no `Yaw`. "true" is nominal but for their manoeuvres."""
    yaw_axis_in_doubt: bool = False
    """Whether the service may count yaw from the Earth-fixed motion, rather than from the inertial one."""
    removes_permanent_tide: bool = False
    """Whether the permanent part is left out of the solid tide, against the IERS tide-free convention."""
    orbit_point: Literal["as sent", "first band", "ionosphere-free", "centre of mass"] = "as sent"
    """The point that orbits refer to. "as sent": the biases hold all that the satellite antenna does."""
    orbit_axes: Literal["along first", "radial first"] = "along first"
    """Which axis of the orbit offsets is exact: the one along the velocity, or the one along the radius."""
    height_reduction: Literal["seasonal", "hydrostatic only"] = "seasonal"
    """How zenith delays at height 0 are carried to the receiver. "hydrostatic only": the wet one holds as sent."""
    bias_wrap_cycles: int = 0
    """Phase biases may step by this much without a change of continuity."""
    compensates_orbit_updates: bool = False
    """Whether biases hold the error of the orbit and clock they came with, so that a newer orbit needs a step."""
    relativity: Literal["elements", "state"] = "elements"
    """Whether the clocks go with the relativistic term in the Kepler elements, or with -2 r.v / c^2."""
    real_time: bool = True
    """Whether the clocks lag and the sigmas are quality indicators. Otherwise the sigmas are our own, and believed."""
    range_sigmas_m: tuple[tuple[str, float], ...] = ()
    """By system: the measured error of the corrected range, for a service that sends no `Accuracy`."""
    signal_aliases: tuple[str, ...] = ()
    """Signals that share biases beyond the data and pilot parts of one signal, as "G2P G2W"."""
    messages: frozenset[str] = USUAL_MESSAGES
    """The navigation messages whose issues of data the orbits name."""
    antenna_model: str = ""
    """The ANTEX file that the service states, as "IGS20_2401"."""


class Source(NamedTuple):
    """One self-consistent solution of a service. Records of different sources are never combined."""

    conventions: Conventions
    label: str = ""
    """Tells a service's solutions apart, in words for users: "provider 3, solution 1"."""
