"""Which code page a text is in that is not UTF-8.

Such files are mostly ASCII, with a name or two. charset-normalizer takes one in six such Western files for Japanese,
so each reading is scored here by how much it looks like names: common kanji and kana, or accents inside Latin words.
"""

import re
from collections.abc import Callable

from ppprtk.diagnostics import Tally

_NAMES = {"cp932": "Shift JIS", "euc_jp": "EUC-JP", "cp1252": "Windows-1252"}
_JUDGED_BYTES = 1 << 15  # of lines; later ones change nothing
_CLEAR_LEAD = 2.0
_UNREADABLE = -20.0
_RUN = re.compile(r"[^\0-\x7f]+")
_STRAY = re.compile("[\udc80-\udcff]")
_KANA = re.compile("[\u3041-\u30ff]")
_WIDE_SIGNS = re.compile("[\u3000-\u3020\uff01-\uff5e]")
_NARROW_KANA = re.compile(
    "(?:[\uff76-\uff84\uff8a-\uff8e]\uff9e|[\uff8a-\uff8e]\uff9f|[\uff71-\uff9d][\uff67-\uff70]*)+"
)
_WESTERN_SIGNS = "°º±²³µ·§©®€…\u00d7\u00a0\u00b4\u2013\u2014\u2018\u2019\u201c\u201d\u201e«»"


class CodePage:
    """It is shown the lines that are not UTF-8, and reads each in the code page that fits best so far."""

    def __init__(self, tally: Tally | None) -> None:
        self._tally = tally
        self._scores = dict.fromkeys(_NAMES, 0.0)
        self._judged: set[bytes] = set()
        self._judged_bytes = 0
        self._has_kana = False
        self.best: str | None = None

    def judge(self, line: bytes) -> None:
        if self._judged_bytes > _JUDGED_BYTES or line in self._judged or len(line) > _JUDGED_BYTES:
            return
        self._judged.add(line)
        self._judged_bytes += len(line)
        for name in _NAMES:
            self._scores[name] += _score(_decoded(line, name), _western if name == "cp1252" else _japanese)
        self._has_kana |= bool(_KANA.search(_decoded(line, "euc_jp")))
        self.best = max(self._scores, key=self._scores.__getitem__)

    def read(self, line: bytes) -> str:
        self.judge(line)
        best = self.best or "cp1252"
        text = _mostly_utf8(line) if best == "cp1252" and len(line) < _JUDGED_BYTES else _decoded(line, best)
        if (
            self._tally is not None
            and self._in_doubt()
            and (word := re.search(r"\w{0,12}[^\0-\x7f][^\s,;]{0,20}", text))
        ):
            self._tally.warn(
                f"Its encoding is in doubt. It is read as {_NAMES[best]}, which gives {word[0]!r}; "
                "if that is wrong, save the file as UTF-8."
            )
            self._tally = None
        return text

    def _in_doubt(self) -> bool:
        """Without kana, EUC-JP looks the same as Chinese and Korean do in their own code pages."""
        *_, second, first = sorted(self._scores.values())
        return first <= 0 or first - second < _CLEAR_LEAD or (self.best == "euc_jp" and not self._has_kana)


def _decoded(line: bytes, name: str) -> str:
    text = line.decode(name, "replace")
    return line.decode("euc_jis_2004", "replace") if name == "euc_jp" and "\ufffd" in text else text  # NEC's signs


def _mostly_utf8(line: bytes) -> str:
    """Windows-1252, unless it is UTF-8 into which a letter or two of that were pasted."""
    text = line.decode(errors="surrogateescape")
    if 2 * len(_STRAY.findall(text)) >= len(text) - len(text.encode("ascii", "ignore")):
        return _decoded(line, "cp1252")
    return _STRAY.sub(lambda stray: _decoded(stray[0].encode(errors="surrogateescape"), "cp1252"), text)


def _score(text: str, of_run: Callable[[str, str, str], float]) -> float:
    """Each run of letters beyond ASCII is judged with the character on either side."""
    return sum(
        _UNREADABLE if "\ufffd" in run[0] else of_run(run[0], text[: run.start()][-1:], text[run.end() : run.end() + 1])
        for run in _RUN.finditer(text)
    )


def _japanese(run: str, before: str, after: str) -> float:
    if len(run) > 1 and _NARROW_KANA.fullmatch(run):
        return 0.6 * len(run)
    each = list(map(_commonness, run))
    score = sum(each) + 3 * min(each.count(-1), each.count(2))  # names pair a rare kanji with a common one
    if len(run) == 1 and (before.islower() or after.islower() or (before.isalpha() and after.isalpha())):
        return score - 3  # inside a Latin word
    return score


def _commonness(letter: str) -> float:
    if _KANA.match(letter) or _WIDE_SIGNS.match(letter):
        return 3
    if "\u4e00" <= letter <= "\u9fff":
        return 2 if b"\xb0" <= letter.encode("euc_jp", "ignore") < b"\xd0" else -1  # JIS X 0208's first level
    return -2 if letter >= "\ue000" or not letter.isprintable() else 0


def _western(run: str, before: str, after: str) -> float:
    if all(letter in _WESTERN_SIGNS for letter in run):
        return 2 if len(run) == 1 or not run.strip("\u00a0") else 0
    letters = run.strip(_WESTERN_SIGNS)
    word = before * before.isalpha() + letters + after * after.isalpha()
    if len(letters) > 3 or not all(
        letter >= "À" and letter.isalpha() and letter not in "ƒ\u02c6" for letter in letters
    ):
        return -2 * len(run)
    if not (word.isupper() or word[1:].islower() or len(word) == 1):
        return -1
    return 2 if word != letters else 1 if len(run) == 1 else -len(run)
