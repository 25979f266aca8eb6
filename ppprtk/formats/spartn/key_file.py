"""The user's keys, from a file and the environment. No message here ever quotes what was read."""

import base64
import binascii
import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ppprtk.diagnostics import InputError
from ppprtk.sources.files import read_small
from ppprtk.wire.reading import Keys

_CIPHER_DIGITS, _PUBLIC_DIGITS = (32, 48, 64), (64,)
_MOST_LINES = 1000
_MOST_KEYS = 64  # each is tried on every message that the key in force does not open

_WORD = re.compile(r"\w+")
_HEX = re.compile(r"(?:0[xX])?([0-9a-fA-F]+)")
_SPACED_BYTES = re.compile(r"\b[0-9a-fA-F]{2}(?:[ :-][0-9a-fA-F]{2}){15,}\b")
_LIKE_A_KEY = re.compile(r"(?:[0-9a-fA-F][g-zG-Z]?){20}")
_PUBLIC_LABEL = re.compile(r"public|ed25519", re.IGNORECASE)
_PEM = re.compile(r"-----BEGIN PUBLIC KEY-----(.*?)-----END PUBLIC KEY-----", re.DOTALL)
_ED25519_PREFIX = bytes.fromhex("302a300506032b6570032100")  # RFC 8410, section 4

_Found = Iterator[tuple[bool, bytes]]
"""Keys, each with whether it is a public one."""


def load_keys(path: Path | None, environ: Mapping[str, str]) -> Keys:
    """All keys of the file, of PPPRTK_KEYS and of PPPRTK_PUBLIC_KEYS."""
    found: list[tuple[bool, bytes]] = []
    if path is not None:
        if _LIKE_A_KEY.search(path.name) and not path.exists():
            raise InputError("the key file does not exist, and its name looks like a key; put keys in PPPRTK_KEYS")
        lines = read_small(path, "a key file", 1, delimited=True)
        if len(lines) > _MOST_LINES:
            raise InputError(f"{path}: more than {_MOST_LINES} lines, so this is no key file")
        found += _read(str(path), "\n".join(lines), public=False)
    for name, public in (("PPPRTK_KEYS", False), ("PPPRTK_PUBLIC_KEYS", True)):
        if environ.get(name, "").strip():
            found += _read(name, environ[name], public)
    unique = dict.fromkeys(found)
    if len(unique) > _MOST_KEYS:
        raise InputError(f"{path or 'PPPRTK_KEYS'}: more than {_MOST_KEYS} keys; give those for the time of the log")
    return Keys(*(tuple(key for is_public, key in unique if is_public == public) for public in (False, True)))


def _read(name: str, text: str, public: bool) -> list[tuple[bool, bytes]]:
    is_json = text.lstrip().startswith(("{", '["', "[\n"))
    found = list(_from_json(name, text, public) if is_json else _from_lines(name, text, public))
    if not found:
        raise InputError(f"{name}: holds no key; expected one key a line in hexadecimal, or the provider's JSON")
    return found


def _from_lines(name: str, text: str, public: bool) -> _Found:
    """Words around the keys, such as labels, dates and column titles, are passed over."""
    for block in _PEM.finditer(text):
        yield True, _from_pem(name, text.count("\n", 0, block.start()) + 1, block[1])
    text = _PEM.sub(lambda block: "\n" * block[0].count("\n"), text)
    for number, whole in enumerate(text.split("\n"), 1):
        line = _SPACED_BYTES.sub(lambda found: re.sub("[ :-]", "", found[0]), whole.partition("#")[0])
        is_public = public or bool(_PUBLIC_LABEL.search(line))
        for word in _WORD.findall(line):
            if _LIKE_A_KEY.search(word):
                yield is_public, _from_hex(name, f"line {number}", word, is_public)


def _from_hex(name: str, place: str, word: str, public: bool) -> bytes:
    digits = _HEX.fullmatch(word)
    if digits is None:
        raise InputError.at(name, place, "the key has a character that is no hexadecimal digit")
    if len(digits[1]) not in (_PUBLIC_DIGITS if public else _CIPHER_DIGITS):
        expected = "a public key has 64" if public else "a key has 32, 48 or 64"
        raise InputError.at(name, place, f"{len(digits[1])} hexadecimal digits, but {expected}")
    return bytes.fromhex(digits[1])


def _from_pem(name: str, number: int, body: str) -> bytes:
    try:
        data = base64.b64decode(body.encode())
    except binascii.Error:
        data = b""
    if not data.startswith(_ED25519_PREFIX) or len(data) != len(_ED25519_PREFIX) + 32:
        raise InputError.at(name, f"line {number}", "this is no Ed25519 public key")
    return data[-32:]


def _from_json(name: str, text: str, public: bool) -> _Found:
    try:
        yield from _walk(name, json.loads(text), "", public)
    except json.JSONDecodeError as error:
        raise InputError.at(name, f"line {error.lineno}", f"not valid JSON ({error.msg})") from None
    except (RecursionError, ValueError):
        raise InputError(f"{name}: this JSON is no key file") from None


def _walk(name: str, node: Any, path: str, public: bool) -> _Found:
    """Strings in a list at the top, under a name that ends in "key(s)", or in a "value" below such a name.

    The provider's credentials hold them as dynamickeys.current.value and dynamickeys.next.value.
    """
    if isinstance(node, dict | list):
        for label, child in node.items() if isinstance(node, dict) else (("", child) for child in node):
            yield from _walk(name, child, f"{path}.{label.lower()}" if label else path, public)
    elif isinstance(node, str) and "private" not in path:
        is_public, word = public or bool(_PUBLIC_LABEL.search(path)), node.strip()
        certain = not path or ("key" in path and path.endswith(".value"))
        if word and (certain or (path.endswith(("key", "keys")) and _HEX.fullmatch(word))):
            yield is_public, _from_hex(name, "a key in its JSON", word, is_public)
