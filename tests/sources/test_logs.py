"""Pieces become the bytes that they were cut from."""

import gzip
import random
from itertools import pairwise

import pytest

from ppprtk.diagnostics import InputError, Tally
from ppprtk.run import time_order
from ppprtk.sources.logs.from_files import logs_of
from ppprtk.sources.logs.input_file import InputFile
from ppprtk.wire.reading import Reading
from tests.faults.recordings import CLAS, RTCM_SSR, SBP, SPARTN, files
from tests.formats.l6 import helper
from tests.formats.whole import l6_archive_frames


def logs_in(folder, pieces, content="corrections"):
    return logs_of([InputFile(path, may_be_empty=True) for path in files(folder, *pieces)], content, Reading(""))


def joined(folder, pieces):
    return [b"".join(chunk for part in log.parts for chunk in part.chunks()) for log in logs_in(folder, pieces)]


def cut(log, *places):
    return [log[start:end] for start, end in pairwise([0, *places, len(log)])]


@pytest.mark.parametrize(
    "name",
    [
        *(case.corrections for case in (CLAS, SPARTN, RTCM_SSR, SBP)),
        "spartn-eu-encrypted/d9s_rxmpmp_data.ubx",
        "clas-l6/20230819-082130clas.sbf",
    ],
)
def test_random_cuts_and_overlaps_under_random_names(name, data, tmp_path):
    log = (data / name).read_bytes()[:60_000]
    for seed in range(3):
        rng = random.Random(seed)
        places = [0, *sorted(rng.sample(range(len(log) - 3000), 4)), len(log)]
        pieces = [log[max(a - rng.choice([0, 0, 1, 300, 9000]), 0) : b] for a, b in pairwise(places)]
        rng.shuffle(pieces)
        assert joined(tmp_path, pieces) == [log]


def test_hex_text_cut_in_a_line(data, tmp_path):
    log = (data / "orbit-clock-check-2023-189/qzsl6_189e.txt").read_bytes()[:200_000]
    assert joined(tmp_path, cut(log, 70_003, 70_100, 140_000)[::-1]) == [log]


@pytest.mark.parametrize("parity", [True, False])
def test_cuts_in_zero_padding(parity, tmp_path):
    """Simulated subframes end in blank frames, which are all alike."""
    log = helper.simulated_log(cycles=8)
    if not parity:
        log = b"".join(frame[:218].ljust(250, b"\0") for frame in helper.pieces(log, 250))
    blank = [n for n, frame in enumerate(l6_archive_frames([log], Tally())) if not frame.data]
    a, b, c = (250 * blank[len(blank) * quarter // 4] for quarter in (1, 2, 3))
    for places in ((a + 100, b + 100, c + 100), (a + 150, b + 50, c + 100), (a, b + 250, c)):
        assert joined(tmp_path, cut(log, *places)[::-1]) == [log]


def test_whole_frames_too_few_to_date_go_where_they_are_missed(data, tmp_path):
    log = CLAS.log(data)
    first, second, short, last = cut(log, 250 * 60, 250 * 127, 250 * 133)
    assert joined(tmp_path, [short, last, second, first]) == [log]


def test_hundreds_of_scraps_in_the_order_of_their_names(tmp_path):
    log = helper.simulated_log(cycles=2)
    assert joined(tmp_path, helper.pieces(log, 97)) == [log]


def test_pieces_may_be_compressed_or_empty(tmp_path):
    log = helper.simulated_log()
    assert joined(tmp_path, [gzip.compress(log[11_111:]), b"", gzip.compress(log[:15_000])]) == [log]


def test_a_scrap_that_fits_nowhere_is_reported_and_a_text_refused(tmp_path):
    log = helper.simulated_log()
    whole, scrap = map(InputFile, files(tmp_path, log, b"\x01\x02\x03\xfe\x00"))
    assert len(logs_of([whole, scrap], "corrections", Reading(""))) == 1
    assert "left out" in scrap.tally().warnings[0]
    with pytest.raises(InputError, match="part1: unknown format"):
        joined(tmp_path, [log, b"Notes on the survey\n"])


def test_real_patterns_in_two_files_give_what_one_receiver_of_both_would(data, tmp_path):
    patterns = [(data / f"clas-l6/2025157U_ch{n}.l6").read_bytes()[:45_000] for n in (1, 2)]
    settings = {"near_ns": helper.from_iso("2025-06-06"), "wants_area": helper.only(7)}
    logs = logs_in(tmp_path, patterns)
    merged = list(time_order.corrections(logs, Reading("", **settings)))
    interleaved = b"".join(a + b for a, b in zip(*(helper.pieces(log, 250) for log in patterns), strict=True))
    expected = helper.read(interleaved, **settings)[0]

    def values(records):
        return helper.content(r._replace(continuity=0) if hasattr(r, "continuity") else r for r in records)

    assert len(logs) == 2
    assert helper.in_order(merged)
    assert values(merged) == values(expected)
    assert len(values(merged)) == sum(not helper.withdraws(record) for record in merged)
    last = {helper.key(record): record for record in merged}
    assert not any(helper.withdraws(last[key]) for key in values(expected))
