"""Compact RINEX 1.0 and 3.0 (Hatanaka 2008, Bulletin of the Geographical Survey Institute 55), for where the faster
program of the hatanaka package is not installed.

Text is sent as its changes against the epoch before, and each number as its difference of some order along its arc.
"""

from collections.abc import Iterable, Iterator

_LONGEST_LINE = 1 << 14
_Arc = list[int]
"""The order that it will reach, then the last value and its differences so far."""


class _Layout:
    def __init__(self, modern: bool) -> None:
        self.modern, self.start = modern, b">" if modern else b"&"
        self.flag_at, self.sats_at = (31, 41) if modern else (28, 32)
        self._types: dict[bytes, int] = {}

    def note(self, line: bytes) -> None:
        if line[60:].startswith((b"SYS / # / OBS TYPES", b"# / TYPES OF OBSERV")) and line[:6].strip():
            self._types[line[:1] * self.modern] = int(line[1:6])

    def types(self, sat: bytes) -> int:
        return self._types[sat[:1] * self.modern]


def expanded(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """RINEX, an epoch at a time, from text with plain line ends. Raises ValueError for a damaged or cut file."""
    lines = _lines(chunks)
    try:
        layout = _Layout(next(lines).lstrip().startswith(b"3"))
        next(lines)
        while b"END OF HEADER" not in (line := next(lines))[60:]:
            layout.note(line)
            yield line + b"\n"
        yield line + b"\n"
        yield from _epochs(lines, layout)
    except (StopIteration, RuntimeError):
        raise ValueError("it ends within an epoch or its header") from None
    except (IndexError, KeyError):
        raise ValueError("a value or a satellite does not follow from the epoch before") from None


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(b"\n")
        yield from whole
        if len(rest) > _LONGEST_LINE:
            raise ValueError("a line is too long")
    if rest:
        raise ValueError("its last line has no end")


def _epochs(lines: Iterator[bytes], layout: _Layout) -> Iterator[bytes]:
    epoch, flag_at = b"", layout.flag_at
    clock: list[_Arc] = [[]]
    before: dict[bytes, tuple[list[_Arc], bytes]] = {}
    for line in lines:
        if layout.modern and line.startswith(b"&"):  # an optional record
            continue
        if line.startswith(layout.start):
            epoch, before = b"", {}
        elif not epoch:
            raise ValueError("an epoch does not begin anew where it must")
        epoch = _patched(epoch, line)
        count = int(epoch[flag_at + 1 : flag_at + 4])
        if epoch[flag_at : flag_at + 1] not in b"01":  # an event, whose records are not packed
            records = [epoch.rstrip(), *(next(lines) for _ in range(count))]
            for record in records:
                layout.note(record)
            yield b"\n".join(records) + b"\n"
            epoch = b""
            continue
        sats = [epoch[at : at + 3] for at in range(layout.sats_at, layout.sats_at + 3 * count, 3)]
        text = _epoch_lines(epoch, sats, _values(clock, [next(lines)])[0], layout)
        now = {}
        for sat in sats:
            types = layout.types(sat)
            arcs, flags = before.get(sat) or ([[] for _ in range(types)], b"")
            words = [*next(lines).split(b" ", types), *[b""] * (types + 1)]
            values, flags = _values(arcs, words[:types]), _patched(flags.ljust(2 * types), words[types])
            if not layout.modern:
                flags = b"".join(b"  " if v is None else flags[2 * n : 2 * n + 2] for n, v in enumerate(values))
            fields = [
                (b" " * 14 if v is None else b"%14.3f" % (v / 1e3)) + flags[2 * n : 2 * n + 2]
                for n, v in enumerate(values)
            ]
            rows = [[sat, *fields]] if layout.modern else [fields[at : at + 5] for at in range(0, types, 5)]
            text += [b"".join(row).rstrip() for row in rows]
            now[sat] = arcs, flags
        before = now
        yield b"\n".join(text) + b"\n"


def _epoch_lines(epoch: bytes, sats: list[bytes], clock: int | None, layout: _Layout) -> list[bytes]:
    head = epoch[: layout.sats_at].ljust(layout.sats_at)
    if layout.modern:
        return [head.rstrip() if clock is None else head + b"%15.12f" % (clock / 1e12)]
    rows = [(b" " * 32 if at else head) + b"".join(sats[at : at + 12]) for at in range(0, len(sats) or 1, 12)]
    return rows if clock is None else [rows[0].ljust(68) + b"%12.9f" % (clock / 1e9), *rows[1:]]


def _values(arcs: list[_Arc], words: list[bytes]) -> list[int | None]:
    """Moves each arc on by its word: none ends the arc, and "3&123" begins one of order 3 at 123."""
    values: list[int | None] = []
    for arc, word in zip(arcs, words, strict=True):
        if not word:
            arc.clear()
        elif word[1:2] == b"&":
            arc[:] = int(word[:1]), int(word[2:20])
        else:
            if len(arc) - 2 < arc[0]:
                arc.append(0)
            arc[-1] = int(word[:20])
            for order in range(len(arc) - 2, 0, -1):
                arc[order] += arc[order + 1]
        values.append(arc[1] if arc else None)
    return values


def _patched(text: bytes, changes: bytes) -> bytes:
    """A blank keeps a character, and & blanks it."""
    if not changes:
        return text
    merged = bytes(old if new == 32 else new for old, new in zip(text.ljust(len(changes)), changes, strict=False))
    return merged.replace(b"&", b" ") + text[len(changes) :]
