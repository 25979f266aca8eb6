"""Navigation records from a log of BPP assistance (ETSI TS 103 252, clause 7.4)."""

import math
from collections.abc import Iterable, Iterator

from ppprtk.ephemeris.records import Klobuchar, Navigation, Outage, RangeCorrection, RoughPosition
from ppprtk.formats.bpp import fields
from ppprtk.formats.bpp import frames as bpp
from ppprtk.formats.bpp.frames import Element
from ppprtk.formats.bpp.satellite_models import UnusableError, ephemerides
from ppprtk.gnss.frames import from_geodetic
from ppprtk.gnss.time import DAY_NS, GALILEO_FIRST_WEEK, HOUR_NS, SECOND_NS, WEEK_NS, from_calendar, nearest
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.stage import Stage

_FIRST_DAY_NS = {"E": GALILEO_FIRST_WEEK * WEEK_NS, "R": from_calendar(1996, 1, 1)}  # 7.4.2.2
_MOST_WAITING = 1000
_TIMED = {"gnss-NavigationModel", "gnss-DifferentialCorrections", "gnss-RealTimeIntegrity"}
_UNDATED = "assistance without a reference time"

_OUTAGE_HOLD_NS = 60 * SECOND_NS
"""Assistance may be spread over messages: so soon after a listing, silence does not clear a satellite."""
_OPEN_OUTAGE_NS = 4 * HOUR_NS
"""An outage that the log never clears lasts as long as an ephemeris can be used."""

_UDRE_SCALES = (1.0, 0.75, 0.5, 0.3, 0.2, 0.1)  # table 7.5; the two other values mean "do not use"
_UDRE_M = (1.0, 4.0, 8.0, 16.0)  # table 7.6, whose last class has no upper end
_DEFAULT_VALIDITY_S = 60.0


def decoder(reading: Reading) -> Stage[bytes, Navigation]:
    return bpp.assistance(reading.tally).then(_Records(reading))


class _Records(Stage[Element, Navigation]):
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._tally = reading.tally
        self._now_ns: int | None = None
        self._waiting: list[tuple[str, Element]] = []
        """What came before the first reference time."""
        self._channels = dict(reading.glonass_channels)
        self._outages: dict[str, Outage] = {}
        """From the first to the latest listing."""
        self._has_worldwide_model = False

    def feed(self, data: Element) -> Iterator[Navigation]:
        if "gnss-Error" in data:
            self._count(["gnss-Error"])
            cause = (data["gnss-Error"][1] or {}).get("cause")
            self._tally.warn(f"The location server could not deliver some assistance (cause: {cause or 'not given'}).")
        yield from self._common(data.get("gnss-CommonAssistData", {}))
        for element in data.get("gnss-GenericAssistData", ()):
            name = element["gnss-ID"]["gnss-id"]
            self._count((key for key in element if not key.endswith("-ID")), f" ({name or 'unknown system'})")
            if name in fields.SYSTEMS:
                self._waiting.append((fields.SYSTEMS[name], element))
            else:
                self._tally.rejected["assistance for an unknown system"] += 1
        if self._now_ns is not None:
            yield from self._release(self._now_ns)
        elif len(self._waiting) > _MOST_WAITING:
            yield from self._release(self._reading.near_ns)

    def finish(self) -> Iterator[Navigation]:
        yield from self._release(self._reading.near_ns)
        for outage in self._outages.values():
            yield outage._replace(end_ns=outage.end_ns + _OPEN_OUTAGE_NS)
        if self._now_ns is None and _UNDATED in self._tally.rejected:
            raise UnknownTimeError(self._reading.name)

    def _count(self, names: Iterable[str], suffix: str = "") -> None:
        self._tally.messages.update(name.replace("gnss-", "GNSS-") + suffix for name in names)

    def _common(self, common: Element) -> Iterator[Navigation]:
        models = common.get("gnss-IonosphericModel", {})
        self._count([*common, *models])
        if "gnss-ReferenceTime" in common:
            self._set_time(common["gnss-ReferenceTime"]["gnss-SystemTime"])
        if "gnss-ReferenceLocation" in common:
            yield _location(common["gnss-ReferenceLocation"]["threeDlocation"])
        if model := models.get("klobucharModel"):
            worldwide = bpp.from_bits(model["dataID"]) == 0
            self._has_worldwide_model |= worldwide
            if worldwide or not self._has_worldwide_model:
                yield Klobuchar._make(
                    tuple(model[n] * scale for n, scale in part) for part in fields.KLOBUCHAR.values()
                )

    def _set_time(self, given: Element) -> None:
        system = fields.SYSTEMS.get(given["gnss-TimeID"]["gnss-id"])
        if system is None:
            self._tally.rejected["reference time of an unknown system"] += 1
            return
        system_ns = _FIRST_DAY_NS.get(system, 0) + given["gnss-DayNumber"] * DAY_NS
        system_ns += given["gnss-TimeOfDay"] * SECOND_NS + given.get("gnss-TimeOfDayFrac-msec", 0) * SECOND_NS // 1000
        self._now_ns = fields.from_system_time(system, system_ns)
        self._tally.cover(self._now_ns)

    def _release(self, now_ns: int | None) -> Iterator[Navigation]:
        waiting, self._waiting = self._waiting, []
        for system, element in waiting:
            self._note_channels(element)
            if now_ns is None:
                self._tally.rejected.update(_UNDATED for _ in element.keys() & _TIMED)
                continue
            if "gnss-NavigationModel" in element:
                yield from self._models(system, element["gnss-NavigationModel"], now_ns)
            if "gnss-DifferentialCorrections" in element:
                yield from self._differential(system, element["gnss-DifferentialCorrections"], now_ns)
            yield from self._integrity(system, element.get("gnss-RealTimeIntegrity", {}), now_ns)

    def _note_channels(self, element: Element) -> None:
        kind, entries = element.get("gnss-AuxiliaryInformation", (None, ()))
        for entry in entries if kind == "gnss-ID-GLONASS" else ():
            if (sat := fields.satellite("R", entry["svID"])) and entry.get("channelNumber", 7) <= 6:
                self._channels[sat] = entry["channelNumber"]

    def _named(self, system: str, entries: list[Element], key: str = "svID") -> Iterator[tuple[str, Element]]:
        for entry in entries:
            if sat := fields.satellite(system, entry[key]):
                yield sat, entry
            else:
                self._tally.rejected["assistance for a reserved satellite number"] += 1

    def _models(self, system: str, model: Element, now_ns: int) -> Iterator[Navigation]:
        for sat, entry in self._named(system, model["gnss-SatelliteList"]):
            try:
                records = ephemerides(sat, entry, now_ns, self._channels)
            except UnusableError as cause:
                self._tally.rejected[str(cause)] += 1
                continue
            if system == "E":
                self._tally.warn(fields.GALILEO_WARNING)
            if model["nonBroadcastIndFlag"]:
                self._tally.warn("Some navigation models are not the broadcast ones; no precise correction fits them.")
            for record in records:
                self._tally.messages[f"ephemeris {system} {record.message}"] += 1
                yield record._replace(exact=False) if model["nonBroadcastIndFlag"] else record

    def _differential(self, system: str, given: Element, now_ns: int) -> Iterator[RangeCorrection]:
        """7.4.2.11."""
        system_ns = nearest(given["dgnss-RefTime"] * SECOND_NS, HOUR_NS, fields.to_system_time(system, now_ns))
        time_ns = fields.from_system_time(system, system_ns)
        for signal in given["dgnss-SgnTypeList"]:
            if signal["gnss-SignalID"]["gnss-SignalID"] != 0:
                self._tally.rejected["differential corrections for another signal than the first"] += 1
            elif signal["gnss-StatusHealth"] >= len(_UDRE_SCALES) or time_ns < 0:
                self._tally.rejected["differential corrections that are invalid or not monitored"] += 1
            else:
                for sat, entry in self._named(system, signal["dgnss-SatList"]):
                    yield _range_correction(sat, entry, time_ns, _UDRE_SCALES[signal["gnss-StatusHealth"]])

    def _integrity(self, system: str, given: Element, now_ns: int) -> Iterator[Outage]:
        """7.4.2.23: all assistance for a system lists its bad satellites. One bad signal bars the satellite."""
        for sat, entry in self._named(system, given.get("gnss-BadSignalList", []), "badSVID"):
            if "badSignalID" not in entry or bpp.from_bits(entry["badSignalID"]["gnss-SignalIDs"]):
                known = self._outages.get(sat, Outage(sat, now_ns, now_ns))
                self._outages[sat] = Outage(sat, min(known.start_ns, now_ns), max(known.end_ns, now_ns))
        for sat, outage in list(self._outages.items()):
            if sat[0] == system and now_ns > outage.end_ns + _OUTAGE_HOLD_NS:
                yield self._outages.pop(sat)._replace(end_ns=now_ns)


def _location(point: Element) -> RoughPosition:
    latitude_rad = point["degreesLatitude"] * math.pi / 2**24 * (1 if point["latitudeSign"] == "north" else -1)
    height_m = point["altitude"] * (1 if point["altitudeDirection"] == "height" else -1)
    x, y, z = from_geodetic(latitude_rad, point["degreesLongitude"] * math.pi / 2**23, height_m).tolist()
    return RoughPosition((x, y, z))


def _range_correction(sat: str, entry: Element, time_ns: int, udre_scale: float) -> RangeCorrection:
    return RangeCorrection(
        sat,
        iode=bpp.from_bits(entry["iod"]) % fields.ISSUES[sat[0]],
        time_ns=time_ns,
        valid_s=20.0 * 2 ** entry["udreValidityTime"] if "udreValidityTime" in entry else _DEFAULT_VALIDITY_S,
        range_m=entry["pseudoRangeCor"] * 0.32,
        rate_m_s=entry["rangeRateCor"] * 0.032,
        sigma_m=_UDRE_M[entry["udre"]] * udre_scale,
    )
