"""Coverage-guided fuzzing of every parser in ppprtk, with atheris.

    python fuzz/parsers.py FOLDER [--data FOLDER] [libFuzzer's flags, such as -max_total_time=360]

FOLDER keeps the corpus and any input that fails. An input's first byte picks the parser and its second the size
of the chunks. For binary formats the rest is a list of messages, which get good checksums so as to reach the decoders.
"""

import argparse
import io
import sys
import tempfile
import warnings
from binascii import crc_hqx
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import atheris
import numpy  # noqa: F401  (loaded before instrumentation, which is for our code only)

with atheris.instrument_imports(include=["ppprtk"]):
    from ppprtk.batch.manifest import read_manifest
    from ppprtk.batch.task import Task
    from ppprtk.diagnostics import InputError, Tally, hidden
    from ppprtk.ephemeris.store import EphemerisStore
    from ppprtk.formats import pages
    from ppprtk.formats.bpp import frames as bpp
    from ppprtk.formats.detection import detect
    from ppprtk.formats.l6 import frames as l6
    from ppprtk.formats.products.product_set import ProductSet
    from ppprtk.formats.rtcm import frames as rtcm
    from ppprtk.formats.sbf import frames as sbf
    from ppprtk.formats.sbp import frames as sbp
    from ppprtk.formats.spartn import frames as spartn
    from ppprtk.formats.spartn.key_file import load_keys
    from ppprtk.formats.table import FORMATS
    from ppprtk.formats.ubx import frames as ubx
    from ppprtk.gnss.time import LATEST_NS, from_iso
    from ppprtk.gnss.typed_place import read_place
    from ppprtk.gnss.typed_time import read_time
    from ppprtk.models.antex import read_antex
    from ppprtk.models.blq import read_blq
    from ppprtk.results import files
    from ppprtk.results.formats.exif import Geotag, with_geotag
    from ppprtk.results.maps.crustal_motion import CrustalMotion
    from ppprtk.results.points.marks import read_marks
    from ppprtk.run.live import recording
    from ppprtk.run.virtual import caster
    from ppprtk.run.virtual.rovers import Rover
    from ppprtk.settings import Settings, read_config
    from ppprtk.sources.compact_rinex import expanded
    from ppprtk.sources.files import read_chunks
    from ppprtk.sources.live.address import Address, parse_sources
    from ppprtk.sources.live.ntrip import Chunks
    from ppprtk.wire.framing import Framing, frames
    from ppprtk.wire.reading import Keys, Reading

    BY_NAME = {known.name: known for known in FORMATS}
    for known in FORMATS:
        known.decoder(Reading(""), known.contents)  # imports all of it, so that all is instrumented
    for name in ("csv_reader", "nmea_reader", "rtklib_reader", "detection"):
        import_module(f"ppprtk.results.formats.{name}")

REPOSITORY = Path(__file__).parents[1]
SEED_BYTES = 9000
SCRATCH = tempfile.TemporaryDirectory()
GEOTAG, NO_TASK = Geotag(35.0, 139.0, 50.0, (0.01, 0.01, 0.02), "ITRF"), Task("", [], [], [], None, Settings())


class Target(NamedTuple):
    run: Callable[[bytes, int], object]
    samples: tuple[str, ...]
    """Patterns of files that seed it: in the real recordings, or else in the repository."""
    unwrap: Callable[[bytes], list[bytes]] | None = None
    wrap: Callable[[bytes], bytes] | None = None
    made: Callable[[], list[bytes]] = list
    """More seeds."""


def read(name: str, data: bytes, chunk_bytes: int) -> None:
    known = BY_NAME[name]
    for live in (False, True):
        reading = Reading("fuzz", near_ns=from_iso("2021-03-19T12:00:00"), keys=Keys((bytes(16),)), live=live)
        chunks = (data[at : at + chunk_bytes] for at in range(0, len(data), chunk_bytes))
        with suppress(InputError):
            deque(known.decoder(reading, known.contents).over(chunks), maxlen=0)
        assert 0 <= (reading.tally.first_ns or 0) <= (reading.tally.last_ns or 0) <= LATEST_NS


def from_file(parse: Callable[[Path], object]) -> Callable[[bytes, int], object]:
    def run(data: bytes, chunk_bytes: int) -> object:
        path = Path(SCRATCH.name) / "input"
        path.write_bytes(data)
        return parse(path)

    return run


def inner(framing: Framing, start: int, end: int) -> Callable[[bytes], list[bytes]]:
    return lambda data: [frame[start:-end] for frame in frames([data], framing, Tally())]


def wrap_l6(body: bytes) -> bytes:
    return l6.encode([l6.Frame.decode(body[:214].ljust(214, b"\0"))])


def wrap_sbp(body: bytes) -> bytes:
    return sbp.encode(int.from_bytes(body[:2], "little"), int.from_bytes(body[2:4], "little"), body[5:260])


def wrap_sbf(body: bytes) -> bytes:
    body = body.ljust(len(body) // 4 * 4 + 12, b"\0")
    body = body[:2] + (len(body) + 4).to_bytes(2, "little") + body[4:]
    return b"$@" + crc_hqx(body, 0).to_bytes(2, "little") + body


def unwrap_spartn(data: bytes) -> list[bytes]:
    return [
        bytes([f.kind, f.subtype, f.full_tag | f.encrypted << 1, f.solution]) + f.tag_s.to_bytes(4) + f.payload
        for f in spartn.Frames(Tally()).over([data])
    ]


def wrap_spartn(body: bytes) -> bytes:
    kind, subtype, flags, solution = body.ljust(4)[:4]
    tag_s = int.from_bytes(body[4:8]) % (1 << 32 if flags & 1 else 1 << 16)
    frame = spartn.Frame(kind % 128, subtype % 16, tag_s, flags & 1 > 0, body[8:1031] or b"\0", solution % 128)
    return spartn.encode(frame._replace(encrypted=flags & 2 > 0, authentication=flags >> 2 & 1))


def unwrap_pages(system: str, data: bytes) -> list[bytes]:
    found = pages.in_text(system, Tally()).over([data])
    return [(page.time_ns // 10**9 % 3600).to_bytes(2) + page.word.to_bytes(58) for page in found]


def wrap_page(sat: str, body: bytes) -> bytes:
    time_ns = from_iso("2023-07-08T04:00:00") + int.from_bytes(body[:2]) * 10**9
    return pages.as_line(pages.Page(sat, time_ns, int.from_bytes(body[2:60]) % (1 << pages.BITS))).encode()


def join_products(data: bytes, chunk_bytes: int) -> None:
    """Each EOF ends an SP3 file, so that they meet as days do."""
    files = (BY_NAME["SP3"].read("products", [text], Reading("fuzz")) for text in data.split(b"EOF\n")[:4])
    deque(ProductSet(chain(*files), Tally()).corrections(0), maxlen=0)


def converted_to_bpp(data: bytes) -> list[bytes]:
    from ppprtk.formats.bpp.encoder import encode_navigation

    records = BY_NAME["RINEX navigation"].read("navigation", [data], Reading("seed"))
    return inner(bpp.FRAMING, 5, 3)(b"".join(encode_navigation(records, Tally())))


def with_ephemerides(data: bytes, chunk_bytes: int) -> None:
    """RTCM's ranges without their whole milliseconds."""
    store = EphemerisStore()
    reading = Reading("fuzz", near_ns=from_iso("2020-03-17T06:20:00"), live=True, ephemerides=store)
    for record in BY_NAME["RTCM 3"].decoder(reading, ("navigation", "observations")).over([data]):
        if hasattr(record, "toe_ns"):
            store.add(record)


def refusing(error: type[Exception], parse: Callable[[bytes], object]) -> Callable[[bytes, int], None]:
    """For a parser that tells its caller of bad input by this error."""

    def run(data: bytes, chunk_bytes: int) -> None:
        with suppress(error):
            parse(data)

    return run


def typed(data: bytes, chunk_bytes: int) -> None:
    """Each line as a time, a point and a source."""
    for line in data.decode(errors="surrogateescape").split("\n"):
        for parse in (read_time, read_place):
            with suppress(ValueError):
                parse(line)
        with suppress(InputError):
            parse_sources([hidden(line), line], {})


def from_a_client(data: bytes, chunk_bytes: int) -> None:
    caster.answer(data, Address("ntrip", path="VRS", login=("me", "word")), b"")
    Rover("fuzz").hear(data)


def arrivals(data: bytes, chunk_bytes: int) -> None:
    folder = Path(SCRATCH.name)
    (folder / recording.ARRIVALS).write_bytes(data)
    recording.stream_path(folder, 0).write_bytes(bytes(100))
    deque(recording.pieces(folder, Tally()), maxlen=0)


def photographs() -> list[bytes]:
    """A JPEG and a TIFF, each with Exif."""
    from PIL import Image

    exif, files = Image.Exif(), {kind: io.BytesIO() for kind in ("JPEG", "TIFF")}
    exif.get_ifd(0x8825)[1] = "N"
    for kind, file in files.items():
        Image.new("L", (2, 2)).save(file, kind, exif=exif.tobytes(), xmp=b'<x drone-dji:GpsLatitude="+1.5"/>')
    return [file.getvalue() for file in files.values()]


def compact_rinex() -> list[bytes]:
    """Of RINEX 3, with a clock, a gap and an event."""
    header = [("3.0", "CRINEX VERS   / TYPE"), ("", "CRINEX PROG / DATE"), ("G    2 C1C L1C", "SYS / # / OBS TYPES")]
    lines = [f"{content:60}{label}" for content, label in (*header, ("", "END OF HEADER"))]
    lines += [
        "> 2021 03 19 12 00  0.0000000  0  2      G01G02",
        "2&5",
        "3&2000 3&-70 &&1",
        "3&9",
        f"{1:21}",
        "1",
        "5 6",
        "",
    ]
    return ["\n".join([*lines, f"{'>':31}4  1", "a comment", ""]).encode()]


def log(name: str, *rest: object) -> Target:
    return Target(partial(read, name), *rest)


TARGETS = [
    log("RINEX observations", ("rinex/*o", "rinex/*O.rnx")),
    log("RINEX navigation", ("rinex/*[ng]", "rinex/*N.rnx*", "*/*P")),
    log(
        "QZSS L6", ("*/*.l6",), lambda data: [f[4:218] for f, _ in l6.ArchiveFrames(Tally()).over([data]) if f], wrap_l6
    ),
    log("RTCM 3", ("*rtcm*/*", "*/*.rtcm*", "*/*.dat", "*/Aux*"), inner(rtcm.FRAMING, 3, 3), rtcm.encode),
    log("SBP", ("*/*.sbp",), inner(sbp.FRAMING, 1, 2), wrap_sbp),
    log("BPP", ("*/*P", "rinex/*g"), converted_to_bpp, bpp.frame),
    log("SPARTN", ("spartn*/*",), unwrap_spartn, wrap_spartn),
    log("UBX", ("*/*.ubx*",), inner(ubx.FRAMING, 2, 2), lambda body: ubx.encode(tuple(body.ljust(2)[:2]), body[4:])),
    log("SBF", ("*/*.sbf*",), lambda data: [f[4:] for f in frames([data], sbf.FRAMING, Tally())], wrap_sbf),
    log("QZSS L6 as hex text", ("*/qzsl6*",)),
    log("Galileo HAS as hex text", ("*/gale6*.txt.gz",), partial(unwrap_pages, "E"), partial(wrap_page, "E01")),
    log("BeiDou B2b as hex text", ("*/*bdsb2b.txt.gz",), partial(unwrap_pages, "C"), partial(wrap_page, "C59")),
    Target(join_products, ("*/*.SP3*", "fuzz/seeds/orbits.sp3")),
    log("RINEX clocks", ("*/*.CLK.gz",)),
    log("Bias-SINEX", ("*/*.BIA.gz",)),
    log("Earth rotation parameters", ("*/*.ERP.gz",)),
    Target(lambda data, _: detect([data]), ("*/*.sbf", "*/*.05o")),
    Target(from_file(read_antex), ("*/*.atx",)),
    Target(from_file(read_blq), ("*/*.blq",)),
    Target(from_file(lambda path: load_keys(path, {})), ("fuzz/seeds/keys*",)),
    Target(from_file(read_config), ("tests/**/*.toml",)),
    Target(from_file(files.load), ("*/*.csv", "tests/**/solution*.csv", "fuzz/seeds/track*")),
    Target(from_file(lambda path: files.load_table("residuals", path)), ("tests/**/residuals*.csv",)),
    Target(from_file(lambda path: read_marks(path, Tally())), ("*/*.MRK", "fuzz/seeds/events*")),
    Target(from_file(CrustalMotion), ("*/*.par.gz",)),
    Target(with_ephemerides, ("faults/base/*.rtcm.gz", "*/Aux*"), inner(rtcm.FRAMING, 3, 3), rtcm.encode),
    Target(refusing(ValueError, lambda data: deque(expanded([data]), maxlen=0)), (), made=compact_rinex),
    Target(refusing(ValueError, lambda data: with_geotag(data, GEOTAG)), (), made=photographs),
    Target(refusing(OSError, lambda data: Chunks().feed(data)), ("fuzz/seeds/chunks.txt",)),
    Target(from_file(lambda path: read_manifest(path, NO_TASK, Tally())), ("faults/text/manifest*",)),
    Target(from_file(lambda path: files.load_table("states", path)), ("fuzz/seeds/states.csv",)),
    Target(typed, ("fuzz/seeds/typed.txt",)),
    Target(from_a_client, ("fuzz/seeds/request.txt",)),
    Target(arrivals, ("fuzz/seeds/arrivals.txt",)),
]


def messages(data: bytes) -> Iterator[bytes]:
    """Each follows its length in two bytes."""
    at = 0
    while at < len(data):
        size = int.from_bytes(data[at : at + 2]) % 1024
        yield data[at + 2 : at + 2 + size]
        at += 2 + size


def test_one(data: bytes) -> None:
    if len(data) > 2:
        target, body = TARGETS[data[0] % len(TARGETS)], data[2:]
        with suppress(InputError):
            target.run(b"".join(map(target.wrap, messages(body))) if target.wrap else body, 1 + data[1] ** 2)


def write_seeds(corpus: Path, recordings: Path) -> None:
    for number, target in enumerate(TARGETS):
        paths = {path for root in (recordings, REPOSITORY) for each in target.samples for path in root.glob(each)}
        for place, body in enumerate(target.made()):
            (corpus / f"seed-{number}-{place}").write_bytes(bytes([number, 255]) + body)
        for path in paths:
            body = next(read_chunks(path))[: 3 * SEED_BYTES]
            if target.unwrap:
                body = b"".join(len(each).to_bytes(2) + each for each in target.unwrap(body) if len(each) < 1024)
            (corpus / f"seed-{number}-{path.name}").write_bytes(bytes([number, 255]) + body[:SEED_BYTES])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path, default=REPOSITORY.parent / "shared" / "data", help="real recordings")
    parser.add_argument("--only", type=int, nargs="+", help="the numbers of the targets to try, from 0")
    arguments, flags = parser.parse_known_args()
    TARGETS[:] = [TARGETS[number] for number in arguments.only or range(len(TARGETS))]
    corpus = arguments.folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    write_seeds(corpus, arguments.data)
    warnings.simplefilter("error", RuntimeWarning)
    limits = [f"-max_len={2 * SEED_BYTES}", "-timeout=20", "-rss_limit_mb=1500"]
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={arguments.folder}/", *limits, *flags], test_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
