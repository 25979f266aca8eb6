"""What holds for every decoder: how a log is cut, and what else is wanted of it, changes nothing."""

import sys
from dataclasses import replace
from itertools import pairwise
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppprtk.corrections.records import Clock, Correction
from ppprtk.ephemeris.records import Navigation
from ppprtk.formats.bpp.encoder import encode_navigation
from ppprtk.formats.detection import detect
from ppprtk.formats.products.parts import Part
from ppprtk.formats.table import FORMATS
from ppprtk.gnss.time import SECOND_NS, from_iso
from ppprtk.observations.block import Observations, Relayed
from ppprtk.observations.events import Event
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from ppprtk.wire.text import peek
from tests.cli.helper import simulate
from tests.formats.whole import rinex_navigation

KINDS = {
    "observations": Observations,
    "navigation": Navigation,
    "corrections": Correction,
    "relayed": Relayed,
    "events": Event,
    "products": Part,
}
# The format, a real log of it, its date, and how much of it is read.
LOGS = [
    ("RINEX observations", "receivers/made-up-events.obs.gz", None, 60_000),
    ("RINEX observations", "rinex/07590920.05o", None, 10_000),
    ("RINEX navigation", "rinex/KMS300DNK_R_20221591000_01H_MN.rnx.gz", None, 20_000),
    ("SP3", "products-f9p-2026-121/COD0MGXFIN_20261210000_01D_05M_ORB.SP3.gz", None, 30_000),
    ("RINEX clocks", "products-f9p-2026-121/COD0MGXFIN_20261210000_01D_30S_CLK.CLK.gz", None, 60_000),
    ("Bias-SINEX", "products-f9p-2026-121/COD0MGXFIN_20261210000_01D_01D_OSB.BIA.gz", None, 30_000),
    ("Earth rotation parameters", "products-f9p-2026-121/COD0MGXFIN_20261210000_01D_12H_ERP.ERP.gz", None, 9_000),
    ("QZSS L6", "clas-static/2021078M.l6", "2021-03-19", 9_000),
    ("QZSS L6 as hex text", "orbit-clock-check-2023-189/qzsl6_189e.txt", None, 150_000),
    ("RTCM 3", "spartn-us-20200317/SF0320077g.dat", "2020-03-17T06:00", 15_000),
    ("RTCM 3", "rtcm-ssr-rome-2026-037/SSRTEST_20260206_CORR.bin", "2026-02-06T20:00", 20_000),
    ("RTCM 3", "clas-l6/20220326-231200clas.4073.rtcm", "2022-03-26", 15_000),
    ("SBP", "sbp-rover-osr-2021/piksi-relay-1min.sbp", None, 40_000),
    ("SBP", "sbp-ssr-osr-20210105/ssr_202101052110-202101052130.sbp", None, 30_000),
    ("BPP", "clas-static/SEPT078M.21P", None, 12_000),
    ("UBX", "spartn-eu-encrypted/d9s_rxmpmp_data.ubx", "2023-06-27", 10_000),
    ("SPARTN", "spartn-us-20200317/SPARTN20200317062037.raw", "2020-03-17T06:00", 10_000),
    ("SBF", "clas-l6/20230819-082130clas.sbf", None, 25_000),
    ("SBF", "has-tokyo-2026-162/G5P3162a_15m.sbf.gz", None, 200_000),
    ("SBF", "receivers/mosaic-h.sbf", None, 50_000),
    ("UBX", "receivers/made-up-events.ubx", None, 100_000),
    ("Galileo HAS as hex text", "has-pages/gale6_189e.txt.gz", None, 12_000),
    ("BeiDou B2b as hex text", "b2b-frames/223v_bdsb2b.txt.gz", None, 25_000),
]


def head_of(path, size):
    return peek(read_chunks(path), size)[0]


def decoded(known, chunks, near, live=False, wanted=None):
    reading = Reading("log", near_ns=near and from_iso(near), live=live)
    return list(known.decoder(reading, wanted or known.contents).over(chunks)), reading.tally


def text_of(records):
    with np.printoptions(threshold=sys.maxsize, legacy="1.25", floatmode="unique"):
        return [repr(record) if not isinstance(record, Observations | Relayed) else cells(record) for record in records]


def cells(record):
    block = record.block if isinstance(record, Relayed) else record
    return [value.tobytes() if isinstance(value, np.ndarray) else value for value in vars(block).values()]


def assert_cuts_change_nothing(known, log, near, examples):
    expected = {live: decoded(known, [log], near, live) for live in (False, True)}
    texts = {live: text_of(records) for live, (records, _) in expected.items()}
    assert expected[False][1].messages

    @settings(max_examples=examples, deadline=None)
    @given(st.lists(st.integers(0, len(log)), max_size=30), st.integers(0, len(log)), st.booleans())
    def check(cuts, bytewise_at, live):
        places = sorted([0, len(log), *cuts, *range(bytewise_at, min(bytewise_at + 300, len(log)))])
        records, tally = decoded(known, [log[a:b] for a, b in pairwise(places)], near, live)
        assert text_of(records) == texts[live]
        assert tally == expected[live][1]

    check()


@pytest.fixture(params=LOGS, ids=lambda row: row[1].split("/")[-1])
def real(request, data):
    name, file, near, size = request.param
    log = head_of(data / file, size)
    if name == "BPP":
        log = b"".join(encode_navigation(rinex_navigation([log], reading := Reading("")), reading.tally))
    known = detect([log])
    assert known.name == name
    return known, log, near


def test_every_format_has_a_log_here():
    assert {row[0] for row in LOGS} == {known.name for known in FORMATS}


def test_random_cuts_of_real_logs(real):
    assert_cuts_change_nothing(*real, examples=5)


@pytest.mark.parametrize("service", ["clas", "spartn", "igs-ssr", "sbp", "b2b"])
def test_random_cuts_of_simulated_logs(tmp_path, service):
    log = simulate(tmp_path, format=service, duration_s=5).corrections.read_bytes()[:20_000]
    assert_cuts_change_nothing(detect([log]), log, "2025-04-16", examples=4)


def test_one_pass_gives_what_a_pass_for_each_content_does(real):
    known, log, near = real
    together, _ = decoded(known, [log], near)
    for content in known.contents:
        alone, _ = decoded(known, [log], near, wanted=[content])
        kinds = get_args(KINDS[content]) or KINDS[content]
        assert text_of(alone) == text_of(record for record in together if isinstance(record, kinds))


@pytest.mark.parametrize(
    ("file", "near"),
    [("clas-static/SEPT078M.21O", None), (LOGS[9][1], LOGS[9][2]), ("sbp-rover-osr-2021/piksi-relay-1min.sbp", None)],
)
def test_a_live_epoch_comes_out_with_its_last_byte(data, file, near):
    log = head_of(data / file, 40_000)
    known = detect([log])
    decoder = known.decoder(Reading("log", near_ns=near and from_iso(near), live=True), ["observations"])
    ends = [(at + 1, block) for at in range(len(log)) for block in decoder.feed(log[at : at + 1])]
    assert len(ends) > 5
    for end, block in ends[2:6]:
        whole, tally = decoded(known, [log[:end]], near, wanted=["observations"])
        last = whole[-1][-1:].of_channels(block.channels)
        assert cells(replace(last, station=None)) == cells(replace(block, station=None))
        assert not any(
            "cut" in cause
            for cause in tally.rejected.keys() - decoded(known, [log[: ends[1][0]]], near)[1].rejected.keys()
        )


def test_live_clas_clocks_come_out_while_they_are_fresh(data):
    """Each frame takes a second, and a clock is valid for ten."""
    log = head_of(data / "clas-static/2021078M.l6", 250 * 120)
    known, start_ns = detect([log]), from_iso("2021-03-19T12:00:00")
    decoder = known.decoder(Reading("log", near_ns=start_ns, live=True), ["corrections"])
    timed = [(second + 1, record) for second in range(120) for record in decoder.feed(log[250 * second :][:250])]
    ages_s = {second - (r.tag.time_ns - start_ns) // SECOND_NS for second, r in timed if isinstance(r, Clock)}
    assert ages_s <= {1, 2, 3}
    live = [record for _, record in timed] + list(decoder.finish())
    assert text_of(live) == text_of(decoded(known, [log], "2021-03-19")[0])


def test_rinex_events(data):
    events, _ = decoded(FORMATS[0], [b"".join(read_chunks(data / LOGS[0][1]))], None, wanted=["events"])
    lines = [line.split() for line in b"".join(read_chunks(data / LOGS[0][1])).decode().splitlines()]
    seconds = [float(words[6]) for words in lines if words[:1] == [">"] and words[7] == "5"]
    assert seconds and [event.time_ns % (60 * SECOND_NS) / SECOND_NS for event in events] == pytest.approx(seconds)
