"""SPARTN transport frames (ICD 2.0.2, section 7)."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import anycrc

from ppprtk.diagnostics import Tally
from ppprtk.wire.bits import BitWriter, Field
from ppprtk.wire.crc import crc24q
from ppprtk.wire.flat_layout import FlatLayout
from ppprtk.wire.framing import Framer, Framing, framed_bytes
from ppprtk.wire.stage import Stage

OCB, HPAC, GAD, BPAC, KEY_SUPPORT = range(5)
FIRST_PROPRIETARY = 120
DYNAMIC_KEY, GROUP_AUTHENTICATION = (KEY_SUPPORT, 0), (KEY_SUPPORT, 1)
SYSTEMS = "GRECJ"  # by the subtype of OCB and HPAC
UNSIGNED, GROUP_SIGNED, SIGNED = range(3)  # TF014
LONGEST_PAYLOAD = 1023

_PREAMBLE = b"\x73"
_SIGNATURE_BYTES = (8, 12, 16, 32, 64)  # TF015
_CLEAR_HEADER = (8, 10)  # bytes, by TF008; encryption adds two
_LONGEST_HEADER = 12
_LONGEST_FRAME = _LONGEST_HEADER + LONGEST_PAYLOAD + 64 + 4
_IDLE_FILL = b"\x13"

_START = FlatLayout(Field("type", 7), Field("length", 10), Field("encrypted", 1), Field("CRC type", 2), Field("CRC", 4))
_SUBTYPE = FlatLayout(Field("subtype", 4), Field("full time tag", 1))
_ORIGIN = [FlatLayout(Field("time tag", bits), Field("solution", 7), Field("processor", 4)) for bits in (16, 32)]
_PROTECTION = FlatLayout(
    Field("encryption id", 4), Field("sequence", 6), Field("authentication", 3), Field("signature length", 3)
)


def _crc(width: int, polynomial: int, flips: int = 0, reflected: bool = False) -> Callable[[bytes], int]:
    crc = anycrc.CRC(width=width, poly=polynomial, init=flips, refin=reflected, refout=reflected, xorout=flips)
    calculate: Callable[[bytes], int] = crc.calc
    return calculate


_crc4 = _crc(4, 0x9, reflected=True)
_CRCS = (_crc(8, 0x07), _crc(16, 0x1021), crc24q, _crc(32, 0x04C11DB7, 0xFFFFFFFF))  # table 7.2; 1 to 4 bytes


class Frame(NamedTuple):
    kind: int
    subtype: int
    tag_s: int
    """Seconds on the message's own time scale: from 2010 if `full_tag`, else of the half day."""
    full_tag: bool
    payload: bytes
    solution: int = 0
    processor: int = 0
    encrypted: bool = False
    encryption_id: int = 0
    sequence: int = 0
    authentication: int = UNSIGNED
    signature: bytes = b""
    crc_type: int = 2
    signed: bytes = b""
    """Of a received frame, the bytes that authentication covers: TF002 to TF016."""

    @property
    def name(self) -> str:
        return f"SPARTN {self.kind}-{self.subtype}"

    @property
    def system(self) -> str:
        """The constellation on whose time scale the tag counts."""
        return SYSTEMS[self.subtype] if self.kind <= HPAC and self.subtype < len(SYSTEMS) else "G"


def _header_crc(start: bytes) -> int:
    return _crc4(start[:2] + bytes([start[2] & 0xF0]))


def _size(header: bytes) -> int:
    if _header_crc(header[1:4]) != header[3] & 0x0F:
        return 0
    _, length, encrypted, crc_type, _ = _START.decode(int.from_bytes(header[1:4]))
    size = _CLEAR_HEADER[header[4] >> 3 & 1] + 2 * encrypted
    if encrypted and header[size - 1] >> 3 & 7 >= SIGNED:
        code = header[size - 1] & 7
        if code >= len(_SIGNATURE_BYTES):
            return 0
        size += _SIGNATURE_BYTES[code]
    return int(size + length + crc_type + 1) if length else 0


def _crc_type(frame: bytes) -> int:
    return frame[3] >> 4 & 3


def _check(frame: bytes) -> bool:
    crc_type = _crc_type(frame)
    return _CRCS[crc_type](frame[1 : -1 - crc_type]) == int.from_bytes(frame[-1 - crc_type :])


FRAMING = Framing("SPARTN", _PREAMBLE, _LONGEST_HEADER, _size, _check)


def evidence(head: bytes) -> int:
    """How many of a file's first bytes lie in good frames."""
    return framed_bytes(head, FRAMING)


class Frames(Stage[bytes, Frame]):
    """Each frame that passes its checks, counted by type."""

    def __init__(self, tally: Tally) -> None:
        self._tally, self._gaps = tally, _Gaps(tally)
        self._framer = Framer(FRAMING._replace(check=self._passes), Tally())
        self._solutions: set[int] = set()

    def feed(self, data: bytes) -> Iterable[Frame]:
        self._gaps.watch(data)
        return map(self._counted, self._framer.feed(data))

    def finish(self) -> Iterator[Frame]:
        yield from map(self._counted, self._framer.finish())
        self._gaps.close(None)

    def _passes(self, data: bytes) -> bool:
        return _check(data) and (_crc_type(data) > 0 or _is_plausible(_parse(data), self._solutions))

    def _counted(self, data: bytes) -> Frame:
        self._gaps.close(data)
        frame = _parse(data)
        if frame.crc_type:
            self._solutions.add(frame.solution)
        self._tally.messages[frame.name] += 1
        return frame


def _is_plausible(frame: Frame, solutions: set[int]) -> bool:
    """Noise passes CRC-8 about once in a megabyte, and would swallow the real frames behind it."""
    return not KEY_SUPPORT < frame.kind < FIRST_PROPRIETARY and (frame.solution in solutions or not solutions)


class _Gaps:
    """Counts what lies between frames, apart from the fill of an idle L-band channel."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._bytes = bytearray()

    def watch(self, data: bytes) -> None:
        self._bytes[:-_LONGEST_FRAME] = self._bytes[:-_LONGEST_FRAME].lstrip(_IDLE_FILL)[:1]
        self._bytes += data

    def close(self, frame: bytes | None) -> None:
        """End the gap at a frame, or at the end of the input."""
        start = self._bytes.find(frame) if frame else len(self._bytes)
        if gap := self._bytes[:start].lstrip(_IDLE_FILL):
            damaged = gap.startswith(_PREAMBLE)
            cause = "damaged or cut SPARTN frame" if damaged else "stretch of bytes that is no SPARTN frame"
            self._tally.rejected[cause] += 1
        del self._bytes[: start + len(frame or b"")]


def _parse(data: bytes) -> Frame:
    kind, length, encrypted, crc_type, _ = _START.decode(int.from_bytes(data[1:4]))
    subtype, full_tag = _SUBTYPE.decode(data[4] >> 3)
    start = _CLEAR_HEADER[full_tag]
    tag_s, solution, processor = _ORIGIN[full_tag].decode(int.from_bytes(data[4:start]))
    encryption_id, sequence, authentication = 0, 0, UNSIGNED
    if encrypted:
        encryption_id, sequence, authentication, _ = _PROTECTION.decode(int.from_bytes(data[start : start + 2]))
        start += 2
    end = start + length
    clear = (kind, subtype, tag_s, full_tag > 0, data[start:end], solution, processor, encrypted > 0)
    return Frame(*clear, encryption_id, sequence, authentication, data[end : -1 - crc_type], crc_type, data[1:end])


def encode(frame: Frame, sign: Callable[[bytes], bytes] | None = None) -> bytes:
    """With `sign`, which returns an Ed25519 signature, an encrypted frame carries that signature."""
    start, bits = BitWriter(), BitWriter()
    start.values(_START, (frame.kind, len(frame.payload), frame.encrypted, frame.crc_type, 0))
    bits.unsigned(start.size, start.word | _header_crc(start.to_bytes()))
    bits.values(_SUBTYPE, (frame.subtype, frame.full_tag))
    bits.values(_ORIGIN[frame.full_tag], (frame.tag_s, frame.solution, frame.processor))
    if frame.encrypted:
        authentication = (SIGNED, _SIGNATURE_BYTES.index(64)) if sign else (frame.authentication, 0)
        bits.values(_PROTECTION, (frame.encryption_id, frame.sequence, *authentication))
    body = bits.to_bytes() + frame.payload
    body += sign(body) if sign and frame.encrypted else b""
    return _PREAMBLE + body + _CRCS[frame.crc_type](body).to_bytes(frame.crc_type + 1)
