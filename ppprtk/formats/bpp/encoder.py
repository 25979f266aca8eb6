"""From ephemerides and the Klobuchar model to a log of BPP assistance.

The IODE is written where the standard has the IODC, whose low byte it is. Fields that positioning does not use are 0.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import Ephemeris, KeplerEphemeris, Klobuchar, Navigation, StateEphemeris
from ppprtk.ephemeris.rules import URA_M
from ppprtk.formats.bpp import fields
from ppprtk.formats.bpp import frames as bpp
from ppprtk.formats.bpp.frames import Element
from ppprtk.gnss.signals import SYSTEM_NAMES
from ppprtk.gnss.time import DAY_NS, SECOND_NS, WEEK_NS

_NAMES = {system: name for name, system in fields.SYSTEMS.items()}
_SBAS_PROVIDERS = {
    "waas": (122, 131, 133, 134, 135, 138),
    "egnos": (120, 121, 123, 124, 126, 136),
    "msas": (129, 137),
    "gagan": (127, 128, 132),
}
"""The PRNs of the four systems that SBAS-ID can name."""
_LAST_DAY = 32767


def encode_navigation(records: Iterable[Navigation], tally: Tally) -> Iterator[bytes]:
    """Frames in order of toe, which is also their reference time. What they cannot carry is counted as rejected."""
    for number, data in enumerate(_assistance(records, tally)):
        yield bpp.frame(bpp.encode(bpp.assistance_message(data, number)))


def _assistance(records: Iterable[Navigation], tally: Tally) -> Iterator[Element]:
    lists: dict[tuple[int, str, str, bool, int], list[tuple[Ephemeris, Element]]] = defaultdict(list)
    repeats: Counter[tuple[str, int]] = Counter()
    for record in dict.fromkeys(records):
        if isinstance(record, Klobuchar):
            yield from _ionosphere(record, tally)
        elif not isinstance(record, KeplerEphemeris | StateEphemeris):
            tally.rejected["record that is neither an ephemeris nor an ionosphere model"] += 1
        elif entry := _checked_entry(record, tally):
            repeats[record.sat, record.toe_ns] += 1  # a list names each satellite once
            key = record.toe_ns, record.sat[0], _provider(record.sat), record.exact, repeats[record.sat, record.toe_ns]
            lists[key].append((record, entry))
    for (toe_ns, *_), pairs in sorted(lists.items()):
        day, into_day_ns = divmod(toe_ns, DAY_NS)
        time = {"gnss-TimeID": {"gnss-id": "gps"}, "gnss-DayNumber": day, "gnss-TimeOfDay": into_day_ns // SECOND_NS}
        common = {"gnss-ReferenceTime": {"gnss-SystemTime": time}}
        yield {"gnss-CommonAssistData": common, "gnss-GenericAssistData": [_generic(pairs)]}


def _ionosphere(record: Klobuchar, tally: Tally) -> Iterator[Element]:
    try:
        model = {"dataID": bpp.to_bits(0, 2)} | _vectors(fields.KLOBUCHAR, record)
        bpp.encode(model, "KlobucharModelParameter")
    except (ValueError, OverflowError):
        tally.rejected["ionosphere model beyond BPP's ranges"] += 1
    else:
        tally.messages["klobucharModel"] += 1
        yield {"gnss-CommonAssistData": {"gnss-IonosphericModel": {"klobucharModel": model}}}


def _provider(sat: str) -> str:
    prn = 100 + int(sat[1:])
    return next((name for name, prns in _SBAS_PROVIDERS.items() if sat[0] == "S" and prn in prns), "")


def _generic(pairs: list[tuple[Ephemeris, Element]]) -> Element:
    first = pairs[0][0]
    model = {"nonBroadcastIndFlag": int(not first.exact), "gnss-SatelliteList": [entry for _, entry in pairs]}
    element: Element = {"gnss-ID": {"gnss-id": _NAMES[first.sat[0]]}, "gnss-NavigationModel": model}
    if first.sat[0] == "S":
        element["sbas-ID"] = {"sbas-id": _provider(first.sat)}
    if first.sat[0] == "R":
        both_bands = {"gnss-SignalIDs": bpp.to_bits(0b11000000, 8)}
        channels = [
            {"svID": entry["svID"], "signalsAvailable": both_bands, "channelNumber": record.channel}
            for record, entry in pairs
            if isinstance(record, StateEphemeris)
        ]
        element["gnss-AuxiliaryInformation"] = "gnss-ID-GLONASS", channels
    return element


def _checked_entry(record: Ephemeris, tally: Tally) -> Element | None:
    system = record.sat[0]
    if system not in _NAMES or (system == "S" and not _provider(record.sat)):
        tally.rejected[f"{SYSTEM_NAMES[system]} ephemeris of a system that BPP does not name"] += 1
        return None
    try:
        entry = _entry(record)
        bpp.encode(entry, "GNSS-NavModelSatelliteElement")
    except (ValueError, OverflowError):
        tally.rejected[f"{SYSTEM_NAMES[system]} ephemeris beyond BPP's ranges"] += 1
        return None
    if system == "E":
        tally.warn(fields.GALILEO_WARNING)
    if system == "J" and record.sat > "J05":
        tally.warn(
            "QZSS satellites above PRN 197 take numbers that the standard reserves; other readers may skip them."
        )
    tally.messages[f"ephemeris {system} {record.message}"] += 1
    return entry


def _entry(record: Ephemeris) -> Element:
    system = record.sat[0]
    if record.toe_ns // DAY_NS > _LAST_DAY:
        raise ValueError("beyond the last day number")
    model = fields.KEPLER_MODELS.get(system) or fields.STATE_MODELS[system]
    clock, orbit = _kepler(record) if isinstance(record, KeplerEphemeris) else _state(record)
    return {
        "svID": fields.sv_id(record.sat),
        "svHealth": bpp.to_bits(0 if record.healthy else fields.FAULTS[system], 8),
        "iod": bpp.to_bits(record.iode, 11),
        "gnss-ClockModel": (model.clock_choice, clock),
        "gnss-OrbitModel": (model.orbit_choice, orbit),
    }


def _word(value: float, scale: float) -> int:
    word = round(value / scale)
    return (word + 2**31) % 2**32 - 2**31 if scale == fields.ANGLE_RAD else word


def _scalars(table: dict[str, fields.Scaled], record: Ephemeris) -> Element:
    return {name: _word(getattr(record, ours), scale) for ours, (name, scale) in table.items()}


def _vectors(table: dict[str, tuple[fields.Scaled, ...]], record: Navigation) -> Element:
    parts = (zip(axes, getattr(record, ours), strict=True) for ours, axes in table.items())
    return {name: _word(value, scale) for part in parts for (name, scale), value in part}


def _steps(time_ns: int, period_ns: int, step_ns: int) -> int:
    steps, rest_ns = divmod(time_ns % period_ns, step_ns)
    if rest_ns:
        raise ValueError("a time between two that the field can hold")
    return steps


def _kepler(record: KeplerEphemeris) -> tuple[Any, Element]:
    model = fields.KEPLER_MODELS[record.sat[0]]
    clock = _scalars(model.clock, record) | {model.toc: _steps(record.toc_ns, WEEK_NS, model.step_ns)}
    orbit = _scalars(model.orbit, record) | {model.toe: _steps(record.toe_ns, WEEK_NS, model.step_ns)}
    clock[model.group_delay.name] = _word(record.group_delays_s[record.message == "INAV"], model.group_delay.scale)
    if record.sat[0] == "E":
        return [clock | {"stanModelID": fields.GALILEO_MESSAGES.index(record.message)}], orbit
    ura = min(range(len(URA_M)), key=lambda index: abs(URA_M[index] - record.accuracy_m))
    return clock, orbit | {"navURA": ura, "navFitFlag": 0}


def _state(record: StateEphemeris) -> tuple[Element, Element]:
    """The fields that our records do not keep are sent as zero."""
    model = fields.STATE_MODELS[record.sat[0]]
    clock, orbit = _scalars(model.clock, record), _vectors(model.orbit, record)
    if record.sat[0] == "S":
        clock["sbasTo"] = _steps(record.toe_ns, DAY_NS, fields.SBAS_STEP_NS)
        return clock, orbit | {"sbasAccuracy": bpp.to_bits(0, 4)}
    quarter = _steps(fields.to_system_time("R", record.toe_ns), DAY_NS, fields.QUARTER_HOUR_NS)
    if quarter != record.iode % 96 or not -7 <= record.channel <= 6:
        raise ValueError("a GLONASS time or channel that cannot be")
    return clock, orbit | {"gloEn": 0, "gloP1": bpp.to_bits(0, 2), "gloP2": False, "gloM": 0}
