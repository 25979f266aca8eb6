"""What goes wrong in a stream of corrections, from the files to the solution."""

import re

import numpy as np
import pytest

import ppprtk
from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp.atmosphere import NODES, POLYNOMIALS
from ppprtk.formats.spartn import frames as spartn
from ppprtk.gnss.time import SECOND_NS, from_iso
from ppprtk.results.files import load
from ppprtk.results.solution import Status
from ppprtk.simulation import broadcast
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario
from ppprtk.wire.framing import frames
from tests.faults.recordings import CLAS, RTCM_SSR, SBP, SPARTN, WRONG_FIX_M, assert_same, files, unaltered
from tests.formats.whole import l6_archive_frames, spartn_frames_in


def l6_frames(data, seconds=240):
    return list(l6_archive_frames([(data / CLAS.corrections).read_bytes()[: 250 * seconds]], Tally()))


def spartn_frames(data):
    return list(spartn_frames_in([(data / SPARTN.corrections).read_bytes()], Tally()))


@pytest.mark.parametrize("change", [{"prn": 195}, {"prn": 199, "variant": 1}], ids=["satellite", "pattern"])
def test_clas_from_another_transmitter_changes_nothing(change, data, tmp_path):
    sent = l6_frames(data)
    later = [frame._replace(facility=frame.facility ^ change.get("variant", 0), **change) for frame in sent[90:]]
    assert_same(CLAS.solve(data, corrections=files(tmp_path, l6.encode(sent[:90] + later))), unaltered(CLAS, data))


def test_interleaved_satellites_one_of_which_loses_frames(data, tmp_path):
    both = [
        frame._replace(prn=prn)
        for second, frame in enumerate(l6_frames(data))
        for prn in (193, 199)
        if prn == 199 or not 60 <= second < 100
    ]
    assert_same(CLAS.solve(data, corrections=files(tmp_path, l6.encode(both))), unaltered(CLAS, data))


def other_facility(data):
    return l6.encode([f._replace(facility=f.facility ^ (2 * (s >= 60))) for s, f in enumerate(l6_frames(data))])


def other_processor(data):
    sent = spartn_frames(data)
    return b"".join(
        spartn.encode(f._replace(processor=f.processor ^ (n > len(sent) // 20))) for n, f in enumerate(sent)
    )


def other_provider(data):
    """The provider's number follows the epoch (20 bits; GLONASS 17), 9 more bits and, for orbits, the datum."""
    log = b""
    for number, payload in rtcm.messages(Tally()).over([RTCM_SSR.log(data)]):
        if len(log) > RTCM_SSR.log_bytes // 5 and (1057 <= number <= 1068 or 1240 <= number <= 1270):
            last_bit = 12 + (17 if 1063 <= number <= 1068 or number == 1266 else 20) + 9 + 8
            payload = (int.from_bytes(payload) ^ 1 << 8 * len(payload) - last_bit).to_bytes(len(payload))
        log += rtcm.encode(payload)
    return log


@pytest.mark.parametrize(
    ("case", "altered"), [(CLAS, other_facility), (SPARTN, other_processor), (RTCM_SSR, other_provider)]
)
def test_another_source_takes_over(case, altered, data, tmp_path):
    solution = case.solve(data, corrections=files(tmp_path, altered(data)))
    assert len(solution.summary.services) == 2
    assert solution.status[-1] == unaltered(case, data).status[-1] >= Status.FLOAT
    assert (solution.status >= Status.FLOAT).mean() > 0.8
    assert case.has_no_wrong_fix(solution)


@pytest.mark.parametrize(
    ("case", "lost", "end", "valid_s"),
    [
        (CLAS, slice(250 * 62 + 17, 250 * 253 + 101), "2021-03-19T12:06:00", 60),
        (SPARTN, slice(20_000, 70_000), "2020-03-17T06:30:00", 90),
        (RTCM_SSR, slice(100_000, 320_000), "2020-03-17T06:30:00", 120),
        (SBP, slice(25_000, 75_000), "2021-01-05T21:20:00", 90),
    ],
    ids=["CLAS", "SPARTN", "RTCM SSR", "SBP"],
)
@pytest.mark.parametrize("causal", [False, True])
def test_an_outage_of_minutes(case, lost, end, valid_s, causal, data, tmp_path):
    log = bytearray((data / case.corrections).read_bytes())
    del log[lost]
    solution = case.solve(data, corrections=files(tmp_path, log), end=end, causal=causal)
    corrected = solution.status >= Status.FLOAT
    seconds = (solution.time_ns - solution.time_ns[0]) / SECOND_NS
    assert np.diff(seconds[corrected]).max() > 90
    assert np.nanmax(solution.correction_age_s[corrected]) <= valid_s
    assert all(solution.reason[~corrected])
    assert solution.status[-1] >= unaltered(case, data).status[-1] >= Status.FLOAT
    assert case.has_no_wrong_fix(solution)


def clas_without_networks(data, seconds):
    """Each of those subframes ends before its first message of sub type 6, 8, 9, 11 or 12."""
    sent = l6_frames(data, 420)
    for second in seconds[::5]:
        bits = "".join(f"{frame.data:0{l6.DATA_BITS}b}" for frame in sent[second : second + 5])
        tags = "|".join(f"{tag:012b}" for tag in range(second // 30 * 30, second + 1, 5))
        kept = re.split(f"{4073:012b}(?:0110|1000|1001|1011|1100)(?:{tags})", bits)[0].ljust(len(bits), "0")
        for n in range(5):
            sent[second + n] = sent[second + n]._replace(data=int(kept[n * l6.DATA_BITS :][: l6.DATA_BITS], 2))
    return l6.encode(sent)


def spartn_without_atmosphere(data, seconds):
    sent = spartn_frames(data)
    first_s = next(frame.tag_s for frame in sent if frame.system == "G")
    kept = (f for f in sent if f.kind != spartn.HPAC or (f.tag_s - first_s + 18) % 3600 not in seconds)
    return b"".join(map(spartn.encode, kept))


@pytest.mark.parametrize(
    ("case", "altered", "end"),
    [(CLAS, clas_without_networks, "2021-03-19T12:06:00"), (SPARTN, spartn_without_atmosphere, "2020-03-17T06:28:00")],
)
def test_network_messages_stop_while_global_ones_go_on(case, altered, end, data, tmp_path):
    solution = case.solve(data, corrections=files(tmp_path, altered(data, range(60, 300))), end=end)
    assert solution.status[0] == solution.status[-1] == Status.FIXED
    assert (solution.status >= Status.FLOAT).all()
    seconds = (solution.time_ns - solution.time_ns[0]) / SECOND_NS
    assert (solution.status[(seconds > 120) & (seconds < 240)] == Status.FLOAT).any()  # the last set has expired
    assert case.has_no_wrong_fix(solution)


def test_sbp_atmosphere_stops(data, tmp_path):
    sent = list(frames([(data / SBP.corrections).read_bytes()], sbp.FRAMING, Tally()))
    kept = (
        f
        for n, f in enumerate(sent)
        if n < len(sent) // 10 or int.from_bytes(f[1:3], "little") not in NODES | POLYNOMIALS
    )
    solution = SBP.solve(data, corrections=files(tmp_path, b"".join(kept)), end="2021-01-05T21:21:00")
    assert (solution.status[-200:] >= Status.FLOAT).all()
    assert SBP.errors_m(solution)[-200:].max() < 1.0


@pytest.mark.parametrize("name", ["clas", "spartn", "igs-ssr", "sbp"])
def test_simulated_end_of_the_week_with_toe_0_and_issue_of_data_0(name, tmp_path, monkeypatch):
    """The hour, the half day and the day end there too."""
    midnight_ns = from_iso("2025-04-20T00:00:00")
    monkeypatch.setattr(broadcast, "_issue", lambda sat, toe_ns: (toe_ns - midnight_ns) // (600 * SECOND_NS) % 256)
    scenario = Scenario(format=name, start="2025-04-19T23:58:30", duration_s=180, interval_s=5, motion="static")
    recording = write_recording(scenario, tmp_path)
    solution = ppprtk.solve(*recording[:3], **recording.settings)
    errors_m = np.linalg.norm(solution.position_ecef_m - load(recording.truth).position_ecef_m, axis=1)
    after = solution.time_ns >= midnight_ns
    assert (solution.status[after] >= max(solution.status[~after][-1], Status.FLOAT)).all()
    assert solution.satellites[after].min() >= solution.satellites[~after].min() - 1
    assert not any("ephemeris" in cause for cause in solution.summary.dropped)
    assert (errors_m[solution.status == Status.FIXED] < WRONG_FIX_M).all()
    assert errors_m[after].max() < 1.5


def test_the_named_ephemeris_is_missing_or_comes_in_a_later_file(data, tmp_path):
    text = (data / CLAS.nav).read_text()
    header = text[: text.index("\n", text.index("END OF HEADER")) + 1]
    records = re.findall(r"(?m)^\w.*\n(?: .*\n)+", text[len(header) :])
    named = [record for record in records if re.match(r"G(03|17) 2021 03 19 1[12]", record)]
    without = header + "".join(record for record in records if record not in named)
    paths = files(tmp_path, without.encode(), (header + "".join(named)).encode())
    solution = CLAS.solve(data, nav=paths[0])
    assert solution.summary.dropped["the ephemeris that the correction names is missing"].keys() == {"G03", "G17"}
    assert (solution.status == Status.FIXED).mean() > 0.9
    assert CLAS.has_no_wrong_fix(solution)
    assert_same(CLAS.solve(data, nav=paths), unaltered(CLAS, data), within_m=1e-6)
