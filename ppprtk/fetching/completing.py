"""A recording's files, with all that they lack: ephemerides, corrections, antennas, ocean loading and grids."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.fetching.checks import check_antex, check_blq, check_log
from ppprtk.fetching.corrections import best_corrections, candidates
from ppprtk.fetching.downloads import Downloads, UnavailableError, Wanted, copy_into
from ppprtk.fetching.grids import fetch_grids, wants_grids
from ppprtk.fetching.providers import Provider
from ppprtk.fetching.recording import Recording
from ppprtk.formats.l6.services import CLAS, MADOCA
from ppprtk.formats.products.product_set import CONVENTIONS as PRODUCTS
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import DAY_NS, HOUR_NS, from_calendar
from ppprtk.results.maps.mapper import Mapper
from ppprtk.run.roles import Roles

_IGS20_SINCE_NS = from_calendar(2022, 11, 27)
_EDITION = re.compile(r"IGS\w\w_\d{4}", re.ASCII)
_USUAL_LACK = 0.1  # a receiver tracks some satellites too weakly to read their ephemerides
_EPHEMERIS_AGE_NS = 2 * HOUR_NS  # one that is on the air may stand in the file of the day before


@dataclass
class Completed:
    roles: Roles
    files: list[Path] = field(default_factory=list)
    """Those that were added."""
    remarks: list[str] = field(default_factory=list)
    """Why the files are not the best that there will be."""
    lacks: list[str] = field(default_factory=list)
    """What is needed and cannot be had, with the effect."""


def complete(given: Roles, downloads: Downloads, service: str | None = None, folder: Path | None = None) -> Completed:
    """What the user has given is kept. A folder gets copies of the rest. Raises InputError without corrections."""
    Mapper(given.settings, needs_geoid=False)  # refuses a wrong name before anything is fetched
    if service and given.corrections:
        raise InputError(f"{given.corrections[0]}: these are corrections already; leave out them or --service")
    run = _Completion(given, downloads, service)
    run.add_ephemerides()
    run.add_corrections()
    run.add_antex()
    run.add_loading()
    if folder:
        run.result.files = [copy_into(folder, path) for path in run.result.files]
    run.add_grids(folder)
    return run.result


class _Completion:
    def __init__(self, given: Roles, downloads: Downloads, service: str | None) -> None:
        self._downloads, self._service, self._recording = downloads, service, Recording(given)
        self._roles = replace(given, nav=list(given.nav), corrections=list(given.corrections))
        self.result = Completed(self._roles)
        self._no_ephemerides: list[str] = []
        self._series: Provider | None = None
        self._place_deg: Floats | None = None
        candidates(downloads, service, self._recording, None)  # refuses an unknown service

    def add_ephemerides(self) -> None:
        if self._recording.share_without_ephemeris() > _USUAL_LACK:
            self._ephemerides_of(self._downloads.providers["ephemerides"])

    def add_corrections(self) -> None:
        """The receiver's own are kept if they fix at once. Those of HAS and B2b serve only where none are published."""
        recording = self._recording
        if self._service or not (recording.corrections_named or recording.has_ionosphere or recording.has_base):
            try:
                self._fetch_corrections()
            except UnavailableError as error:
                if self._service or not recording.services:
                    raise
                self.result.remarks.append(f"The receiver's own corrections are used, since {error}")
        if any("CNV1" in each.messages for each in recording.services) and not recording.has_message("CNV1"):
            self._ephemerides_of(self._downloads.providers["ephemerides-b2b"])
        if any(each.name == PRODUCTS.name for each in recording.services):
            self.result.remarks += [f"The products serve without ephemerides: {why}" for why in self._no_ephemerides]
        elif self._no_ephemerides:
            share = recording.share_without_ephemeris()
            whose = f" for {100 * share:.0f} % of the satellites" * (share > _USUAL_LACK)
            self.result.lacks += [f"Ephemerides are missing{whose}: {why}" for why in self._no_ephemerides]

    def add_antex(self) -> None:
        recording, providers = self._recording, self._downloads.providers
        for_satellites = any(each.orbit_point != "as sent" for each in recording.services)
        if self._roles.settings.antex or not (for_satellites or recording.names_antenna or recording.has_base):
            return
        model = max((each.antenna_model for each in recording.services), default="")
        family = model[:5].lower() if model[:5] in ("IGS08", "IGS14", "IGS20") else ""
        family = family or ("igs20" if recording.first_ns >= _IGS20_SINCE_NS else "igs14")
        latest = providers["antex-latest"]
        choices = [Wanted(latest, latest.addresses_of(name=family), check_antex, settled_ns=recording.first_ns)]
        if self._series and self._series.antex:
            own = providers[self._series.antex]
            choices.insert(0, Wanted(own, own.addresses_of(recording.first_ns), check_antex))
        elif _EDITION.fullmatch(model):
            choices.insert(
                0, Wanted(providers["antex"], providers["antex"].addresses_of(name=model.lower()), check_antex)
            )
        elif self._series and self._downloads.dry_run:
            self.result.remarks.append("The ANTEX file will be the edition that the products name, if they name one.")
        causes: list[str] = []
        for wanted in choices:
            try:
                self._set("antex", self._downloads.get(wanted))
            except UnavailableError as error:
                causes.append(str(error))
            else:
                self.result.remarks += [
                    f"The latest ANTEX file stands in for the products' own: {why}" for why in causes
                ]
                return
        if any(each.orbit_point == "centre of mass" for each in recording.services):
            raise UnavailableError(f"precise products need an ANTEX file; give --antex. {' '.join(causes)}")
        self.result.lacks.append(f"The antennas' calibrations are missing: {causes[-1]}")

    def add_loading(self) -> None:
        if CLAS.conventions in self._recording.services and not self._roles.settings.blq:
            provider = self._downloads.providers["loading"]
            try:
                self._set("blq", self._downloads.get(Wanted(provider, provider.addresses_of(), check_blq)))
            except UnavailableError as error:
                self.result.lacks.append(f"Without the ocean loading, heights are up to 7 cm off: {error}")

    def add_grids(self, folder: Path | None) -> None:
        recording, settings = self._recording, self._roles.settings
        if not wants_grids(settings):
            return
        if (place_deg := self._place()) is None:
            self.result.lacks.append("The grids are not fetched, since the recording's place is not known yet.")
            return
        frame = "" if recording.has_base else max((each.frame for each in recording.services), default="ITRF")
        middle_ns = (recording.first_ns + recording.last_ns) // 2
        paths, lacks = fetch_grids(settings, frame, middle_ns, place_deg, self._downloads, folder)
        self.result.files += paths
        self.result.lacks += lacks

    def _ephemerides_of(self, provider: Provider) -> None:
        recording, days_ns = self._recording, self._recording.periods(DAY_NS)

        def add(start_ns: int) -> None:
            end_ns = start_ns + DAY_NS
            check = partial(check_log, "ephemerides", start_ns, end_ns)
            settled_ns = min(end_ns, recording.last_ns) + HOUR_NS  # today's file is still growing
            path = self._downloads.get(Wanted(provider, provider.addresses_of(start_ns), check, end_ns, settled_ns))
            self._roles.nav.append(path)
            self.result.files.append(path)
            recording.add([path])

        for start_ns in days_ns:
            try:
                add(start_ns)
            except UnavailableError as error:
                self._no_ephemerides.append(str(error))
        if recording.first_ns - days_ns[0] < _EPHEMERIS_AGE_NS and not self._no_ephemerides:
            with suppress(UnavailableError):  # a satellite that it would have served is counted in the summary
                add(days_ns[0] - DAY_NS)

    def _fetch_corrections(self) -> None:
        recording, place_deg = self._recording, None if self._service else self._place()
        if place_deg is None and not self._service:
            self.result.remarks.append("CLAS is not considered, since the recording's place is not known yet.")
        found = best_corrections(
            candidates(self._downloads, self._service, recording, place_deg), recording, self._downloads
        )
        self._roles.corrections += found.paths
        self.result.files += found.paths
        self.result.lacks += found.lacks
        if found.passed_over:
            self.result.remarks.append(f"The corrections are {found.provider.title}. {' '.join(found.passed_over)}")
        if found.provider.parts:
            self._series, recording.services = found.provider, set()
            recording.add(found.paths)
            recording.services = recording.services or {PRODUCTS}
        else:
            recording.services = {(CLAS if found.provider.key == "clas" else MADOCA).conventions}
        recording.has_base = False

    def _place(self) -> Floats | None:
        if self._place_deg is None:
            self._place_deg = self._recording.place_deg()
        return self._place_deg

    def _set(self, setting: str, path: Path) -> None:
        self._roles.settings = replace(self._roles.settings, **{setting: path})  # type: ignore[arg-type]
        self.result.files.append(path)
