"""One satellite's navigation model in BPP (ETSI TS 103 252, 7.4.2.12 to 7.4.2.22), to ephemerides."""

import math
from collections.abc import Mapping
from typing import Any

from ppprtk.ephemeris.records import Ephemeris, KeplerEphemeris, StateEphemeris
from ppprtk.ephemeris.rules import URA_M, qzss_healthy
from ppprtk.formats.bpp import fields
from ppprtk.formats.bpp.frames import Element, from_bits
from ppprtk.gnss.time import DAY_NS, LATEST_NS, WEEK_NS, nearest

_RADIUS_M = (2e7, 5e7)


class UnusableError(Exception):
    """Why a model gives no ephemeris, as a phrase for users."""


def ephemerides(sat: str, element: Element, now_ns: int, channels: Mapping[str, int]) -> list[Ephemeris]:
    """One record, or two where Galileo has both its clocks. The models carry no date: it is that nearest to now."""
    system = sat[0]
    model = fields.KEPLER_MODELS.get(system) or fields.STATE_MODELS[system]
    (clock_choice, clock), (orbit_choice, orbit) = element["gnss-ClockModel"], element["gnss-OrbitModel"]
    if orbit_choice == "cnav-KeplerianSet":
        raise UnusableError("CNAV navigation model, which is not used")
    if (clock_choice, orbit_choice) != (model.clock_choice, model.orbit_choice):
        raise UnusableError("navigation model that is not its system's own")
    faults = from_bits(element["svHealth"]) & fields.FAULTS[system]
    common = {
        "sat": sat,
        "iode": from_bits(element["iod"]) % fields.ISSUES[system],
        "healthy": qzss_healthy(faults >> 2) if system == "J" else not faults,
    }
    if isinstance(model, fields.StateModel):
        return [_state(common, model, clock, orbit, now_ns, channels)]
    if system == "E":
        return _galileo(common, model, clock, orbit, now_ns)
    own = {"message": "LNAV", "accuracy_m": URA_M[orbit["navURA"]]}
    return [
        _kepler(common | own | {"group_delays_s": (_group_delay_s(model, clock), 0.0)}, model, clock, orbit, now_ns)
    ]


def _galileo(
    common: dict[str, Any], model: fields.KeplerModel, clocks: list[Element], orbit: Element, now_ns: int
) -> list[Ephemeris]:
    """Each clock has the group delay of its own second band; a lone one stands in for the other band's."""
    by_message = {fields.GALILEO_MESSAGES[clock.get("stanModelID", 0)]: clock for clock in clocks}
    delays_s = tuple(_group_delay_s(model, by_message.get(message, clocks[0])) for message in ("FNAV", "INAV"))
    own = common | {"group_delays_s": delays_s, "exact": False}
    return [_kepler(own | {"message": message}, model, clock, orbit, now_ns) for message, clock in by_message.items()]


def _group_delay_s(model: fields.KeplerModel, clock: Element) -> float:
    return float(clock.get(model.group_delay.name, 0) * model.group_delay.scale)


def _values(table: dict[str, fields.Scaled], element: Element) -> dict[str, Any]:
    return {ours: element[name] * scale for ours, (name, scale) in table.items()}


def _dated(system: str, phase_ns: int, period_ns: int, near_ns: int) -> int:
    time_ns = fields.from_system_time(system, nearest(phase_ns, period_ns, fields.to_system_time(system, near_ns)))
    _require(phase_ns <= period_ns and 0 <= time_ns <= LATEST_NS)
    return time_ns


def _require(plausible: bool) -> None:
    if not plausible:
        raise UnusableError("implausible ephemeris")


def _kepler(
    common: dict[str, Any], model: fields.KeplerModel, clock: Element, orbit: Element, now_ns: int
) -> KeplerEphemeris:
    toe_ns = _dated(common["sat"][0], orbit[model.toe] * model.step_ns, WEEK_NS, now_ns)
    toc_ns = _dated(common["sat"][0], clock[model.toc] * model.step_ns, WEEK_NS, toe_ns)
    values = common | _values(model.clock, clock) | _values(model.orbit, orbit)
    _require(_RADIUS_M[0] < values["sqrt_a"] ** 2 < _RADIUS_M[1])
    return KeplerEphemeris(toe_ns=toe_ns, toc_ns=toc_ns, **values)


def _state(
    common: dict[str, Any],
    model: fields.StateModel,
    clock: Element,
    orbit: Element,
    now_ns: int,
    channels: Mapping[str, int],
) -> StateEphemeris:
    values = common | _values(model.clock, clock)
    values |= {ours: tuple(orbit[name] * scale for name, scale in axes) for ours, axes in model.orbit.items()}
    _require(_RADIUS_M[0] < math.hypot(*values["position_m"]) < _RADIUS_M[1])
    if common["sat"][0] == "S":
        toe_ns = _dated("S", clock["sbasTo"] * fields.SBAS_STEP_NS, DAY_NS, now_ns)
        return StateEphemeris(message="SBAS", toe_ns=toe_ns, **values)
    if common["sat"] not in channels:
        raise UnusableError("GLONASS navigation model without its frequency channel")
    toe_ns = _dated("R", common["iode"] * fields.QUARTER_HOUR_NS, DAY_NS, now_ns)
    return StateEphemeris(message="FDMA", toe_ns=toe_ns, channel=channels[common["sat"]], **values)
