"""The ephemerides that the satellites send: renewed on each system's schedule, each with errors of its own."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ppprtk.ephemeris import orbits
from ppprtk.ephemeris.records import Ephemeris, KeplerEphemeris, Klobuchar, Navigation, StateEphemeris
from ppprtk.ephemeris.store import EphemerisStore, SatelliteStates
from ppprtk.formats.rtcm import navigation_fields as rtcm_layouts
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import BEIDOU_LAG_NS, DAY_NS, GLONASS_LEAD_NS, SECOND_NS, WEEK_NS, leap_seconds, to_utc
from ppprtk.simulation.chance import Chance
from ppprtk.simulation.constellation import GEOSTATIONARY_DEG_EAST, GLONASS_CHANNELS, Constellation
from ppprtk.wire.bits import Field, Layout

KLOBUCHAR = Klobuchar((2.0**-26, 2.0**-26, -(2.0**-24), -(2.0**-24)), (2.0**17, 2.0**15, -(2.0**18), 2.0**16))

_BEIDOU_TILT_RAD = math.radians(5.0)


class _Schedule(NamedTuple):
    message: str
    layout: Layout
    """Whose steps the values lie on."""
    period_s: int
    sent_s: int
    """When a record takes over, from its toe."""
    error_m: float
    """Of the clock; the orbit's is half of it radially and across, and twice along."""


_SCHEDULES = {
    "G": _Schedule("LNAV", rtcm_layouts.GPS, 7200, -7200, 0.4),
    "J": _Schedule("LNAV", rtcm_layouts.QZSS, 3600, -3600, 0.4),
    "E": _Schedule("INAV", rtcm_layouts.GALILEO_INAV, 600, 660, 0.1),
    "C": _Schedule("D1", rtcm_layouts.BEIDOU, 3600, 0, 0.4),
    "R": _Schedule("FDMA", rtcm_layouts.GLONASS, 1800, -900, 1.0),
}
_FIELDS = {system: {field.name: field for field in schedule.layout} for system, schedule in _SCHEDULES.items()}


def _on_step(field: Field, value: float) -> float:
    if field.name.endswith("_rad"):
        value = (value + math.pi) % (2 * math.pi) - math.pi
    return float(round(value / field.scale) * field.scale)


class Broadcast:
    """Every record on the air between two times."""

    def __init__(self, constellation: Constellation, first_ns: int, last_ns: int, chance: Chance, cnav1: bool) -> None:
        """With `cnav1`, BeiDou's third generation gives that message in place of D1."""
        self._constellation, self._cnav1 = constellation, cnav1
        self._store = EphemerisStore()
        self._sent: dict[str, tuple[int, Ints]] = {}
        """The index of a satellite's first record, and when each takes over."""
        for sat in constellation.sats:
            toes_ns = _toes_ns(sat[0], first_ns, last_ns)
            self._sent[sat] = len(self._store), toes_ns + _SCHEDULES[sat[0]].sent_s * SECOND_NS
            errors_m = _SCHEDULES[sat[0]].error_m * chance.normal(f"{sat} issue", toes_ns[:, None], range(4))
            for toe_ns, error_m in zip(toes_ns.tolist(), errors_m * (0.5, 2, 0.5, 1), strict=True):
                record = self._record(sat, toe_ns, error_m)
                self._store.add(record._replace(message="CNV1") if self.message_of(sat) == "CNV1" else record)

    def message_of(self, sat: str) -> str:
        """Of a satellite that is not geostationary."""
        return "CNV1" if self._cnav1 and sat[0] == "C" and 18 < int(sat[1:]) < 59 else _SCHEDULES[sat[0]].message

    def records(self) -> Iterator[Navigation]:
        return iter(sorted(self._store.records, key=lambda record: record.toe_ns))

    def on_air(self, sats: Sequence[str], choice_ns: Ints, time_ns: Ints) -> tuple[Ints, SatelliteStates]:
        """The issues of data (E, S) that were current at `choice_ns`, and what they give at `time_ns`."""
        own = [self._sent[sat] for sat in sats]
        index = np.array([first + sent_ns.searchsorted(choice_ns, "right") - 1 for first, sent_ns in own]).T
        used, use = np.unique(index, return_inverse=True)
        iode = np.array([self._store.records[each].iode for each in used])[use].reshape(index.shape)
        return iode, self._store.states(index, time_ns, np.zeros(index.shape))

    def _record(self, sat: str, toe_ns: int, error_m: Floats) -> Ephemeris:
        """`error_m` is radial, along, across and of the clock."""
        elements = self._constellation.elements[sat]
        if sat[0] != "R":
            return _rounded(_with_errors(_at_toe(elements, toe_ns), error_m))
        states = self._constellation.predicted([sat], np.array([[(toe_ns - elements.toe_ns) / SECOND_NS]]))
        field = _FIELDS["R"]
        x, y, z = (_on_step(field["x_m"], part) for part in states.position_m[0, 0] + error_m[:3])
        vx, vy, vz = (_on_step(field["x_m_s"], part) for part in states.velocity_m_s[0, 0])
        clock = (
            _on_step(field["tau_s"], states.clock_s[0, 0] + error_m[3] / LIGHT_M_S),
            _on_step(field["gamma"], states.drift_s_s[0, 0]),
        )
        quarter = (to_utc(toe_ns) + GLONASS_LEAD_NS) % DAY_NS // (900 * SECOND_NS)
        motion = (x, y, z), (vx, vy, vz), (0.0, 0.0, 0.0)
        return StateEphemeris(sat, "FDMA", quarter, True, toe_ns, *clock, *motion, GLONASS_CHANNELS[sat])


def _toes_ns(system: str, first_ns: int, last_ns: int) -> Ints:
    period_ns, sent_ns = _SCHEDULES[system].period_s * SECOND_NS, _SCHEDULES[system].sent_s * SECOND_NS
    phase_ns = {"C": BEIDOU_LAG_NS, "R": (900 + leap_seconds(first_ns)) * SECOND_NS}.get(system, 0)
    first, last = ((time_ns - sent_ns - phase_ns) // period_ns for time_ns in (first_ns, last_ns))
    return np.arange(first, last + 1, dtype=np.int64) * period_ns + phase_ns


def _at_toe(elements: KeplerEphemeris, toe_ns: int) -> KeplerEphemeris:
    """The same orbit and clock from another toe, on the time scale and with the constants of the satellite's system."""
    sat, since_s = elements.sat, (toe_ns - elements.toe_ns) / SECOND_NS
    (true_gm, *_, true_rotation), (gm, *_, rotation) = map(orbits.to_row, (elements._replace(sat="G01"), elements))
    motion = math.sqrt(true_gm) / elements.sqrt_a**3 + elements.delta_n_rad_s
    node_rate = elements.omega_dot_rad_s - true_rotation
    node_rad = elements.omega0_rad - true_rotation * (elements.toe_ns % WEEK_NS / SECOND_NS) + node_rate * since_s
    of_week_s = (toe_ns - (sat[0] == "C") * BEIDOU_LAG_NS) % WEEK_NS / SECOND_NS
    tilted = sat[0] == "C" and sat in GEOSTATIONARY_DEG_EAST
    plane = node_rad, elements.i0_rad, elements.perigee_rad
    node_rad, inclination_rad, perigee_rad = _in_tilted_frame(*plane) if tilted else plane
    return elements._replace(
        message="D2" if tilted else _SCHEDULES[sat[0]].message,
        iode=int(of_week_s // 720 % 240) if sat[0] == "C" else _issue(sat, toe_ns),
        toe_ns=toe_ns,
        toc_ns=toe_ns,
        af0_s=elements.af0_s + elements.af1_s_s * since_s,
        m0_rad=elements.m0_rad + motion * since_s,
        delta_n_rad_s=motion - math.sqrt(gm) / elements.sqrt_a**3,
        omega0_rad=node_rad + rotation * of_week_s,
        omega_dot_rad_s=node_rate + rotation,
        i0_rad=inclination_rad,
        perigee_rad=perigee_rad,
    )


def _issue(sat: str, toe_ns: int) -> int:
    count = toe_ns // (_SCHEDULES[sat[0]].period_s * SECOND_NS)
    return count % 128 if sat[0] == "E" else (count + 7 * int(sat[1:])) % 240


def _in_tilted_frame(node_rad: float, inclination_rad: float, perigee_rad: float) -> tuple[float, float, float]:
    """The three angles in the frame of BeiDou's geostationary orbits."""
    axes = _turn(0, -_BEIDOU_TILT_RAD) @ _turn(2, node_rad) @ _turn(0, inclination_rad) @ _turn(2, perigee_rad)
    return math.atan2(axes[0, 2], -axes[1, 2]), math.acos(axes[2, 2]), math.atan2(axes[2, 0], axes[2, 1])


def _turn(axis: int, angle_rad: float) -> Floats:
    sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
    return np.roll([[1, 0, 0], [0, cosine, -sine], [0, sine, cosine]], axis, axis=(0, 1))


def _with_errors(record: KeplerEphemeris, error_m: Floats) -> KeplerEphemeris:
    radial_m, along_m, across_m, clock_m = error_m.tolist()
    return record._replace(
        crs_m=record.crs_m + radial_m,
        m0_rad=record.m0_rad + along_m / record.sqrt_a**2,
        cic_rad=record.cic_rad + across_m / record.sqrt_a**2,
        af0_s=record.af0_s + clock_m / LIGHT_M_S,
    )


def _rounded(record: KeplerEphemeris) -> KeplerEphemeris:
    fields = _FIELDS[record.sat[0]]
    names = [name for name, value in record._asdict().items() if isinstance(value, float) and name in fields]
    values: dict[str, Any] = {name: _on_step(fields[name], getattr(record, name)) for name in names}
    # BeiDou's steps of 0.1 ns are no binary fractions, and SBP holds them in single precision.
    first_s, second_s = (float(np.float32(_on_step(fields["first_delay_s"], part))) for part in record.group_delays_s)
    return record._replace(group_delays_s=(first_s, second_s), **values)
