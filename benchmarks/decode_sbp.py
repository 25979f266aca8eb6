"""CPU time of our SBP readers against the sbp package's, on the same frames, in turn in one run.

    python benchmarks/decode_sbp.py [DATA_FOLDER]

Ours turn bytes into finished records and arrays; the sbp package stops at the messages' fields.
"""

import io
import sys
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from recordings import data_folder
from sbp.client import Framer

from ppprtk.corrections.sbp.reader import read_corrections
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.sbp import read_navigation
from ppprtk.observations.sbp import read_observations
from ppprtk.wire import sbp
from ppprtk.wire.reading import Reading
from ppprtk.wire.sbp_messages import named

GOAL = 10
MESSAGES = 3000
ROUNDS = 3
CASES = (
    ("observations", read_observations, "sbp-rover-osr-2021/piksi-relay-1min.sbp", "MSG_OBS"),
    ("ephemerides", read_navigation, "sbp-rover-misc/igseph.sbp", "MSG_EPHEMERIS"),
    ("corrections", read_corrections, "sbp-ssr-osr-20210105/ssr_202101052110-202101052130.sbp", "MSG_SSR"),
)


def common_frames(path: Path, prefix: str) -> list[bytes]:
    """Only the messages that our reader decodes: it would pass over the others."""
    messages = islice(sbp.messages([path.read_bytes()], named(prefix), Tally()), MESSAGES)
    return [sbp.encode(*message) for message in messages]


def cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(read: Callable, frames: list[bytes]) -> tuple[float, float]:
    """The best of a few rounds, for us and for the sbp package, which would wait for more at the end of the data."""
    data = b"".join(frames)
    rounds = [
        (
            cpu_s(lambda: deque(read([data], Reading("log")), maxlen=0)),
            cpu_s(lambda: deque(islice(Framer(io.BytesIO(data).read, None), len(frames)), maxlen=0)),
        )
        for _ in range(ROUNDS)
    ]
    ours_s, theirs_s = map(min, zip(*rounds, strict=True))
    return ours_s, theirs_s


def main() -> int:
    folder = data_folder(sys.argv[1:])
    ratios = []
    for name, read, file, prefix in CASES:
        ours_s, theirs_s = compare(read, common_frames(folder / file, prefix))
        ratios.append(theirs_s / ours_s)
        print(f"{name:12} ppprtk {ours_s:6.3f} s   sbp {theirs_s:6.3f} s   {ratios[-1]:5.1f} times faster")
    return int(min(ratios) < GOAL)


if __name__ == "__main__":
    sys.exit(main())
