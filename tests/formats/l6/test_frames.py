import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reedsolo import RSCodec

from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.l6 import hex_text, reed_solomon
from ppprtk.formats.sbf import frames as sbf
from ppprtk.formats.ubx import frames as ubx
from ppprtk.wire.reading import Reading
from tests.formats.l6.helper import START_NS, as_hex, as_sbf, as_ubx, pieces
from tests.formats.whole import l6_archive_frames, sbf_corrections, ubx_corrections

FRAMES = [l6.Frame(193 + n, 5, n % 4, n % 2, n == 0, n == 3, 3 ** (1000 + n)) for n in range(6)]
RAW = pieces(l6.encode(FRAMES), 250)
EVIDENCE = {"l6": l6.evidence, "txt": hex_text.evidence, "ubx": ubx.evidence, "sbf": sbf.evidence}


def hex_frames(chunks, tally):
    return hex_text.frames_in_text(tally).then(l6.ParityCheck(tally)).over(chunks)


def read(parts, reader=l6_archive_frames):
    tally = Tally()
    return [frame._replace(received_ns=None) for frame in reader(parts, tally)], tally


def test_parity_is_what_the_satellites_send(data):
    log = (data / "clas-l6/2019001A.l6").read_bytes()
    frames, tally = read([log])
    assert tally.messages == {"L6 frame": 120}
    assert l6.encode(frames) == log


@settings(max_examples=15)
@given(st.binary(min_size=214, max_size=214), st.dictionaries(st.integers(0, 245), st.integers(1, 255), max_size=16))
def test_the_parity_table_and_reedsolo_share_one_code(data, errors):
    codeword = bytearray(data + reed_solomon.parity(np.frombuffer(data, np.uint8)[None]).tobytes())
    for place, error in errors.items():
        codeword[place] ^= error
    RSCodec(10)  # another user of the library, which keeps its field in globals
    assert reed_solomon.repair(bytes(codeword)) == data


def test_the_null_message_is_the_documented_one():
    assert l6.encode([l6.Frame.null(199)])[:218] == bytes.fromhex("1acffc1d c7 00") + b"\xaa" * 212


def test_foreign_bytes_and_cut_frames_are_counted():
    frames, tally = read([b"header", RAW[0], RAW[1][:99], *RAW[2:5], RAW[5][:200]])
    assert frames == [FRAMES[0], *FRAMES[2:5]]
    assert tally.rejected == {"stretch of bytes that is no whole L6 frame": 3}


@pytest.mark.parametrize(
    "variant",
    [
        lambda text: text,
        lambda text: text.upper().replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"\n", b"\r").replace(b"\t", b", "),
        lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\n\n# note\n").replace(b"\t", b"  "),
        lambda text: text.strip(),
    ],
)
def test_hex_lines_as_editors_leave_them(variant):
    tally = Tally()
    frames = list(hex_frames([variant(b"".join(as_hex(RAW)))], tally))
    assert frames == [frame._replace(received_ns=START_NS + (n + 1) * 10**9) for n, frame in enumerate(FRAMES)]
    assert not tally.rejected


def test_hex_lines_without_a_time_or_cut_short():
    frames, tally = read([RAW[0].hex().encode(), b"\n", RAW[1].hex().encode()[:-2]], hex_frames)
    assert frames == FRAMES[:1]
    assert tally.rejected == {"line without a whole L6 frame": 1}


@pytest.mark.parametrize(
    ("reader", "parts"),
    [
        (ubx_corrections, as_ubx(RAW[:2], status=2) + as_ubx(RAW[2:])),
        (sbf_corrections, as_sbf(RAW[:2], passed=0) + as_sbf(RAW[2:])),
    ],
)
def test_the_receivers_verdict_is_honoured(reader, parts):
    reading = Reading("log")
    list(reader(parts, reading))
    assert (reading.tally.messages["L6 frame"], reading.tally.rejected[l6.FLAGGED]) == (4, 2)


@pytest.mark.parametrize(
    ("kind", "parts"), [("l6", RAW), ("txt", as_hex(RAW)), ("ubx", as_ubx(RAW)), ("sbf", as_sbf(RAW))]
)
def test_evidence_tells_the_containers_apart(kind, parts):
    head = b"".join(parts)
    assert {name: size for name, evidence in EVIDENCE.items() if (size := evidence(head))} == {kind: len(head)}


def test_other_ubx_messages_are_no_evidence():
    assert ubx.evidence(ubx.encode((1, 7), bytes(500))) == 0


@pytest.mark.parametrize(
    "name",
    [
        "clas-l6/20230819-082130clas.sbf",
        "madoca-l6-2025-091/2025091A.204.l6",
        "orbit-clock-check-2023-189/qzsl6_189e.txt",
    ],
)
def test_evidence_in_real_files(data, name):
    head = (data / name).read_bytes()[:65536]
    assert [kind for kind, evidence in EVIDENCE.items() if evidence(head)] == [name.split(".")[-1]]
    assert EVIDENCE[name.split(".")[-1]](head) > 0.98 * len(head)
