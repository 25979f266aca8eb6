"""The files that a user names together, as logs."""

import re
from collections.abc import Sequence

from ppprtk.formats.detection import detect
from ppprtk.formats.interface import Content, Format
from ppprtk.sources.logs.cut.judge import Judge
from ppprtk.sources.logs.cut.piece import SCRAP_BYTES, Piece
from ppprtk.sources.logs.cut.reassembly import reassemble
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.sources.logs.log import Log, Part
from ppprtk.wire.reading import Reading

_TEXT = re.compile(rb"[\t-\r -~\x80-\xff]*[g-zG-Z]{3}[\t-\r -~\x80-\xff]*")


def logs_of(files: Sequence[InputFile], content: Content, reading: Reading) -> list[Log]:
    """Logs in an order that does not depend on that of the files. Raises InputError for a file of unknown format."""
    files = sorted(files, key=lambda file: _natural(str(file.path)))
    whole = [file for file in files if len(files) == 1 or (file.format and not file.format.framed)]
    cut = [file for file in files if file not in whole]
    logs = [as_log(file) for file in whole] + _reassembled(cut, content, reading)
    if not logs:
        raise files[0].unknown_error()
    return logs


def as_log(file: InputFile) -> Log:
    """A file on its own."""
    if file.format is None:
        raise file.unknown_error()
    return Log(file.format, [Part(file)])


def _natural(name: str) -> list[str | int]:
    """Sorts part9 before part10."""
    return [int(word) if index % 2 else word for index, word in enumerate(re.split(r"([0-9]{1,18})", name))]


def _reassembled(files: list[InputFile], content: Content, reading: Reading) -> list[Log]:
    """Format by format. Any format may claim the scraps, which are too short to show their own."""
    for file in files:
        if file.empty:
            file.remarks.warn("It is empty.")
    left = [Piece.of(file, place) for place, file in enumerate(file for file in files if not file.empty)]
    timed: list[Content] = (
        ["corrections", "observations"] if content == "corrections" else ["observations", "corrections"]
    )
    logs = []
    for known in _formats_of(left):
        own = [piece for piece in left if piece.size <= SCRAP_BYTES or piece.parts[0].file.format is known]
        joined, repeats, strays = reassemble(own, Judge(known, timed, reading))
        left = [piece for piece in left if piece not in own] + strays
        logs += [_adopted(known, piece.parts) for piece in joined]
        for part in (part for piece in repeats for part in piece.parts):
            part.file.format = known
            part.file.remarks.warn("It only repeats what another file holds.")
    return logs + [log for piece in left for log in _left_over(piece, alone=not logs)]


def _formats_of(pieces: list[Piece]) -> list[Format]:
    """That of the largest piece first. If all are scraps, first what they seem to be together."""
    formats = [piece.parts[0].file.format for piece in sorted(pieces, key=lambda piece: -piece.size)]
    if pieces and max(piece.size for piece in pieces) <= SCRAP_BYTES:
        formats.insert(0, detect(piece.head for piece in pieces))
    return list(dict.fromkeys(filter(None, formats)))


def _left_over(piece: Piece, alone: bool) -> list[Log]:
    """Only what may be the torn end of a log is passed over."""
    file = piece.parts[0].file
    if file.format:
        return [Log(file.format, piece.parts)]
    if alone or piece.size > SCRAP_BYTES or (piece.size > 8 and _TEXT.fullmatch(piece.head[:512])):
        raise file.unknown_error()
    file.remarks.warn(f"Its {piece.size} bytes hold no whole message and fit no other file; they are left out.")
    return []


def _adopted(known: Format, parts: Sequence[Part]) -> Log:
    for part in parts:
        part.file.format = known
    return Log(known, parts)
