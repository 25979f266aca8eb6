"""L6 frames as text: a frame in hexadecimal on each line, which may begin with the GPS week and second of reception."""

import re
from collections.abc import Iterator

from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.gnss.time import LATEST_NS, from_week
from ppprtk.wire.stage import Each, Stage
from ppprtk.wire.text import WholeLines, glance

_HEX_FRAME = re.compile(rb"(?i)%s[0-9a-f]{%d}" % (l6.PREAMBLE.hex().encode(), 2 * (l6.FRAME_BYTES - len(l6.PREAMBLE))))
_WEEK_AND_SECOND = re.compile(rb'[\s"]*(\d{4})(?:\.0+)?[\s,;"]+(\d{1,6}(?:\.\d+)?)[\s,;"]')
_LONGEST_LINE = 4096


def frames_in_text(tally: Tally) -> Stage[bytes, l6.Logged]:
    def logged(text: bytes) -> Iterator[l6.Logged]:
        for line in text.split(b"\n"):
            if found := _HEX_FRAME.search(line, 0, _LONGEST_LINE):
                yield bytes.fromhex(found[0].decode()), _line_time_ns(line)
            elif line.strip() and not line.startswith(b"#"):
                tally.rejected["line without a whole L6 frame"] += 1

    return WholeLines().then(Each(logged))


def _line_time_ns(line: bytes) -> int | None:
    stamp = _WEEK_AND_SECOND.match(line)
    return min(from_week(int(stamp[1]), float(stamp[2])), LATEST_NS) if stamp else None


def evidence(head: bytes) -> int:
    text = glance(head)
    if l6.PREAMBLE.hex().encode() not in text.lower():
        return 0
    lines = (line for line in text.splitlines(keepends=True) if len(line) >= 2 * l6.FRAME_BYTES)
    return len(head) * sum(len(line) for line in lines if _HEX_FRAME.search(line)) // len(text)


def proof(data: bytes) -> int:
    """How many of these bytes spell frames whose parity is right."""
    return 2 * sum(l6.proof(bytes.fromhex(digits.decode())) for digits in _HEX_FRAME.findall(data))
