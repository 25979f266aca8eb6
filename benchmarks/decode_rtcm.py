"""CPU time of our RTCM 3 readers against pyrtcm's, on the same frames, in turn in one run.

    python benchmarks/decode_rtcm.py [DATA_FOLDER]

Ours turn bytes into finished records and arrays; pyrtcm stops at the messages' fields.
"""

import io
import sys
from collections.abc import Callable
from itertools import islice
from pathlib import Path

from pyrtcm import RTCMReader
from race import race
from recordings import data_folder

from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm.observations import read_observations
from ppprtk.formats.rtcm.ssr.reader import read_rtcm
from ppprtk.gnss.time import from_iso
from ppprtk.wire.reading import Reading

MESSAGES = 1200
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


def compare(label: str, read: Callable, frames: bytes, near: str) -> bool:
    return race(
        label,
        lambda: read([frames], Reading("log", near_ns=from_iso(near))),
        "pyrtcm",
        lambda: RTCMReader(io.BytesIO(frames)),
    )


if __name__ == "__main__":
    folder = data_folder(sys.argv[1:])
    held = [compare(label, read, common_frames(folder / file), near) for label, read, file, near in CASES]
    sys.exit(0 if all(held) else 1)
