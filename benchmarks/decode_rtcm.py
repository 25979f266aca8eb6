"""CPU time of our RTCM 3 readers against pyrtcm's, on the same frames, in turn in one run.

    python benchmarks/decode_rtcm.py [DATA_FOLDER]

Ours turn bytes into finished records and arrays; pyrtcm stops at the messages' fields.
"""

import io
import sys
import time
from collections import deque
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from pyrtcm import RTCMReader
from recordings import data_folder

from ppprtk.corrections.ssr.reader import read_rtcm
from ppprtk.diagnostics import Tally
from ppprtk.gnss.time import from_iso
from ppprtk.observations.rtcm import read_observations
from ppprtk.wire import rtcm
from ppprtk.wire.reading import Reading

GOAL = 10
MESSAGES = 1200
ROUNDS = 3
CASES = (
    ("RTCM SSR", read_rtcm, "rtcm-ssr-igs03-has-2026-189/IGS_SSRA03IGS0_20260708_1933.rtcm3", "2026-07-08T19:30"),
    ("IGS SSR", read_rtcm, "bnc-clk93-cut0-2015-194/derived_igs_ssr_4076.rtcm3", "2015-07-13T12:00"),
    ("MSM4", read_observations, "spartn-us-20200317/SF0320077g.dat", "2020-03-17T06:20"),
    ("MSM5", read_observations, "rtcm-ssr-rome-2026-037/ROVRMSG.bin", "2026-02-06T20:00"),
)


def common_frames(path: Path) -> bytes:
    """The first messages of the kinds that both decode."""
    messages = rtcm.messages([path.read_bytes()], Tally())
    known = (body for number, body in messages if number <= 1264 or number == 4076)
    return b"".join(map(rtcm.encode, islice(known, MESSAGES)))


def cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(read: Callable, frames: bytes, near: str) -> tuple[float, float]:
    """The best of a few rounds, for us and for pyrtcm."""
    rounds = [
        (
            cpu_s(lambda: deque(read([frames], Reading("log", near_ns=from_iso(near))), maxlen=0)),
            cpu_s(lambda: deque(RTCMReader(io.BytesIO(frames)), maxlen=0)),
        )
        for _ in range(ROUNDS)
    ]
    ours_s, theirs_s = map(min, zip(*rounds, strict=True))
    return ours_s, theirs_s


def main() -> int:
    folder = data_folder(sys.argv[1:])
    ratios = []
    for name, read, file, near in CASES:
        ours_s, theirs_s = compare(read, common_frames(folder / file), near)
        ratios.append(theirs_s / ours_s)
        print(f"{name:9} ppprtk {ours_s:6.3f} s   pyrtcm {theirs_s:6.3f} s   {ratios[-1]:5.1f} times faster")
    return int(min(ratios) < GOAL)


if __name__ == "__main__":
    sys.exit(main())
