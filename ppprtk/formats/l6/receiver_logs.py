"""L6 frames as receivers and their tools log them: hex text, u-blox UBX and Septentrio SBF."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.sbf import frames as sbf
from ppprtk.formats.ubx import frames as ubx
from ppprtk.gnss.time import LATEST_NS, from_week
from ppprtk.wire.framing import framed_bytes

_HEX_FRAME = re.compile(rb"(?i)%s[0-9a-f]{%d}" % (l6.PREAMBLE.hex().encode(), 2 * (l6.FRAME_BYTES - len(l6.PREAMBLE))))
_WEEK_AND_SECOND = re.compile(rb"(?:\xef\xbb\xbf)?\s*(\d{4})[\s,]+(\d{1,6}(?:\.\d+)?)[\s,]")
_LONGEST_LINE = 4096

RXM_QZSSL6 = (0x02, 0x73)
_UBX_FRAME_AT = 14
_UBX_ERRONEOUS = 2  # in bits 13 and 12 of chInfo

_SBF_BLOCKS = (4069, 4270, 4271)  # QZSRawL6, QZSRawL6D, QZSRawL6E
_SBF_FRAME_AT = 6
_SBF_WORDS = 63

_FLAGGED = "L6 frame that the receiver marked as damaged"
_MISSHAPEN = "receiver message that holds no whole L6 frame"


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *lines, rest = (rest + chunk).replace(b"\r", b"\n").split(b"\n")
        yield from (line[:_LONGEST_LINE] for line in lines)
        rest = rest[:_LONGEST_LINE]
    yield rest


def _line_time_ns(line: bytes) -> int | None:
    stamp = _WEEK_AND_SECOND.match(line)
    return min(from_week(int(stamp[1]), float(stamp[2])), LATEST_NS) if stamp else None


def _logged_in_hex(chunks: Iterable[bytes], tally: Tally) -> Iterator[tuple[bytes, int | None]]:
    for line in _lines(chunks):
        if found := _HEX_FRAME.search(line):
            yield bytes.fromhex(found[0].decode()), _line_time_ns(line)
        elif line.strip() and not line.startswith(b"#"):
            tally.rejected["line without a whole L6 frame"] += 1


def hex_frames(chunks: Iterable[bytes], tally: Tally) -> Iterator[l6.Frame]:
    """From lines that hold a frame in hexadecimal, and may begin with the GPS week and second of its reception."""
    return l6.checked(_logged_in_hex(chunks, tally), tally)


def hex_evidence(head: bytes) -> int:
    return sum(len(line) for line in head.splitlines(keepends=True) if _HEX_FRAME.search(line))


def hex_proof(data: bytes) -> int:
    """How many of these bytes spell frames whose parity is right."""
    return 2 * sum(l6.proof(bytes.fromhex(digits.decode())) for digits in _HEX_FRAME.findall(data))


def _logged_in_ubx(chunks: Iterable[bytes], tally: Tally) -> Iterator[tuple[bytes, None]]:
    for payload in ubx.payloads(chunks, RXM_QZSSL6, tally):
        if len(payload) != _UBX_FRAME_AT + l6.FRAME_BYTES:
            tally.rejected[_MISSHAPEN] += 1
        elif payload[11] >> 4 & 3 == _UBX_ERRONEOUS:
            tally.rejected[_FLAGGED] += 1
        else:
            yield payload[_UBX_FRAME_AT:], None


def ubx_frames(chunks: Iterable[bytes], tally: Tally) -> Iterator[l6.Frame]:
    """From UBX-RXM-QZSSL6, whose time tag is local to the receiver and gives no date."""
    return l6.checked(_logged_in_ubx(chunks, tally), tally)


def ubx_evidence(head: bytes) -> int:
    """The bytes in UBX frames of any kind, if one of them is RXM-QZSSL6."""
    return framed_bytes(head, ubx.FRAMING) if any(ubx.payloads([head], RXM_QZSSL6, Tally())) else 0


def _logged_in_sbf(chunks: Iterable[bytes], tally: Tally) -> Iterator[tuple[bytes, int | None]]:
    for number, time_ns, body in sbf.blocks(chunks, tally):
        if number not in _SBF_BLOCKS:
            continue
        if len(body) < _SBF_FRAME_AT + 4 * _SBF_WORDS:
            tally.rejected[_MISSHAPEN] += 1
        elif not body[1]:
            tally.rejected[_FLAGGED] += 1
        else:
            words = np.frombuffer(body, "<u4", _SBF_WORDS, _SBF_FRAME_AT)
            yield words.astype(">u4").tobytes()[: l6.FRAME_BYTES], time_ns


def sbf_frames(chunks: Iterable[bytes], tally: Tally) -> Iterator[l6.Frame]:
    return l6.checked(_logged_in_sbf(chunks, tally), tally)
