"""How bad input is reported: an error where work cannot go on, a tally where it can."""

import re
from collections import Counter
from dataclasses import dataclass, field

MAX_WARNINGS = 50
# After a scheme, whose slashes a path may have merged or turned, all up to the last @ of the word. Without a scheme,
# USER:PASSWORD@ before a host; not a drive's letter, nor EPSG:7912@2010.0.
_LOGIN = (
    r"(?i)(?<=[a-z]{2}:)[/\\]++(?!(?-i:USER:PASSWORD)@)\S*@"
    r"""|(?<![^\s'"=])[^\s:/\\'"=]*:(?![/\\])\S+@(?=[\w.-]*[a-z]|\d+\.\d+\.\d|\[)"""
)


def hidden(text: str) -> str:
    """Without the logins of the addresses in it."""
    return re.sub(_LOGIN, lambda found: "//***@" if found[0][0] in "/\\" else "***@", text) if "@" in text else text


class InputError(Exception):
    """Input that cannot be used. The message names the file, the place and the cause, but never a login."""

    def __init__(self, *args: object) -> None:
        super().__init__(*(hidden(each) if isinstance(each, str) else each for each in args))

    @classmethod
    def at(cls, file: str, place: str, cause: str) -> "InputError":
        """An error at a place, such as "line 12" or "byte 4096", in a file."""
        return cls(f"{file}, {place}: {cause}")


class InputWarning(UserWarning):
    """Input that was repaired, left out or found lacking. The same sentence stands in the solution's summary."""


@dataclass
class Tally:
    """What one pass over an input met, and what it skipped."""

    messages: Counter[str] = field(default_factory=Counter)
    """Messages or records, by type."""
    rejected: Counter[str] = field(default_factory=Counter)
    """What was skipped, by cause. A cause is a short phrase for users: "frame with a bad CRC"."""
    warnings: list[str] = field(default_factory=list)
    """Sentences for users, without the file's name."""
    first_ns: int | None = None
    last_ns: int | None = None

    def warn(self, sentence: str) -> None:
        """Keep a warning once, however often it is raised."""
        if sentence not in self.warnings and len(self.warnings) < MAX_WARNINGS:
            self.warnings.append(sentence)

    def cover(self, time_ns: int) -> None:
        """Widen the span of time that the input is known to cover."""
        if self.first_ns is None or time_ns < self.first_ns:
            self.first_ns = time_ns
        if self.last_ns is None or time_ns > self.last_ns:
            self.last_ns = time_ns

    def says_the_same(self, other: "Tally") -> bool:
        """In its counts and warnings. It is asked at every epoch, and counters compare far slower than their items."""
        counts = self.messages.items() == other.messages.items() and self.rejected.items() == other.rejected.items()
        return counts and self.warnings == other.warnings

    def copy(self) -> "Tally":
        return Tally(self.messages.copy(), self.rejected.copy(), self.warnings.copy(), self.first_ns, self.last_ns)

    def absorb(self, other: "Tally") -> None:
        """Take in another pass over the same input; what both passes counted counts once."""
        for own, counts in ((self.messages, other.messages), (self.rejected, other.rejected)):
            for name, count in counts.items():
                if count > own.get(name, 0):
                    own[name] = count
        for sentence in other.warnings:
            self.warn(sentence)
        for time_ns in (other.first_ns, other.last_ns):
            if time_ns is not None:
                self.cover(time_ns)
