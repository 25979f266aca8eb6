"""Telling the kinds of product file by their first lines."""

import re

from ppprtk.formats.rinex.common import identify
from ppprtk.wire.text import glance

_HEAD_BYTES = 4096


def _has(pattern: bytes, head: bytes) -> bool:
    return re.search(pattern, glance(head[:_HEAD_BYTES]), re.MULTILINE) is not None


def is_sp3(head: bytes) -> bool:
    return _has(rb"^#[a-d ][PV ]\d{4} .*\n+## ", head)


def is_clock(head: bytes) -> bool:
    kind = identify(head)
    return kind is not None and kind.file_type == "C" and _has(rb"^ *\S+ +C(LOCK DATA)? |ANALYSIS CENTER", head)


def is_bias_sinex(head: bytes) -> bool:
    return _has(rb"^%=BIA ", head)


def is_erp(head: bytes) -> bool:
    return _has(rb"(?is)\A\s*version 2\b.*^ *MJD +X", head)
