"""The best corrections that exist yet for a recording: the files of one service or series, and never a mixture."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ppprtk.corrections.interpolation import depth_m
from ppprtk.diagnostics import InputError
from ppprtk.fetching.checks import check_log
from ppprtk.fetching.downloads import Downloads, UnavailableError, Wanted
from ppprtk.fetching.providers import PARTS, Provider
from ppprtk.fetching.recording import Recording
from ppprtk.formats.l6.grid import NETWORKS
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import DAY_NS, HOUR_NS, to_iso

_CLAS_SYSTEMS = set("GEJ")
_MOST_CAUSES = 3


class Found(NamedTuple):
    provider: Provider
    paths: list[Path]
    passed_over: list[str]
    """Why better ones are not used."""
    lacks: list[str]


def candidates(
    downloads: Downloads, service: str | None, recording: Recording, place_deg: Floats | None
) -> list[Provider]:
    """The best first. MADOCA-PPP's corrections hold everywhere, but are those of real time, so they come last."""
    providers = downloads.providers
    series = [provider for provider in providers.values() if provider.parts]
    if service is None:
        local = place_deg is not None and _in_clas_area(place_deg) and recording.systems & _CLAS_SYSTEMS
        chosen = [providers["clas"]] * bool(local) + [*series, providers["madoca"]]
    else:
        named = {"clas": [providers["clas"]], "madoca": [providers["madoca"]], "products": series}
        named |= {one.key: [each for each in series if f"{each.key}-".startswith(f"{one.key}-")] for one in series}
        if (chosen := named.get(service.lower(), [])) == []:
            raise InputError(f"--service takes one of {', '.join(named)}, not {service!r}")
    return [provider for provider in chosen if any(map(provider.covers, recording.periods(DAY_NS)))]


def best_corrections(providers: list[Provider], recording: Recording, downloads: Downloads) -> Found:
    """The first that is complete. Failing that, the one that reaches furthest, with what it lacks."""
    causes: dict[str, str] = {}
    reach: dict[str, float] = {}
    for provider in providers:
        periods, paths, lacks = recording.periods(_period_ns(provider)), list[Path](), list[str]()
        needed = ("orbits", "clocks", "biases") if recording.has_phases else ("orbits", "clocks")
        try:
            for done, start_ns in enumerate(periods):
                reach[provider.key] = done / len(periods)
                paths += _of_period(provider, start_ns, needed, recording, downloads, lacks)
            return Found(provider, paths, list(causes.values()), lacks)
        except UnavailableError as error:
            causes[provider.key] = f"{provider.title}: {error}"
    for provider in sorted(providers, key=lambda provider: -reach[provider.key]):
        paths, lacks = [], []
        for start_ns in recording.periods(_period_ns(provider)):
            try:
                paths += _of_period(provider, start_ns, ("orbits", "clocks"), recording, downloads, lacks)
            except UnavailableError as error:
                lacks.append(f"Corrections are missing from {to_iso(start_ns)[:16]}: {error}")
        if paths:
            more = [f"{len(lacks) - _MOST_CAUSES} more files are missing."] * (len(lacks) > _MOST_CAUSES)
            others = [cause for key, cause in causes.items() if key != provider.key]
            return Found(provider, paths, others, lacks[:_MOST_CAUSES] + more)
    told = " ".join(causes.values()) or "The table of providers has none for that time."
    raise UnavailableError(f"no corrections can be fetched for {to_iso(recording.first_ns)[:10]}. {told}")


def _of_period(
    provider: Provider,
    start_ns: int,
    needed: tuple[str, ...],
    recording: Recording,
    downloads: Downloads,
    lacks: list[str],
) -> list[Path]:
    """An hour of L6, or a day of products. Parts that are not needed go to `lacks` if they cannot be had."""
    end_ns, paths = start_ns + _period_ns(provider), []
    if not provider.covers(start_ns):
        raise UnavailableError(f"It has no files for {to_iso(start_ns)[:10]}.")
    for part in [part for part in PARTS if part in provider.parts] or ["corrections"]:
        addresses, check = provider.addresses_of(start_ns, part), partial(check_log, part, start_ns, end_ns)
        settled_ns = 0 if provider.parts else min(end_ns, recording.last_ns)  # the hour may be still running
        try:
            paths.append(downloads.get(Wanted(provider, addresses, check, end_ns, settled_ns)))
        except UnavailableError as error:
            if part in (*needed, "corrections"):
                raise
            effect = "nothing is fixed" if part == "biases" else "heights are up to 2.5 cm off"
            lacks.append(f"Without the {part}, {effect}: {error}")
    return paths


def _period_ns(provider: Provider) -> int:
    return DAY_NS if provider.parts else HOUR_NS


def _in_clas_area(place_deg: Floats) -> bool:
    return any(np.isfinite(depth_m(network, place_deg[:1], place_deg[1:2])[0]) for network in NETWORKS.values())
