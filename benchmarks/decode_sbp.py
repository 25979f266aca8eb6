"""CPU time of our SBP readers against the sbp package's, on the same frames, in turn in one run.

    python benchmarks/decode_sbp.py [DATA_FOLDER]

Ours turn bytes into finished records and arrays; the sbp package stops at the messages' fields.
"""

import io
import sys
from collections.abc import Callable
from functools import partial
from itertools import islice
from pathlib import Path

from race import race
from recordings import data_folder
from sbp.client import Framer

from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp import FORMAT
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp.messages import named
from ppprtk.wire.reading import Reading

MESSAGES = 3000
CASES = (
    ("observations", partial(FORMAT.read, "observations"), "sbp-rover-osr-2021/piksi-relay-1min.sbp", "MSG_OBS"),
    ("ephemerides", partial(FORMAT.read, "navigation"), "sbp-rover-misc/igseph.sbp", "MSG_EPHEMERIS"),
    (
        "corrections",
        partial(FORMAT.read, "corrections"),
        "sbp-ssr-osr-20210105/ssr_202101052110-202101052130.sbp",
        "MSG_SSR",
    ),
)


def common_frames(path: Path, prefix: str) -> list[bytes]:
    """Only the messages that our reader decodes: it would pass over the others."""
    kinds = named(prefix)
    messages = islice((each for each in sbp.messages(Tally()).over([path.read_bytes()]) if each[0] in kinds), MESSAGES)
    return [sbp.encode(*message) for message in messages]


def compare(label: str, read: Callable, frames: list[bytes]) -> bool:
    """The sbp package is stopped at the last frame, or it would wait for more."""
    data = b"".join(frames)
    return race(
        label,
        lambda: read([data], Reading("log")),
        "sbp",
        lambda: islice(Framer(io.BytesIO(data).read, None), len(frames)),
    )


if __name__ == "__main__":
    folder = data_folder(sys.argv[1:])
    held = [compare(label, read, common_frames(folder / file, prefix)) for label, read, file, prefix in CASES]
    sys.exit(0 if all(held) else 1)
