"""Other events or map coordinates for a solution that is already solved."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from typing import Any

from ppprtk.diagnostics import InputError
from ppprtk.results.maps.mapper import Mapper
from ppprtk.results.points.locating import Locator
from ppprtk.results.solution import Solution
from ppprtk.settings import Settings, as_plain, make_settings

_EVENT_SETTINGS = ("events", "photos")
_MAP_SETTINGS = ("geoid", "crs", "datum_grid", "grid_folder", "frame", "epoch")


def changed_settings(solution: Solution, changes: Mapping[str, Any]) -> Settings:
    """The solution's own map settings, under the changes."""
    return make_settings({name: solution.summary.settings.get(name) for name in _MAP_SETTINGS} | dict(changes))


def converted(solution: Solution, changes: Mapping[str, Any]) -> Solution:
    """A copy. The map settings that `changes` does not name stay as they were; None takes one away."""
    if unknown := [name for name in changes if name not in (*_EVENT_SETTINGS, *_MAP_SETTINGS)]:
        raise InputError(
            f"{unknown[0]!r} cannot change without solving again; {', '.join(_EVENT_SETTINGS + _MAP_SETTINGS)} can"
        )
    solution = replace(solution, summary=deepcopy(solution.summary), points=deepcopy(solution.points))
    if not changes or not len(solution):
        return solution
    stored, settings = solution.summary.settings, changed_settings(solution, changes)
    try:
        mapper = Mapper(settings)
    except InputError as error:
        kept = [f"{name} = {stored[name]}" for name in _MAP_SETTINGS if stored.get(name) and name not in changes]
        hint = f" (the solution brings {', '.join(kept)}; give anew what has moved)" if kept else ""
        raise InputError(f"{error}{hint}") from None
    if settings.events:
        Locator(settings).add_events(solution)
    elif settings.photos:
        Locator(settings).rename_events(solution)
    mapper.apply(solution)
    stored |= {name: value for name, value in as_plain(settings).items() if name in changes}
    return solution
