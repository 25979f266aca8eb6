"""A file's format, from its content."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from ppprtk.formats.interface import Format
from ppprtk.formats.rinex.common import VERSION_LABEL
from ppprtk.formats.table import FORMATS

SEARCH_BYTES = 16 << 20
_WINDOW_BYTES = 1 << 16
_SURE_BYTES = 4096  # noise passes the weakest checksum now and then, but only for one frame
_LEAST_SHARE = 0.02
_OTHER_KINDS = {
    b"ANTEX VERSION / SYST": "it holds antenna calibrations: give it with --antex",
    b"Ocean loading displacement": "it holds ocean loading coefficients: give it with --blq",
    b"RINEX": "if it is RINEX, its first line is damaged, as by no-break spaces or colour codes; supply the original",
}


def detect(chunks: Iterable[bytes]) -> Format | None:
    """The format that accounts for most of the first stretch in which any is plain to see."""
    totals: Counter[Format] = Counter()
    searched = 0
    for window in islice(_windows(chunks), SEARCH_BYTES // _WINDOW_BYTES):
        searched += len(window)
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


def why_unknown(head: bytes) -> str:
    """What to tell the user of a file that begins so, and has no known format."""
    others = (advice for mark, advice in _OTHER_KINDS.items() if mark in head)
    return f"unknown format; {next(others, 'supply one of ' + ', '.join(known.name for known in FORMATS))}"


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
