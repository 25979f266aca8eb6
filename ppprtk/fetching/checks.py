"""A download is kept only once it has been read. Each check raises InputError for a file that will not serve."""

import zlib
from collections import deque
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.formats.interface import Content
from ppprtk.gnss.time import to_iso
from ppprtk.models.antex import read_antex
from ppprtk.models.blq import read_blq
from ppprtk.sources.files import read_chunks
from ppprtk.sources.logs.from_files import as_log
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.wire.reading import Reading

_FORMATS: dict[str, tuple[str, Content]] = {
    "orbits": ("SP3", "products"),
    "clocks": ("RINEX clocks", "products"),
    "biases": ("Bias-SINEX", "products"),
    "pole": ("Earth rotation parameters", "products"),
    "ephemerides": ("RINEX navigation", "navigation"),
    "corrections": ("QZSS L6", "corrections"),
}
_TIFF_PIECES = ((273, 279), (324, 325))  # the tags of the offsets and sizes of strips, and of tiles (TIFF 6.0)
_TIFF_COMPRESSION, _DEFLATE = 259, 8
_MOST_PIECE_BYTES = 1 << 28


def check_log(kind: str, start_ns: int, end_ns: int, path: Path) -> None:
    """`kind` is one of `_FORMATS`, and the times are those of the hour or day that the file should hold."""
    (name, content), file = _FORMATS[kind], InputFile(path)
    if file.format is None or file.format.name != name:
        raise InputError(f"{path}: it is not in the format {name}")
    _tail(path)
    tally = as_log(file).survey(content, Reading("", near_ns=start_ns, wants_area=lambda _: False))
    if not tally.messages or any("cut short" in warning for warning in tally.warnings):
        raise InputError(f"{path}: it is empty or cut short")
    if tally.first_ns and tally.last_ns and not (tally.first_ns < end_ns and start_ns < tally.last_ns):
        raise InputError(f"{path}: it is for another time, from {to_iso(tally.first_ns)[:16]} on")


def check_antex(path: Path) -> None:
    read_antex(path)
    if b"END OF ANTENNA" not in _tail(path):
        raise InputError(f"{path}: it is cut short")


def check_blq(path: Path) -> None:
    read_blq(path)


def check_geotiff(path: Path) -> None:
    """PROJ reads a grid only where it is asked, so every piece of every image is unpacked here."""
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    with path.open("rb") as file:
        try:
            directory, seen = ImageFileDirectory_v2(file.read(8)), set[int]()
            while (offset := directory.next) and offset not in seen:
                seen.add(offset)
                file.seek(offset)
                directory.load(file)
                offsets, sizes = next(tags for tags in _TIFF_PIECES if tags[0] in directory)
                for start, size in zip(directory[offsets], directory[sizes], strict=True):
                    file.seek(start)
                    _check_piece(file.read(size), size, directory.get(_TIFF_COMPRESSION) == _DEFLATE)
            if seen:
                return
        except Exception:  # Pillow has no error of its own for a damaged directory
            pass
    raise InputError(f"{path}: it is no whole GeoTIFF file")


def _check_piece(piece: bytes, size: int, deflated: bool) -> None:
    if deflated and size:
        unpacker = zlib.decompressobj()
        unpacker.decompress(piece, _MOST_PIECE_BYTES)
        whole = unpacker.eof
    else:
        whole = len(piece) == size
    if not whole:
        raise ValueError


def _tail(path: Path) -> bytes:
    """The last bytes. Reading up to them raises InputError for a cut or damaged archive."""
    return b"".join(deque(read_chunks(path), maxlen=2))[-200:]
