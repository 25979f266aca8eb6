"""A live run's folder: each source's bytes as they came, and a list of the order in which the engine took them."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from ppprtk.diagnostics import InputError, Tally
from ppprtk.results.escape import printable
from ppprtk.wire.growing import GrowingFile

ARRIVALS = "arrivals.txt"
VERSION = 1
_HEADLINE = re.compile(rb"# ppprtk recording format version ([0-9]{1,9})\s*")
_ARRIVAL = re.compile(rb"\s*([0-9]{1,3})\s+([0-9]{1,7})\s*")
_LONGEST_LINE = 1 << 14


def stream_path(folder: Path, place: int) -> Path:
    return folder / (f"source{place}.raw" if place else "receiver.raw")


class Recorder:
    def __init__(self, folder: Path, names: Sequence[str], closing: ExitStack) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot hold the recording: {error.strerror}") from None
        paths = [stream_path(folder, place) for place in range(len(names))]
        self._arrivals, *self._streams = (closing.enter_context(GrowingFile(p)) for p in (folder / ARRIVALS, *paths))
        lines = [
            f"ppprtk recording format version {VERSION}",
            *(f"{place}: {paths[place].name}, from {printable(name)}" for place, name in enumerate(names)),
            "Each line is a source and a count of its bytes; 0 bytes are its end.",
        ]
        self._head = "".join(f"# {line}\n" for line in lines)

    def write(self, place: int, data: bytes) -> None:
        self._streams[place].write(data)
        self._arrivals.write(f"{self._head}{place} {len(data)}\n".encode())
        self._head = ""


def streams_in(folder: Path) -> list[Path]:
    paths: list[Path] = []
    while (path := stream_path(folder, len(paths))).is_file():
        paths.append(path)
    return paths


def pieces(folder: Path, tally: Tally) -> Iterator[tuple[int, bytes]]:
    """As they were written. A recording that was cut off ends where it is still whole."""
    with ExitStack() as closing:
        streams = [closing.enter_context(path.open("rb")) for path in streams_in(folder)]
        for number, place, size in _arrivals(folder / ARRIVALS):
            if place >= len(streams):
                cause = f"{stream_path(folder, min(place, len(streams))).name} is missing"
                raise InputError.at(str(folder / ARRIVALS), f"line {number}", cause)
            if len(data := streams[place].read(size)) < size:
                tally.warn(f"{stream_path(folder, place)} is shorter than line {number} of {ARRIVALS} says.")
                return
            yield place, data
        if streams and streams[0].read(1):
            tally.warn(f"{folder / ARRIVALS} ends before the receiver's stream, whose rest is left out.")


def _arrivals(path: Path) -> Iterator[tuple[int, int, int]]:
    with path.open("rb") as file:
        if not (stamp := _HEADLINE.fullmatch(file.readline(_LONGEST_LINE).removeprefix(b"\xef\xbb\xbf"))):
            raise InputError.at(str(path), "line 1", "this is not the list that `ppprtk live --record` writes")
        if int(stamp[1]) > VERSION:
            raise InputError(
                f"{path}: has format version {int(stamp[1])}, and this release reads up to {VERSION}; upgrade ppprtk"
            )
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), b""), 2):
            if not line.strip() or line.startswith(b"#") or (len(line) < _LONGEST_LINE and not line.endswith(b"\n")):
                continue
            if not (found := _ARRIVAL.fullmatch(line)):
                raise InputError.at(str(path), f"line {number}", "expected a source's number and a count of bytes")
            yield number, int(found[1]), int(found[2])
