"""ETSI TS 103 252 (BPP): frames, unaligned PER, and the procedures of its clause 6.

Values are asn1tools': a SEQUENCE is a dict, a CHOICE a (name, value) pair, a BIT STRING a (bytes, length) pair.
The frame and the envelope are this project's own; the marked section of frames.asn defines both.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

from ppprtk.diagnostics import Tally
from ppprtk.wire.crc import crc24q
from ppprtk.wire.framing import Framer, Framing, framed_bytes
from ppprtk.wire.stage import Stage

Element: TypeAlias = dict[str, Any]

_PREAMBLE = b"BPP"
_HEADER_SIZE, _CRC_SIZE = 5, 3
_LONGEST_MESSAGE = 32767


def _size(header: bytes) -> int:
    length = int.from_bytes(header[len(_PREAMBLE) :])
    return _HEADER_SIZE + length + _CRC_SIZE if length <= _LONGEST_MESSAGE else 0


FRAMING = Framing("BPP", _PREAMBLE, _HEADER_SIZE, _size, lambda frame: crc24q(frame) == 0)


def evidence(head: bytes) -> int:
    return framed_bytes(head, FRAMING)


def frame(message: bytes) -> bytes:
    if len(message) > _LONGEST_MESSAGE:
        raise ValueError(f"a BPP frame holds at most {_LONGEST_MESSAGE} bytes")
    body = _PREAMBLE + len(message).to_bytes(2) + message
    return body + crc24q(body).to_bytes(_CRC_SIZE)


@cache
def _codec() -> Any:
    import asn1tools

    return asn1tools.compile_string(Path(__file__).with_suffix(".asn").read_text(encoding="ascii"), "uper")


def encode(value: Any, type_name: str = "BPP-Message") -> bytes:
    """Raises ValueError for a value outside its type."""
    import asn1tools

    try:
        return bytes(_codec().encode(type_name, value, check_constraints=True))
    except asn1tools.Error as error:
        raise ValueError(str(error)) from error


def decode(data: bytes, type_name: str = "BPP-Message") -> Any:
    """Raises ValueError for bytes that are no value of the type."""
    import asn1tools

    try:
        return _codec().decode(type_name, data, check_constraints=True)
    except (asn1tools.Error, NotImplementedError) as error:
        raise ValueError(str(error)) from error


def assistance_message(data: Element, number: int) -> Element:
    """An A-GNSS-ProvideAssistanceData as the `number`th message of a log, in a transaction of its own."""
    body = {"criticalExtensions": ("c1", ("provideAssistanceData-r9", {"a-gnss-ProvideAssistanceData": data}))}
    return {
        "transactionID": {"initiator": "locationServer", "transactionNumber": number % 256},
        "endTransaction": True,
        "sequenceNumber": number % 256,
        "bpp-MessageBody": ("provideAssistanceData", body),
    }


def assistance(tally: Tally) -> Stage[bytes, Element]:
    """Each A-GNSS-ProvideAssistanceData that a target device delivers; every message is counted."""
    return Framer(FRAMING, tally).then(_Session(tally))


class _Session(Stage[bytes, Element]):
    """The target device of clause 6. Data is delivered on reception (6.2.2), so an abort takes nothing back."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._received: dict[int, bytes] = {}
        self._ongoing: set[tuple[Any, ...]] = set()
        self._aborted: set[tuple[Any, ...]] = set()

    def feed(self, whole: bytes) -> Iterator[Element]:
        if data := self._receive(whole[_HEADER_SIZE:-_CRC_SIZE]):
            yield data

    def _receive(self, encoded: bytes) -> Element | None:
        try:
            message = decode(encoded)
        except ValueError:
            self._tally.rejected["BPP message that cannot be decoded"] += 1
            return None
        kind, body = message.get("bpp-MessageBody", ("empty", None))
        self._tally.messages[f"BPP {kind or 'message of a later version'}"] += 1
        if self._is_duplicate(message.get("sequenceNumber"), encoded):
            self._tally.rejected["duplicate BPP message"] += 1
            return None
        return None if kind == "empty" else self._follow(message, kind, _release_9(body))

    def _is_duplicate(self, number: int | None, encoded: bytes) -> bool:
        """Numbers wrap, and start anew in joined logs, so the content must repeat too."""
        if number is None:
            return False
        earlier, self._received[number] = self._received.get(number), encoded
        return earlier == encoded

    def _follow(self, message: Element, kind: str | None, content: Element | None) -> Element | None:
        transaction = tuple(message.get("transactionID", {}).values())
        if kind == "provideAssistanceData" and content is not None:
            return content.get("a-gnss-ProvideAssistanceData") if self._admits(transaction, message) else None
        if kind in ("abort", "error"):
            cause = next((name for common in (content or {}).values() for name in common.values()), None)
            self._tally.warn(f"The location server sent an {kind} message (cause: {cause or 'not given'}).")
        else:
            self._tally.rejected["BPP message of an unknown type"] += 1
        # 6.3.2 and 6.4.3 end the procedure; after an error the next message restarts it (6.3.3).
        if transaction in self._ongoing and kind != "error":
            self._aborted.add(transaction)
        self._ongoing.discard(transaction)
        return None

    def _admits(self, transaction: tuple[Any, ...], message: Element) -> bool:
        """What still comes of an aborted transaction is dropped, until it ends or another one begins."""
        goes_on = bool(transaction) and not message["endTransaction"]
        if transaction in self._aborted:
            self._tally.rejected["message of an aborted BPP transaction"] += 1
            if not goes_on:
                self._aborted.remove(transaction)
            return False
        if transaction not in self._ongoing:
            self._aborted.clear()
        (self._ongoing.add if goes_on else self._ongoing.discard)(transaction)
        return True


def _release_9(body: Any) -> Element | None:
    """The content of any of the three bodies; None for a spare or future alternative."""
    choice = body["criticalExtensions"] if isinstance(body, dict) else body
    if choice and choice[0] == "c1":
        choice = choice[1]
    return choice[1] if choice and choice[0].endswith("-r9") else None


def from_bits(bits: tuple[bytes, int]) -> int:
    data, length = bits
    return int.from_bytes(data) >> (8 * len(data) - length)


def to_bits(value: int, length: int) -> tuple[bytes, int]:
    if not 0 <= value < 1 << length:
        raise ValueError(f"{value} does not fit {length} bits")
    return (value << -length % 8).to_bytes((length + 7) // 8), length
