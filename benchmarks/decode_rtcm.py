"""CPU time of our RTCM 3 readers against pyrtcm's, on the same frames, in turn in one run.

    python benchmarks/decode_rtcm.py [DATA_FOLDER]

Ours turn bytes into finished records and arrays; pyrtcm stops at the messages' fields.
"""

import io
import sys
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

from pyrtcm import RTCMReader
from race import race
from recordings import data_folder

from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm import FORMAT
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.gnss.time import from_iso
from ppprtk.wire.reading import Reading

MESSAGES = 1200
SSR, MSM = partial(FORMAT.read, "corrections"), partial(FORMAT.read, "observations")
CASES = (
    ("RTCM SSR", SSR, "rtcm-ssr-igs03-has-2026-189/IGS_SSRA03IGS0_20260708_1933.rtcm3", "2026-07-08T19:30"),
    ("IGS SSR", SSR, "bnc-clk93-cut0-2015-194/derived_igs_ssr_4076.rtcm3", "2015-07-13T12:00"),
    ("MSM4", MSM, "spartn-us-20200317/SF0320077g.dat", "2020-03-17T06:20"),
    ("MSM5", MSM, "rtcm-ssr-rome-2026-037/ROVRMSG.bin", "2026-02-06T20:00"),
)


def common_frames(path: Path) -> bytes:
    """The first messages of the kinds that both decode."""
    messages = rtcm.messages(Tally()).over([path.read_bytes()])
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
