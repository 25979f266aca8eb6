"""Finding the key that opens a SPARTN stream (ICD 2.0.2, 6.5.5 and 8.15).

The CRC covers the ciphertext, so a wrong key shows only in what comes out. A cipher is believed once consecutive
messages of a solution agree on their issue of update: three that fill their payloads exactly, or five where fields
that we do not know are appended (8.4).
"""

from collections import deque
from collections.abc import Callable, Iterable
from typing import TypeAlias

from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn.cipher import KEY_BYTES, Cipher, ciphers_for
from ppprtk.formats.spartn.frames import DYNAMIC_KEY, GROUP_AUTHENTICATION
from ppprtk.formats.spartn.messages import Message, Parsed
from ppprtk.formats.spartn.time_tags import Dated
from ppprtk.gnss.time import to_iso
from ppprtk.wire.bits import BitReader, Field, Layout, TruncatedError
from ppprtk.wire.stage import Stage

_Decode: TypeAlias = Callable[[Dated, bytes], Parsed | None]
"""Gives None for a payload that is no message."""

KEY_ENVELOPE = Layout(Field("SF084", 20), Field("SF085", 4))  # table 6.29; in the clear
KEY_HEADER = Layout(Field("SF086", 6), Field("SF085", 4), Field("SF087", 4))
KEY_BITS = (96, 128, 192, 256, 512)  # SF087
ACTIVE_NOW = 0x3F  # SF086

NO_KEY = "encrypted SPARTN message, and no key"
WRONG_KEY = "encrypted SPARTN message that no key opens"
_EXACT_WITNESSES, _WITNESSES = 3, 5
_MOST_LEARNT = 8


class Keyring:
    """The user's keys, and those that the stream sends under them."""

    def __init__(self, keys: tuple[bytes, ...]) -> None:
        self._given = [cipher for key in keys for cipher in ciphers_for(key)]
        self._learnt: deque[Cipher] = deque(maxlen=_MOST_LEARNT)

    @property
    def ciphers(self) -> list[Cipher]:
        return [*self._learnt, *self._given]

    def learn(self, item: Dated) -> bool:
        """Take the key from a dynamic key message, if it is meant for one of the user's keys."""
        frame, clear_bytes = item.frame, KEY_ENVELOPE.bits // 8
        payloads = [frame.payload]
        if frame.encrypted:
            _, algorithm = KEY_ENVELOPE.decode(int.from_bytes(frame.payload[:clear_bytes]))
            payloads = [own.apply(frame, item.tag_s, clear_bytes) for own in self._given if own.algorithm == algorithm]
        found = [cipher for payload in payloads if (cipher := _dynamic_key(payload))]
        self._learnt.extendleft(cipher for cipher in found if cipher not in self.ciphers)
        return bool(found)


def _dynamic_key(payload: bytes) -> Cipher | None:
    bits = BitReader(payload)
    try:
        bits.skip(KEY_ENVELOPE.bits)
        week, algorithm, length = bits.values(KEY_HEADER)
        size = KEY_BITS[length] // 8 if length < len(KEY_BITS) else 0
        key = bits.unsigned(8 * size).to_bytes(size)
    except TruncatedError:
        return None
    fits = size in KEY_BYTES.get(algorithm, ()) and bits.left < 16 and not bits.unsigned(bits.left)
    return Cipher(algorithm, key) if fits and (week <= 52 or week == ACTIVE_NOW) else None


class _Trial:
    """One solution's encrypted messages under each cipher."""

    def __init__(self, decode: _Decode) -> None:
        self._decode = decode
        self._believed: Cipher | None = None
        self._issues: dict[Cipher, int] = {}
        self._runs: dict[Cipher, list[tuple[Dated, Parsed]]] = {}
        self._surpluses = {0}
        """Those of proved messages. Any other may mean that the key has changed, and must be proved in turn."""
        self.waiting: list[Dated] = []

    def offer(self, item: Dated, keyring: Keyring) -> list[tuple[Dated, Message]]:
        """The messages that this one proves."""
        if self._believed:
            parsed, follows = self._try(item, self._believed)
            if parsed and follows and parsed.surplus_bytes in self._surpluses:
                return [(item, parsed.message)]
            self._believed, self._runs = None, {}
        self.waiting.append(item)
        for cipher in keyring.ciphers:
            parsed, follows = self._try(item, cipher)
            run = self._runs.get(cipher, []) if follows else []
            run = self._runs[cipher] = [*run, (item, parsed)] if parsed else []
            surpluses = {own.surplus_bytes for _, own in run}
            if len(run) == (_WITNESSES if any(surpluses) else _EXACT_WITNESSES):
                self._believed = cipher
                self._surpluses |= surpluses
                del self.waiting[-len(run) :]
                return [(dated, own.message) for dated, own in run]
        return []

    def give_up(self, keep: int) -> list[Dated]:
        """The waiting messages that can no longer be proved: all but the last `keep`."""
        keep = 0 if self._believed else keep
        lost = self.waiting[: max(len(self.waiting) - keep, 0)]
        del self.waiting[: len(lost)]
        return lost

    def _try(self, item: Dated, cipher: Cipher) -> tuple[Parsed | None, bool]:
        payload = cipher.apply(item.frame, item.tag_s)
        issue, last = int.from_bytes(payload[:2]) >> 7, self._issues.get(cipher, 0)  # SF005 opens every message
        self._issues[cipher] = issue
        return self._decode(item, payload), (issue - last + 1) % 512 <= 2


class Unlocking(Stage[Dated, tuple[Dated, Message]]):
    """Correction messages, decrypted where need be."""

    def __init__(self, keyring: Keyring, decode: _Decode, tally: Tally) -> None:
        self._keyring, self._decode, self._tally = keyring, decode, tally
        self._trials: dict[tuple[int, int], _Trial] = {}

    def feed(self, item: Dated) -> Iterable[tuple[Dated, Message]]:
        frame = item.frame
        if (frame.kind, frame.subtype) == DYNAMIC_KEY:
            if not self._keyring.learn(item):
                self._tally.rejected["SPARTN key message for another customer key"] += 1
        elif (frame.kind, frame.subtype) == GROUP_AUTHENTICATION:
            pass
        elif frame.encrypted:
            origin = frame.solution, frame.processor
            trial = self._trials.get(origin) or self._trials.setdefault(origin, _Trial(self._decode))
            proved = trial.offer(item, self._keyring)
            _report(trial.give_up(_WITNESSES - 1), self._keyring, self._tally)
            return proved
        elif parsed := self._decode(item, frame.payload):
            return [(item, parsed.message)]
        else:
            self._tally.rejected["malformed SPARTN message"] += 1
        return ()

    def finish(self) -> Iterable[tuple[Dated, Message]]:
        for trial in self._trials.values():
            _report(trial.give_up(0), self._keyring, self._tally)
        return ()


def _report(lost: list[Dated], keyring: Keyring, tally: Tally) -> None:
    if not lost:
        return
    cause = WRONG_KEY if keyring.ciphers else NO_KEY
    if cause == NO_KEY:
        tally.warn("The stream is encrypted and the key is missing: give it with --key-file or in PPPRTK_KEYS.")
    elif not tally.rejected[cause]:
        tally.warn(
            f"The key is wrong for encrypted messages, first at {to_iso(lost[0].time_ns)}: give the key that was in "
            "force then. If that is not the date of the log, give --near TIME, since the date enters the cipher."
        )
    tally.rejected[cause] += len(lost)
