"""Values that the shell has cut at their blanks, since they were typed without quotes."""

import os
import re
from collections.abc import Sequence

from ppprtk.gnss.typed_time import ZONES

_TIME_PART = rf"(?i)[+-]?\d[\d:.,+-]*Z?|[AP]M|(?:UTC|GMT)[+-][\d:]+|{'|'.join(ZONES)}"
_PLACE_PART = r"(?i)[NSEW]?[+-]?\.?\d[\d.,;:°'\"+-]*[NSEWm]?,?|[NSEWm],?|,"
_PARTS = dict.fromkeys(("--start", "--end", "--near"), _TIME_PART) | dict.fromkeys(
    ("--reference", "--base-position", "--pole"), _PLACE_PART
)


def rejoined(words: Sequence[str]) -> list[str]:
    """As if `--start 2021/09/22 06:35:00` and `--reference 35.3 139.5 47.6` had been quoted."""
    joined: list[str] = []
    part = None
    for word in words:
        if part and re.fullmatch(part, word) and not os.path.lexists(word):
            joined[-1] += f" {word}"
        else:
            flag, equals, _ = word.partition("=")
            part = _PARTS.get(flag if equals else joined[-1] if joined else "")
            joined.append(word)
    return joined
