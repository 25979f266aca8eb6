"""Checking SPARTN messages against the provider's public key (ICD 2.0.2, 6.5.6 and TF014 to TF017)."""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from ppprtk.formats.spartn.frames import GROUP_AUTHENTICATION, GROUP_SIGNED, SIGNED, Frame
from ppprtk.formats.spartn.keyring import Keyring
from ppprtk.formats.spartn.time_tags import Dated
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.bits import BitReader, Field, Layout, TruncatedError
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each, Stage

GROUP_HEADER = Layout(Field("SF089", 5), Field("SF090", 4), Field("SF091", 4))  # tables 6.30 and 6.31
GROUP_MEMBER = Layout(Field("TF002", 7), Field("TF007", 4), Field("TF013", 6))
PROOF_BITS = (32, 64, 96, 128, 192, 256, 512)  # SF091
ED25519, SHA2, SHA3 = 1, 2, 3  # SF090

_HASHES = {SHA2: ("sha256", "sha384", "sha512"), SHA3: ("sha3_256", "sha3_384", "sha3_512")}  # the ICD names no size
_PATIENCE_NS = 60 * SECOND_NS
_MOST_WAITING = 1000
_PROOFS_PER_MEMBER = 4

NOT_AUTHENTICATED = "The stream was not authenticated: no public key was given."
FORGED = "SPARTN message whose signature does not match the public key"
UNPROVED = "SPARTN message that no signature covers"


class _Proof(NamedTuple):
    method: int
    data: bytes


def authentication(keyring: Keyring, reading: Reading) -> Stage[Dated, Dated]:
    """With a public key, only the messages that it vouches for; without one, all, and a warning."""

    def unchecked(item: Dated) -> tuple[Dated]:
        reading.tally.warn(NOT_AUTHENTICATED)
        return (item,)

    return _Verifier(keyring, reading) if reading.keys.public else Each(unchecked)


class _Verifier(Stage[Dated, Dated]):
    """Messages wait, in order, for the group message that covers them."""

    def __init__(self, keyring: Keyring, reading: Reading) -> None:
        from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

        self._public = [Ed25519PublicKey.from_public_bytes(key) for key in reading.keys.public]
        self._keyring, self._tally = keyring, reading.tally
        self._waiting: deque[Dated] = deque()
        self._proofs: dict[tuple[int, ...], deque[_Proof]] = defaultdict(lambda: deque(maxlen=_PROOFS_PER_MEMBER))

    def feed(self, item: Dated) -> Iterator[Dated]:
        frame = item.frame
        if frame.authentication == SIGNED and not self._verifies(frame.signature, frame.signed):
            self._reject(FORGED)
        elif (frame.kind, frame.subtype) == GROUP_AUTHENTICATION:
            self._note(item)
        elif frame.authentication in (SIGNED, GROUP_SIGNED):
            self._waiting.append(item)
        else:
            self._reject(UNPROVED)
        yield from self._release(item.arrival_ns)

    def finish(self) -> Iterator[Dated]:
        return self._release(None)

    def _release(self, now_ns: int | None) -> Iterator[Dated]:
        """The messages proved so far. At the end of the input, which has no `now_ns`, none waits any longer."""
        while self._waiting:
            item = self._waiting[0]
            if item.frame.authentication == SIGNED or self._is_covered(item.frame):
                yield item._replace(arrival_ns=now_ns or self._waiting[-1].arrival_ns)
            elif now_ns and abs(now_ns - item.arrival_ns) <= _PATIENCE_NS and len(self._waiting) < _MOST_WAITING:
                return
            else:
                self._reject(UNPROVED)
            self._waiting.popleft()

    def _note(self, item: Dated) -> None:
        """A hash proves something only inside a signed group message; a signature stands by itself."""
        frame = item.frame
        payloads = [cipher.apply(frame, item.tag_s) for cipher in self._keyring.ciphers]
        for payload in payloads if frame.encrypted else [frame.payload]:
            for member, proof in _members(payload):
                if proof.method == ED25519 or frame.authentication == SIGNED:
                    self._proofs[member].append(proof)

    def _is_covered(self, frame: Frame) -> bool:
        import hashlib

        for method, data in self._proofs.get((frame.kind, frame.subtype, frame.sequence), ()):
            digests = (hashlib.new(name, frame.signed).digest() for name in _HASHES.get(method, ()))
            if any(digest.ljust(len(data), b"\0").startswith(data) for digest in digests):
                return True
            if method == ED25519 and self._verifies(data, frame.signed):
                return True
        return False

    def _verifies(self, signature: bytes, data: bytes) -> bool:
        from cryptography.exceptions import InvalidSignature

        for key in self._public:
            try:
                key.verify(signature, data)
            except InvalidSignature:
                continue
            return True
        return False

    def _reject(self, cause: str) -> None:
        self._tally.rejected[cause] += 1
        self._tally.warn("Messages that the public key does not authenticate were not used.")


def _members(payload: bytes) -> list[tuple[tuple[int, ...], _Proof]]:
    """The (type, subtype, sequence) and the proof of each message in a group; none if this is no group message."""
    bits = BitReader(payload)
    try:
        count, method, length = bits.values(GROUP_HEADER)
    except TruncatedError:
        return []
    size = PROOF_BITS[length] if length < len(PROOF_BITS) else 0
    if not size or not 0 <= bits.left - count * (GROUP_MEMBER.bits + size) <= 8:
        return []
    return [
        (tuple(bits.values(GROUP_MEMBER)), _Proof(method, bits.unsigned(size).to_bytes(size // 8)))
        for _ in range(count)
    ]
