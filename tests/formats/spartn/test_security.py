"""SPARTN's ciphers, keys and signatures. Streams here are simulated: no public log has the last two."""

import hashlib
import random

import pytest
from cryptography.hazmat.primitives import ciphers
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pyspartn import SPARTNMessage

from ppprtk.corrections.records import Clock
from ppprtk.formats.spartn import authentication
from ppprtk.formats.spartn import frames as spartn
from ppprtk.formats.spartn.cipher import AES, CHACHA12, CHACHA20, Cipher, aes_ctr, chacha
from ppprtk.formats.spartn.encoder import encode
from ppprtk.formats.spartn.keyring import ACTIVE_NOW, KEY_BITS, KEY_ENVELOPE, KEY_HEADER, WRONG_KEY
from ppprtk.formats.spartn.time_tags import HALF_DAY_S, to_tag_s
from ppprtk.wire.bits import BitWriter
from tests.formats.spartn.logs import KEY, OTHER_KEY, at, frames_of, read, scenario

SECONDS = range(0, 40, 5)
PLAIN = repr(read(encode(scenario(SECONDS)))[0])
SIGNER, STRANGER = (Ed25519PrivateKey.from_private_bytes(bytes([number]) * 32) for number in (1, 2))
PUBLIC = [SIGNER.public_key().public_bytes_raw()]


@pytest.mark.parametrize(
    ("key_bytes", "rounds", "stream"),
    [  # Strombergson's test case 1: key and nonce all zero
        (16, 12, "e1047ba9476bf8ff312c01b4345a7d8ca5792b0ad467313f1dc412b5fdce32410dea8b68bd774c36a920f092a04d3f95"),
        (32, 12, "9bf49a6a0755f953811fce125f2683d50429c3bb49e074147e0089a52eae155f0564f879d27ae3c02ce82834acfa8c79"),
        (16, 20, "89670952608364fd00b2f90936f031c8e756e15dba04b8493d00429259b20f46cc04f111246b6c2ce066be3bfb32d9aa"),
        (32, 20, "76b8e0ada0f13d90405d6ae55386bd28"),
    ],
)
def test_chacha_gives_the_published_streams(key_bytes, rounds, stream):
    assert chacha(bytes(key_bytes), bytes(12), bytes(len(stream) // 2), rounds, counter=0).hex() == stream


@pytest.mark.parametrize("size", [0, 1, 16, 65, 1023])
def test_ciphers_agree_with_openssl(size):
    key, nonce, data = map(random.Random(size).randbytes, (32, 12, size))
    theirs = ciphers.Cipher(ciphers.algorithms.ChaCha20(key, b"\1\0\0\0" + nonce), None)
    assert chacha(key, nonce, data, 20) == theirs.encryptor().update(data)
    theirs = ciphers.Cipher(ciphers.algorithms.AES(key), ciphers.modes.CTR(nonce + b"\0\0\0\1"))
    assert aes_ctr(key, nonce, data) == theirs.encryptor().update(data)


@pytest.mark.parametrize(("algorithm", "size"), [(AES, 16), (AES, 24), (CHACHA12, 16), (CHACHA12, 32), (CHACHA20, 32)])
def test_the_cipher_is_found_among_several_keys(algorithm, size):
    key = bytes(range(100, 100 + size))
    records, tally = read(encode(scenario(SECONDS), key, algorithm), OTHER_KEY, key)
    assert repr(records) == PLAIN and not tally.rejected


def test_no_wrong_key_yields_a_correction():
    stream = b"".join(encode(scenario(SECONDS), KEY))
    records, tally = read(stream, *map(random.Random(0).randbytes, [16] * 40))
    assert not records and tally.rejected == {WRONG_KEY: tally.messages.total()}


def test_a_key_change_loses_nothing_with_both_keys_and_the_rest_with_one():
    old, new = (list(encode(scenario(SECONDS), key)) for key in (KEY, OTHER_KEY))
    records, tally = read(old[:21] + new[21:], OTHER_KEY, KEY)
    assert repr(records) == PLAIN and not tally.rejected
    records, tally = read(old[:21] + new[21:], KEY)
    assert repr(records) == repr(read(old[:21], KEY)[0]) and tally.rejected == {WRONG_KEY: len(old) - 21}
    assert any("2024-05-01T10:00:15" in warning for warning in tally.warnings)
    assert KEY.hex() not in repr((tally, Cipher(AES, KEY))) and repr(KEY) not in repr(Cipher(AES, KEY))


def with_fields_appended(key, sizes):
    """Each kind of message gets so many more bytes, as a later version of the ICD may give it (8.4)."""
    for frame in frames_of(encode(scenario(SECONDS), key)):
        cipher, first_s = Cipher(AES, key), to_tag_s(at(0), frame.system)
        tag_s = first_s + (frame.tag_s - first_s) % HALF_DAY_S
        longer = frame._replace(payload=cipher.apply(frame, tag_s) + b"\xa7" * sizes.get(frame.kind, 0))
        yield spartn.encode(longer._replace(payload=cipher.apply(longer, tag_s)))


@pytest.mark.parametrize("sizes", [{spartn.OCB: 1, spartn.HPAC: 40, spartn.GAD: 3}, {spartn.HPAC: 2}], ids=str)
def test_appended_fields_are_not_taken_for_a_wrong_key(sizes):
    stream = list(with_fields_appended(KEY, sizes))
    records, tally = read(stream, OTHER_KEY, KEY)
    assert repr(records) == PLAIN and not tally.rejected
    records, tally = read(stream[:21] + list(with_fields_appended(OTHER_KEY, sizes))[21:], KEY)
    assert repr(records) == repr(read(stream[:21], KEY)[0]) and tally.rejected == {WRONG_KEY: len(stream) - 21}


def support_frame(subtype, bits, second, cipher, clear_bytes=0, sign=None):
    tag_s = to_tag_s(at(second), "G")
    frame = spartn.Frame(spartn.KEY_SUPPORT, subtype, tag_s, True, bits.to_bytes(), 1, 1, encrypted=True)
    return spartn.encode(frame._replace(payload=cipher.apply(frame, tag_s, clear_bytes)), sign)


@pytest.mark.parametrize("wrapping", [AES, CHACHA12])
def test_a_dynamic_key_is_opened_with_the_customer_key(wrapping):
    dynamic, bits = bytes(range(50, 82)), BitWriter()
    bits.values(KEY_ENVELOPE, (4711, wrapping))
    bits.values(KEY_HEADER, (ACTIVE_NOW, CHACHA20, KEY_BITS.index(256)))
    bits.unsigned(256, int.from_bytes(dynamic))
    clear = SPARTNMessage(spartn.encode(spartn.Frame(4, 0, 0, True, bits.to_bytes())), decode=True)
    assert (clear.SF084, clear.SF085a, clear.SF088) == (4711, CHACHA20, int.from_bytes(dynamic))
    stream = [support_frame(0, bits, 0, Cipher(wrapping, KEY), 3), *encode(scenario(SECONDS), dynamic, CHACHA20)]
    assert repr(read(stream, KEY)[0]) == PLAIN
    records, tally = read(stream, OTHER_KEY)
    assert not records and tally.rejected["SPARTN key message for another customer key"] == 1


def test_signed_messages_are_verified_when_there_is_a_public_key():
    stream = list(encode(scenario(SECONDS), KEY, sign=SIGNER.sign))
    records, tally = read(stream, KEY, public=PUBLIC)
    assert repr(records) == PLAIN and not tally.warnings
    records, tally = read(stream, KEY)
    assert repr(records) == PLAIN and tally.warnings == [authentication.NOT_AUTHENTICATED]


@pytest.mark.parametrize(
    ("key", "sign", "cause"),
    [
        (KEY, STRANGER.sign, authentication.FORGED),
        (KEY, None, authentication.UNPROVED),
        (None, None, authentication.UNPROVED),
    ],
)
def test_a_public_key_refuses_all_that_it_does_not_cover(key, sign, cause):
    records, tally = read(encode(scenario(SECONDS), key, sign=sign), KEY, public=PUBLIC)
    assert not records and tally.rejected == {cause: tally.messages.total()} and tally.warnings


def grouped(method, size, prove, sign):
    """The frames of the first two epochs, and a group message for them that comes 10 s after the first."""
    frames = frames_of(encode(scenario([0, 5]), KEY))[:15]
    stream = [spartn.encode(frame._replace(authentication=spartn.GROUP_SIGNED)) for frame in frames]
    bits = BitWriter()
    bits.values(authentication.GROUP_HEADER, (len(frames), method, authentication.PROOF_BITS.index(size)))
    for frame in frames_of(stream):
        bits.values(authentication.GROUP_MEMBER, (frame.kind, frame.subtype, frame.sequence))
        bits.unsigned(size, int.from_bytes(prove(frame.signed)[: size // 8]))
    return stream, support_frame(1, bits, 10, Cipher(AES, KEY), sign=sign)


@pytest.mark.parametrize(
    ("method", "size", "prove", "sign"),
    [
        (authentication.ED25519, 512, SIGNER.sign, None),
        (authentication.SHA2, 96, lambda data: hashlib.sha256(data).digest(), SIGNER.sign),
        (authentication.SHA3, 256, lambda data: hashlib.sha3_256(data).digest(), SIGNER.sign),
    ],
)
def test_a_group_message_releases_its_members_but_not_an_altered_one(method, size, prove, sign):
    stream, group = grouped(method, size, prove, sign)
    records, tally = read([*stream, group], KEY, public=PUBLIC)
    assert sum(isinstance(r, Clock) for r in records) == 11 and not tally.rejected
    assert {r.tag.arrival_ns for r in records} == {at(10)}
    last = frames_of(stream)[-1]
    stream[-1] = spartn.encode(last._replace(payload=last.payload[:-1] + bytes([last.payload[-1] ^ 0x40])))
    records, tally = read([*stream, group], KEY, public=PUBLIC)
    assert sum(isinstance(r, Clock) for r in records) == 10 and tally.rejected == {authentication.UNPROVED: 1}


def test_hashes_in_an_unsigned_group_message_prove_nothing():
    stream, group = grouped(authentication.SHA2, 256, lambda data: hashlib.sha256(data).digest(), None)
    records, tally = read([*stream, group], KEY, public=PUBLIC)
    assert not records and tally.rejected == {authentication.UNPROVED: 15}
