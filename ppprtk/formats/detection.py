"""A file's format, from its content."""

import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from ppprtk.formats.interface import Format
from ppprtk.formats.rinex.common import VERSION_LABEL
from ppprtk.formats.table import FORMATS
from ppprtk.wire.text import glance

SEARCH_BYTES = 16 << 20
HEAD_BYTES = 8192
_WINDOW_BYTES = 1 << 16
_SURE_BYTES = 4096  # noise passes the weakest checksum now and then, but only for one frame
_LEAST_SHARE = 0.02
_MONOTONY = 50  # no log packs nearly so well


class OtherKind(NamedTuple):
    """A file that holds no observations, ephemerides or corrections."""

    name: str = ""
    """Empty where it is only a guess."""
    advice: str = ""
    setting: str = ""
    """The one that takes it."""
    beside_products: bool = False
    """Whether a pattern for an analysis centre's files catches it too, so that it is passed over with a warning."""


POSITIONS = OtherKind(
    "positions", "it holds positions, not measurements: give it to evaluate, plot, report or convert, or as --reference"
)
_OTHER_KINDS = {
    r"ANTEX VERSION / SYST": OtherKind("ANTEX", "it holds antenna calibrations: give it with --antex", "antex"),
    r"Ocean loading displacement|^\$\$.*lon/lat:": OtherKind(
        "BLQ", "it holds ocean loading coefficients: give it with --blq", "blq"
    ),
    r"\[\d{4}\][\s,;\"]+-?\d+[,;]N\W": OtherKind(
        "DJI .MRK", "it holds a drone's camera events: give it with --events", "events"
    ),
    r"(?i:SemiDyna|POS2JGD)(?s:.*)^ *\d{8} ": OtherKind(
        "GSI .par", "it holds a grid of crustal motion: give it with --datum-grid", "datum_grid"
    ),
    r"\A%=ORBEX": OtherKind("ORBEX", "it holds satellites' attitudes, which are modelled instead", "", True),
    r"\A%=(SNX|TRO)": OtherKind("SINEX", "it holds a network's coordinates or zenith delays", "", True),
    r"IONEX VERSION / TYPE": OtherKind("IONEX", "it holds maps of the ionosphere, which are not read", "", True),
    r"^\W?# ppprtk residuals format": OtherKind(
        "ppprtk's residuals", "it holds residuals: give it to plot or report with --residuals"
    ),
    r"^\W?# ppprtk states format": OtherKind(
        "ppprtk's states", "it holds states: give it to plot or report with --states"
    ),
    r"^\W?# ppprtk batch format": OtherKind("ppprtk's batch table", "it holds the figures of a batch's recordings"),
    r"^\W?kind\W+name\W+gps_week": OtherKind("ppprtk's points", "it holds the occupations and events of a solution"),
    r"^\W?# ppprtk solution format|gps_week.{1,3}tow\b|^%.*(latitude\(d|x-ecef\(m|e-baseline\(m)": POSITIONS,
    r"^\$G[A-Z](GGA|RMC),": POSITIONS._replace(
        advice="it holds NMEA positions, but no measurements: have the receiver log its raw data"
    ),
    r"^ *(version|mode|antex|elevation_mask|start|end|smooth|exclude) *= *\S": OtherKind(
        advice="if it holds settings, give it with --config"
    ),
    r"RINEX": OtherKind(advice="if it is RINEX, its first line is damaged, as by colour codes; supply the original"),
}


def detect(chunks: Iterable[bytes]) -> Format | None:
    """The format that accounts for most of the first stretch in which any is plain to see."""
    totals: Counter[Format] = Counter()
    searched = 0
    for window in islice(_windows(chunks), SEARCH_BYTES // _WINDOW_BYTES):
        searched += len(window)
        if searched > 2 * _WINDOW_BYTES and _MONOTONY * len(zlib.compress(window, 1)) < len(window):
            continue  # padding, or a flood of some format's first byte, at each of which a frame would be tried
        found: Counter[Format] = Counter()
        for candidate in FORMATS:
            found[candidate] = candidate.evidence(window if candidate.framed else _from_header(window))
            if found[candidate] is True or found[candidate] > 0.8 * len(window):
                return candidate
        best, evidence = found.most_common(1)[0]
        if evidence >= _SURE_BYTES:
            return best
        totals += found
    return next((best for best, total in totals.most_common(1) if total >= _LEAST_SHARE * searched), None)


def other_kind(head: bytes) -> OtherKind:
    """What a file is that begins so, and has no known format."""
    text = glance(head[:HEAD_BYTES]).decode()
    return next((kind for mark, kind in _OTHER_KINDS.items() if re.search(mark, text, re.MULTILINE)), OtherKind())


def why_unknown(head: bytes) -> str:
    """What to tell the user of such a file."""
    kind = other_kind(head)
    advice = kind.advice or f"supply one of {', '.join(known.name for known in FORMATS)}"
    return advice if kind.name else f"unknown format; {advice}"


def _windows(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each runs a line's length into the next."""
    data = b""
    for chunk in chunks:
        data += chunk
        while len(data) >= _WINDOW_BYTES + 100:
            yield data[: _WINDOW_BYTES + 100]
            data = data[_WINDOW_BYTES:]
    yield data


def _from_header(window: bytes) -> bytes:
    """Without what precedes RINEX's first line."""
    label_at = window.find(VERSION_LABEL.encode())
    return window[window.rfind(b"\n", 0, max(label_at, 0)) + 1 :]
