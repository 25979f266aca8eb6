"""SBP frames for tests, and real logs as the sbp package reads them."""

from functools import cache

from hypothesis import strategies as st
from sbp.msg import SBP
from sbp.table import dispatch

from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp.messages import MESSAGES
from ppprtk.wire.framing import frames
from ppprtk.wire.reading import Reading

ROVER = "sbp-rover-osr-2021/piksi-relay-1min.sbp"
VIRTUAL = "sbp-ssr-osr-20210105/osr_202101052110-202101052130"
JANUARY = "sbp-ssr-osr-20210105/ssr_202101052110-202101052130.sbp"
APRIL = "sbp-ssr-20210428/ssr_202104281900-202104282100.sbp"


def frame(kind, blocks=(), sender=0, **head):
    return sbp.encode(kind, sender, MESSAGES[kind].write(head, blocks))


def read(reader, chunks, **given):
    """A reader's records and its tally."""
    reading = Reading("log.sbp", **given)
    return list(reader(chunks, reading)), reading.tally


@cache
def frames_of(path):
    return list(frames([path.read_bytes()], sbp.FRAMING, Tally()))


def of_types(path, *kinds):
    return [whole for whole in frames_of(path) if int.from_bytes(whole[1:3], "little") in kinds]


def theirs(whole):
    return dispatch(SBP.unpack(whole))


@st.composite
def damaged(draw, good):
    """Chunks of these frames, some altered under a good CRC, some repeated or dropped, cut anywhere."""
    log = list(good)
    places = st.integers(0, len(log) - 1)
    for place, at, patch in draw(st.lists(st.tuples(places, st.integers(0, 254), st.binary(max_size=8)), max_size=12)):
        payload = bytearray(good[place][6:-2])
        at %= len(payload)
        payload[at : at + len(patch)] = patch[: len(payload) - at]
        kind, sender = (int.from_bytes(good[place][n : n + 2], "little") for n in (1, 3))
        log[place] = sbp.encode(kind, sender, bytes(payload))
    for place, other in draw(st.lists(st.tuples(places, places), max_size=3)):
        log[place] = log[other][: draw(st.sampled_from([9, 999]))]
    data, size = b"".join(log), draw(st.integers(1, 500))
    return [data[start : start + size] for start in range(0, len(data), size)]
