"""Several files give the solution of one."""

import random

import numpy as np
import pytest

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.spartn import frames as spartn
from ppprtk.results.solution import Status
from ppprtk.run.time_order import REPEATED_EPOCH
from tests.faults.recordings import CASES, CLAS, RTCM_SSR, SBP, SPARTN, US, assert_same, files, unaltered
from tests.formats.whole import l6_archive_frames, spartn_frames_in


def torn(log):
    """Pieces in no order: one of 3 bytes, one too short to date, a short overlap, a long one, and a repeat."""
    a, b, c = len(log) // 5 + 1, len(log) // 2 + 3, 3 * len(log) // 4 + 7
    pieces = [log[:a], log[a : a + 3], log[a + 3 : a + 700], log[a + 700 : b], log[b - 11 : c], log[c - 5000 :]]
    pieces.append(log[a + 2000 : b - 100])
    random.Random(1).shuffle(pieces)
    return pieces


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_torn_correction_log(case, data, tmp_path):
    solution = case.solve(data, corrections=files(tmp_path, *torn(case.log(data))))
    assert (solution.status >= Status.FLOAT).mean() > 0.8
    assert_same(solution, case.solve(data, corrections=files(tmp_path, case.log(data))))


def test_torn_rtcm_observations_and_ephemerides(data, tmp_path):
    observations, nav = ((data / name).read_bytes()[:100_000] for name in (US + "SF0320077g.dat", SPARTN.nav))
    paths = files(tmp_path, observations, nav, *torn(observations), *torn(nav))
    solution = SPARTN.solve(data, observations=paths[2:9], nav=paths[9:])
    assert len(solution) > 100
    assert_same(solution, SPARTN.solve(data, observations=paths[0], nav=paths[1]))


def test_torn_sbp_observations(data, tmp_path):
    pieces = torn((data / SBP.observations).read_bytes()[:200_000])
    assert_same(SBP.solve(data, observations=files(tmp_path, *pieces)), unaltered(SBP, data))


def rinex_of(data, *seconds):
    header, *epochs = (data / CLAS.observations).read_bytes().split(b"\n>")
    return b"\n>".join([header, *(epochs[second] for span in seconds for second in span)]) + b"\n"


def test_rinex_files_out_of_order_overlapping_and_filling_a_gap(data, tmp_path):
    paths = files(
        tmp_path,
        rinex_of(data, range(100, 200)),
        rinex_of(data, range(45, 65)),
        rinex_of(data, range(50), range(60, 130)),
    )
    solution = CLAS.solve(data, observations=paths)
    assert_same(solution, unaltered(CLAS, data), within_m=1e-6)
    skipped = {each.name: each.rejected.get(REPEATED_EPOCH, 0) for each in solution.summary.inputs}
    assert [skipped[str(path)] for path in paths] == [30, 10, 0]


def test_two_markers_at_one_time_are_refused(data, tmp_path):
    def named(marker):
        first, rest = rinex_of(data, range(10)).split(b"\n", 1)
        rest = b"\n".join(line for line in rest.split(b"\n") if b"MARKER NAME" not in line)
        return b"\n".join([first, marker.ljust(60) + b"MARKER NAME", rest])

    with pytest.raises(InputError, match=r"part0 and .*part1 overlap in time but name different markers"):
        CLAS.solve(data, observations=files(tmp_path, named(b"ROVER"), named(b"BASE")))


def test_damage_is_put_down_to_its_own_file(data, tmp_path):
    log = bytearray(CLAS.log(data))
    log[25_010:25_040] = bytes(range(30))
    paths = files(tmp_path, log[30_100:], log[20_100:30_100], log[:20_100])
    inputs = {each.name: each for each in CLAS.solve(data, corrections=paths).summary.inputs}
    assert [inputs[str(path)].rejected.get("L6 frame damaged beyond repair", 0) for path in paths] == [0, 1, 0]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_two_receivers_copies_fill_each_others_gaps(case, data, tmp_path):
    log, tenth = case.log(data), case.log_bytes // 10
    copies = log[: 2 * tenth] + log[3 * tenth :], log[: 6 * tenth] + log[7 * tenth :]
    solution = case.solve(data, corrections=files(tmp_path, *copies))
    assert_same(solution, case.solve(data, corrections=files(tmp_path, log)), within_m=1e-3)


def test_decoders_that_count_discontinuities_differently(data, tmp_path):
    """The first copy has lost three minutes, so its decoder restarts every ambiguity; then the second ends."""
    frames = [spartn.encode(frame) for frame in spartn_frames_in([(data / SPARTN.corrections).read_bytes()], Tally())]
    tenth, end = len(frames) // 10, "2020-03-17T06:33:00"
    copies = b"".join(frames[:tenth] + frames[3 * tenth :]), b"".join(frames[: 5 * tenth])
    assert_same(SPARTN.solve(data, corrections=files(tmp_path, *copies), end=end), SPARTN.solve(data, end=end), 1e-3)


def test_two_patterns_in_two_files(data, tmp_path):
    frames = list(l6_archive_frames([CLAS.log(data)], Tally()))
    second = [frame._replace(prn=199, variant=1, facility=frame.facility ^ 1) for frame in frames]
    paths = files(tmp_path, l6.encode(frames[:120]), l6.encode(second[30:]))
    assert_same(CLAS.solve(data, corrections=paths), unaltered(CLAS, data), within_m=1e-3)


def test_two_services_and_the_one_with_an_atmosphere_serves(data):
    solution = SPARTN.solve(data, corrections=[data / RTCM_SSR.corrections, data / SPARTN.corrections])
    assert np.all(solution.status == Status.FIXED)
    assert_same(solution, unaltered(SPARTN, data), within_m=1e-3)
