"""CPU time of our SPARTN reader against pyspartn's, on the same frames, in turn in one run.

    python benchmarks/decode_spartn.py [DATA_FOLDER]

Ours turns bytes into finished records for every area; pyspartn stops at the messages' fields.
"""

import csv
import io
import sys
from datetime import datetime
from itertools import islice
from pathlib import Path

from pyspartn import SPARTNReader
from race import race
from recordings import data_folder

from ppprtk.diagnostics import Tally
from ppprtk.formats.spartn import FORMAT
from ppprtk.formats.spartn import frames as spartn
from ppprtk.wire.reading import Keys, Reading

MESSAGES = 500
CASES = (
    ("plain, 2020", "spartn-us-20200317/SPARTN20200317062037.raw"),
    ("plain, 2024", "spartn-eu-plain/spartnntrip.log"),
    ("encrypted, 2023", "spartn-eu-encrypted/d9s_spartn_data.bin"),
    ("encrypted, 2024", "spartn-eu-encrypted/spartnMIXED.log"),
)


def common_frames(path: Path) -> bytes:
    """The first messages of the kinds that both decode."""
    frames = (frame for frame in spartn.Frames(Tally()).over([path.read_bytes()]) if frame.kind != spartn.BPAC)
    return b"".join(map(spartn.encode, islice(frames, MESSAGES)))


def key_and_date(path: Path) -> tuple[str | None, datetime | None]:
    """The published test key of an encrypted log."""
    listing = path.with_name("test_keys.tsv")
    rows = csv.reader(listing.read_text().splitlines() if listing.exists() else [], delimiter="\t")
    return next(
        ((row[1], datetime.fromisoformat(row[2])) for row in rows if row[0].startswith(path.name)), (None, None)
    )


def compare(label: str, frames: bytes, key: str | None, date: datetime | None) -> bool:
    keys = Keys((bytes.fromhex(key),) if key else ())
    return race(
        label,
        lambda: FORMAT.read("corrections", [frames], Reading("log", keys=keys)),
        "pyspartn",
        lambda: SPARTNReader(io.BytesIO(frames), decode=True, key=key, basedate=date),
    )


if __name__ == "__main__":
    folder = data_folder(sys.argv[1:])
    held = [compare(label, common_frames(folder / file), *key_and_date(folder / file)) for label, file in CASES]
    sys.exit(0 if all(held) else 1)
