"""The real RTCM logs, pyrtcm's view of them, and messages made for tests."""

import os

from hypothesis import strategies as st
from pyrtcm import RTCMMessage

from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.gnss.time import from_iso
from ppprtk.wire.bits import BitWriter
from ppprtk.wire.reading import Reading

ROME = "rtcm-ssr-rome-2026-037/SSRTEST_20260206_CORR.bin"
ROME_ROVER = "rtcm-ssr-rome-2026-037/ROVRMSG.bin"
US_EPHEMERIDES = "spartn-us-20200317/Aux20200317062038.raw"
US_STATION = "spartn-us-20200317/SF0320077g.dat"
US_SSR = "spartn-us-20200317/SSR20077g.dat"
IGS_COMBINATION = "rtcm-ssr-igs03-has-2026-189/IGS_SSRA03IGS0_20260708_1933.rtcm3"
IGS_THREE_EPOCHS = "rtcm-ssr-igs03-2026-188/SSRA03IGS0_2026188140760_3epoch.rtcm3"
CNES_AS_4076 = "bnc-clk93-cut0-2015-194/derived_igs_ssr_4076.rtcm3"
MADOCA = "madoca-l6-2025-091/madocalib_2025091A.204.rtcm3"
JAXA = "rtcm-ssr-jaxa-2021-001/20210101jaxamdc.rtcm"

_DATES = {
    "rtcm-ssr-rome-2026-037": "2026-02-06T20:00",
    "spartn-us-20200317": "2020-03-17T06:00",
    "rtcm-ssr-igs03-has-2026-189": "2026-07-08T19:30",
    "rtcm-ssr-igs03-2026-188": "2026-07-07T14:00",
    "bnc-clk93-cut0-2015-194": "2015-07-13T12:00",
    "madoca-l6-2025-091": "2025-04-01T00:00",
    "rtcm-ssr-jaxa-2021-001": "2021-01-01T00:00",
}
_ANY_RECENT_DATE = "2024-01-03T00:00"


def reading_of(log):
    return Reading(log, near_ns=from_iso(_DATES.get(log.split("/")[0], _ANY_RECENT_DATE)))


def payloads(path, limit=None):
    """A log's first messages; all of them if PPPRTK_WHOLE_LOGS is set."""
    with path.open("rb") as file:
        size = -1 if limit is None or os.environ.get("PPPRTK_WHOLE_LOGS") else limit
        return [payload for _, payload in rtcm.messages(Tally()).over([file.read(size)])]


def number_of(payload):
    return int.from_bytes(payload[:2]) >> 4


def oracle(payload):
    """pyrtcm's fields by name."""
    return vars(RTCMMessage(payload))


def frames_of(messages):
    return [rtcm.encode(payload) for payload in messages]


def pack(*fields):
    """A payload from (bits, value) pairs; a negative value is written in two's complement."""
    writer = BitWriter()
    for bits, value in fields:
        writer.unsigned(bits, value % (1 << bits))
    return writer.to_bytes()


def patched(payload, start_bit, bits, value):
    shift = 8 * len(payload) - start_bit - bits
    return (int.from_bytes(payload) & ~((1 << bits) - 1 << shift) | value << shift).to_bytes(len(payload))


@st.composite
def damaged_chunks(draw, messages):
    """The messages with bytes changed or cut off under a good CRC, in chunks of any size."""
    messages = [bytearray(payload) for payload in messages]
    places = st.tuples(st.integers(0, len(messages) - 1), st.integers(0, 40) | st.integers(0, 1023))
    for index, at in draw(st.lists(places, max_size=8)):
        messages[index][at % len(messages[index])] = draw(st.sampled_from([0, 0xFF, 0x80]) | st.integers(0, 255))
    for index, at in draw(st.lists(places, max_size=2)):
        del messages[index][at + 1 :]
    stream = b"".join(frames_of(map(bytes, messages))) + draw(st.binary(max_size=8))
    size = draw(st.integers(1, 300))
    return [stream[at : at + size] for at in range(0, len(stream), size)]
