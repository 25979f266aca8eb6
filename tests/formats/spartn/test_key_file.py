"""Key files and variables in the forms that users have."""

import json

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from hypothesis import given
from hypothesis import strategies as st

from ppprtk.diagnostics import InputError
from ppprtk.formats.spartn.key_file import load_keys
from ppprtk.wire.reading import Keys

A, B = "00112233445566778899aabbccddeeff", "0f1e2d3c4b5a69788796a5b4c3d2e1f0"
BOTH = Keys((bytes.fromhex(A), bytes.fromhex(B)))
PUBLIC = Ed25519PrivateKey.from_private_bytes(bytes(32)).public_key()
CREDENTIALS = {
    "MQTT": {
        "Connectivity": {"ClientID": "c0ffee" * 5 + "00", "ClientCredentials": {"Key": "MIIEvQ+/secret"}},
        "Subscriptions": {"Key": {"KeyTopics": ["/pp/ubx/0236/ip"]}},
        "dynamickeys": {"current": {"start": 1714348782000, "value": A}, "next": {"duration": 2419199999, "value": B}},
    }
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "keys").write_bytes(text.encode(encoding))
        return load_keys(tmp_path / "keys", {})

    return load


@pytest.mark.parametrize(
    "text",
    [
        f"{A}\n{B}",
        f"# April\r\n0x{A.upper()}\r\n\r\n{B}  # was {'9' * 32}\r\n{A}\r\n",
        f'current = "{A}"\nnext: {B}\n',
        f"from;key\n2024-04-01;{A}\n2024-04-29;{B}\n",
        f"{bytes.fromhex(A).hex(' ')}\n{bytes.fromhex(B).hex(':')}\n",
        json.dumps([A, B]),
        json.dumps({"keys": [A, B]}),
        json.dumps(CREDENTIALS, indent=2),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_forms_of_a_key_file(load, text, encoding):
    assert load(text, encoding) == BOTH


def test_public_keys_are_marked_or_pem(load):
    raw = PUBLIC.public_bytes_raw()
    pem = PUBLIC.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo).decode()
    for text in (f"{A}\npublic {raw.hex()}", pem + A, json.dumps({"key": A, "public_key": raw.hex()})):
        assert load(text) == Keys((bytes.fromhex(A),), (raw,))


def test_the_environment_adds_to_the_file(tmp_path):
    (tmp_path / "keys").write_text(A)
    keys = load_keys(tmp_path / "keys", {"PPPRTK_KEYS": f"{B},{A}", "PPPRTK_PUBLIC_KEYS": A + B})
    assert keys == Keys(BOTH.ciphers, (bytes.fromhex(A + B),)) and repr(keys) == "Keys()"
    assert load_keys(None, {"PPPRTK_KEYS": " "}) == Keys()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{B}\n{A[:-1]}", "line 2: 31 hexadecimal digits"),
        (f"{B}\n{A[:15]}O{A[16:]}", "line 2: .* no hexadecimal digit"),
        (f"public {A}", "a public key has 64"),
        (f'{{"key": "{A}"', "line 1: not valid JSON"),
        (json.dumps({"dynamickeys": {"current": {"value": A[:-1] + "x"}}}), "no hexadecimal digit"),
        ("-----BEGIN PUBLIC KEY-----\nAAAA\n-----END PUBLIC KEY-----", "no Ed25519 public key"),
        ("# nothing\n", "holds no key"),
        ("\n" * 2000, "no key file"),
    ],
)
def test_errors_name_the_cause_and_never_the_key(load, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        load(text)
    assert A[:8] not in str(error.value) and B[:8] not in str(error.value)


def test_a_key_typed_in_place_of_the_file_is_not_echoed(tmp_path):
    with pytest.raises(InputError, match="PPPRTK_KEYS") as error:
        load_keys(tmp_path / A, {})
    assert A not in str(error.value)


@given(
    st.lists(
        st.sampled_from([A, "{", "[", '"', "]", "}", ":", "key", "\n", "-----"])
        | st.sampled_from(["0x", "é", "\0", " ", "#", "1"])
    )
)
def test_any_text_gives_keys_or_a_message(parts):
    try:
        assert all(len(key) in (16, 24, 32) for key in load_keys(None, {"PPPRTK_KEYS": "".join(parts)}).ciphers)
    except InputError as error:
        assert str(error).startswith("PPPRTK_KEYS") and A not in str(error)
