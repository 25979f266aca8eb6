"""Whether a record that the user has made can be stored. A decoder's are sound by construction."""

import re
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from ppprtk.corrections.area import Area, Network, Tile
from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.records import Correction, SlantIonosphere, Surface, Tag, Troposphere
from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import LATEST_NS, WEEK_NS

_SPELLINGS = {"sat": (re.compile(r"[GRECJSI]\d\d"), "'G05'"), "signal": (re.compile(r"\d[A-Z]"), "'1C'")}
_CHOICES = {name: get_args(Conventions.__annotations__[name]) for name in ("yaw", "orbit_point", "relativity")}


def check_record(record: Any) -> None:
    """Raises InputError, which names the field."""
    kind = type(record)
    if kind not in get_args(Correction):
        raise InputError(f"expected a record of ppprtk.corrections, such as Orbit or Clock, not {kind.__name__}")
    if expected := _tag_lacks(record.tag, local=kind in (SlantIonosphere, Troposphere)):
        raise InputError(f"{kind.__name__}.tag takes {expected}")
    for name, value in zip(record._fields[1:], record[1:], strict=True):
        if expected := _value_lacks(name, kind.__annotations__[name], value, record.tag.area):
            raise InputError(f"{kind.__name__}.{name} takes {expected}, not {value!r}")


def _tag_lacks(tag: Any, local: bool) -> str:
    if not (
        isinstance(tag, Tag) and isinstance(tag.source, Source) and isinstance(tag.source.conventions, Conventions)
    ):
        return "Tag(Source(Conventions(name, frame)), time_ns, arrival_ns, valid_s)"
    for name, choices in _CHOICES.items():
        if getattr(tag.source.conventions, name) not in choices:
            return f"conventions whose {name} is one of {', '.join(map(repr, choices))}"
    if not all(isinstance(time_ns, Integral) and WEEK_NS < int(time_ns) < LATEST_NS for time_ns in tag[1:3]):
        return "times as whole GPS nanoseconds since 1980-01-06"
    if not all(isinstance(span_s, Real) and abs(float(span_s)) < 1e7 for span_s in (tag.valid_s, tag.reference_s)):
        return "valid_s and reference_s as seconds, fewer than ten million"
    if (local or tag.area is not None) and not _is_area(tag.area):
        return "an area: a Tile, or a Network whose nodes are a tuple of (latitude, longitude) tuples"
    return ""


def _is_area(area: Any) -> bool:
    if isinstance(area, Network):
        return isinstance(area.nodes, tuple) and bool(area.nodes) and _has_shape(area.nodes, (len(area.nodes), 2))
    return isinstance(area, Tile) and all(isinstance(count, int) and count > 0 for count in (area.rows, area.columns))


def _value_lacks(name: str, annotation: Any, value: Any, area: Area | None) -> str:
    if name in _SPELLINGS:
        pattern, example = _SPELLINGS[name]
        return "" if isinstance(value, str) and pattern.fullmatch(value) else f"RINEX 3's name, such as {example}"
    if annotation is Surface:
        nodes = len(area.nodes_deg) if area else 0
        fits = isinstance(value, Surface) and _has_shape(value.coefficients, (4,))
        fits = fits and (value.residuals is None or _has_shape(value.residuals, (nodes,)))
        return "" if fits else f"a Surface of 4 coefficients, with none or {nodes} residuals"
    if annotation is int:
        least = int(name == "iode_modulus")
        return "" if isinstance(value, Integral) and (not least or int(value) >= least) else "a whole number"
    if annotation in (float, bool):
        return "" if isinstance(value, Real | np.bool_) else "a number"
    if get_args(annotation) == (float,) * 3:
        return "" if _has_shape(value, (3,)) else "three numbers"
    return ""


def _has_shape(values: Any, shape: tuple[int, ...]) -> bool:
    try:
        return np.asarray(values, dtype=float).shape == shape
    except (TypeError, ValueError):
        return False
