"""CPU time of our SPARTN reader against pyspartn's, on the same frames, in turn in one run.

    python benchmarks/decode_spartn.py [DATA_FOLDER]

Ours turns bytes into finished records for every area; pyspartn stops at the messages' fields.
"""

import csv
import io
import sys
import time
from collections import deque
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path

from pyspartn import SPARTNReader
from recordings import data_folder

from ppprtk.corrections.spartn.reader import read_raw
from ppprtk.diagnostics import Tally
from ppprtk.wire import spartn
from ppprtk.wire.reading import Keys, Reading

GOAL = 10
MESSAGES = 500
ROUNDS = 3
CASES = (
    ("plain, 2020", "spartn-us-20200317/SPARTN20200317062037.raw"),
    ("plain, 2024", "spartn-eu-plain/spartnntrip.log"),
    ("encrypted, 2023", "spartn-eu-encrypted/d9s_spartn_data.bin"),
    ("encrypted, 2024", "spartn-eu-encrypted/spartnMIXED.log"),
)


def common_frames(path: Path) -> bytes:
    """The first messages of the kinds that both decode."""
    frames = (frame for frame in spartn.read_frames([path.read_bytes()], Tally()) if frame.kind != spartn.BPAC)
    return b"".join(map(spartn.encode, islice(frames, MESSAGES)))


def key_and_date(path: Path) -> tuple[str | None, datetime | None]:
    """The published test key of an encrypted log."""
    listing = path.with_name("test_keys.tsv")
    rows = csv.reader(listing.read_text().splitlines() if listing.exists() else [], delimiter="\t")
    return next(
        ((row[1], datetime.fromisoformat(row[2])) for row in rows if row[0].startswith(path.name)), (None, None)
    )


def cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(frames: bytes, key: str | None, date: datetime | None) -> tuple[float, float]:
    """The best of a few rounds, for us and for pyspartn."""
    keys = Keys((bytes.fromhex(key),) if key else ())
    rounds = [
        (
            cpu_s(lambda: deque(read_raw([frames], Reading("log", keys=keys)), maxlen=0)),
            cpu_s(lambda: deque(SPARTNReader(io.BytesIO(frames), decode=True, key=key, basedate=date), maxlen=0)),
        )
        for _ in range(ROUNDS)
    ]
    ours_s, theirs_s = map(min, zip(*rounds, strict=True))
    return ours_s, theirs_s


def main() -> int:
    folder = data_folder(sys.argv[1:])
    ratios = []
    for name, file in CASES:
        ours_s, theirs_s = compare(common_frames(folder / file), *key_and_date(folder / file))
        ratios.append(theirs_s / ours_s)
        print(f"{name:16} ppprtk {ours_s:6.3f} s   pyspartn {theirs_s:6.3f} s   {ratios[-1]:5.1f} times faster")
    return int(min(ratios) < GOAL)


if __name__ == "__main__":
    sys.exit(main())
