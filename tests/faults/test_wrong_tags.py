"""One wrong time tag costs one epoch in every format, and what comes before the date waits for it. All simulated."""

import struct
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pytest

import ppprtk
from ppprtk.corrections.records import Clock
from ppprtk.diagnostics import Tally
from ppprtk.formats import l6, pages, rinex, rtcm, sbf, sbp, spartn, ubx
from ppprtk.formats.b2b import HEX_TEXT as B2B
from ppprtk.formats.b2b import encoder as b2b_encoder
from ppprtk.formats.l6 import encoder as l6_encoder
from ppprtk.formats.l6 import frames as l6_frames
from ppprtk.formats.products.sp3 import Sp3Parser
from ppprtk.formats.rinex.encoder import encode_observations
from ppprtk.formats.rtcm import frames as rtcm_frames
from ppprtk.formats.rtcm.ssr import encoder as ssr_encoder
from ppprtk.formats.sbf import encoder as sbf_encoder
from ppprtk.formats.sbp import encoder as sbp_encoder
from ppprtk.formats.sbp import frames as sbp_frames
from ppprtk.formats.spartn import encoder as spartn_encoder
from ppprtk.formats.spartn import frames as spartn_frames
from ppprtk.formats.ubx import encoder as ubx_encoder
from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from ppprtk.observations.block import Measurement, Station, from_epochs
from ppprtk.results.solution import Status
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.simulator import Simulation
from ppprtk.wire.reading import Reading
from tests.formats.products.files import parse
from tests.formats.rtcm.logs import patched
from tests.formats.rtcm.test_observations import msm

START_NS, EPOCHS = 2300 * WEEK_NS + 200_000 * SECOND_NS, 20


def measurement(index):
    """Its strength tells which epoch it is."""
    return Measurement("G03", "1C", 2.1e7, 1.1e8, 100.0, 20.0 + index)


def blocks(times_ns):
    return [from_epochs([(time_ns, [measurement(n)])], Station()) for n, time_ns in enumerate(times_ns)]


def rtcm_log(times_ns):
    for n, time_ns in enumerate(times_ns):
        for number, more in ((1074, 1), (1094, 0)):
            payload = patched(msm(number, time_ns % WEEK_NS // 10**6), 54, 1, more)
            yield rtcm_frames.encode(patched(payload, 230, 6, 20 + n))


LOGS = {
    "RINEX": (rinex.OBSERVATIONS, lambda times_ns: encode_observations(blocks(times_ns))),
    "SBP": (sbp.FORMAT, lambda times_ns: sbp_encoder.encode_observations(blocks(times_ns))),
    "UBX": (ubx.FORMAT, lambda times: (ubx_encoder.epoch(t, [(measurement(n), 60)]) for n, t in enumerate(times))),
    "SBF": (sbf.FORMAT, lambda times: (sbf_encoder.Epochs()(t, [(measurement(n), 60)]) for n, t in enumerate(times))),
    "RTCM": (rtcm.FORMAT, rtcm_log),
}


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("name", LOGS)
def test_a_wrong_tag_of_observations_costs_only_its_epoch(name, live):
    known, encode = LOGS[name]
    cases = [(10, error_s) for error_s in (1, -1, 5, -5, 3600, -3600, 86_400)]
    for place, error_s in cases + [(place, error_s) for place in (0, 1, EPOCHS - 1) for error_s in (3600, -3600)]:
        times_ns = [START_NS + (n + error_s * (n == place)) * SECOND_NS for n in range(EPOCHS)]
        reading = Reading("", near_ns=START_NS - 1000 * SECOND_NS, live=live)
        read = list(known.read("observations", [b"".join(encode(times_ns))], reading))
        found = [
            ((time_ns - START_NS) / SECOND_NS, np.unique(cn0 - 20).tolist())
            for block in read
            for time_ns, cn0 in zip(block.time_ns, block.cn0_dbhz, strict=True)
        ]
        assert found == [(n, [n]) for n in range(EPOCHS) if n != place], (place, error_s)
        assert reading.tally.rejected


def ssr_with_error(log, time_ns, error_s):
    for _, payload in rtcm_frames.messages(Tally()).over(log):
        second = int.from_bytes(payload[:6]) >> 5 & 0xFFFFF
        yield rtcm_frames.encode(
            patched(payload, 23, 20, second + error_s * (second == time_ns % WEEK_NS // SECOND_NS))
        )


def sbp_with_error(log, time_ns, error_s):
    for kind, sender, payload in sbp_frames.messages(Tally()).over(log):
        (second,) = struct.unpack_from("<I", payload)
        second += error_s * (second == time_ns % WEEK_NS // SECOND_NS)
        yield sbp_frames.encode(kind, sender, struct.pack("<I", second) + payload[4:])


def spartn_with_error(log, time_ns, error_s):
    frames = list(spartn_frames.Frames(Tally()).over(log))
    place = next(n for n in range(len(frames) // 3, len(frames)) if frames[n].kind == 0)
    frames[place] = frames[place]._replace(tag_s=frames[place].tag_s + error_s)
    return map(spartn_frames.encode, frames)


def l6_with_error(log, time_ns, error_s):
    """In the clocks that open a subframe."""
    frames = list(l6_frames.ArchiveFrames(Tally()).then(l6_frames.ParityCheck(Tally())).over(log))
    place, shift = len(frames) // 90 * 30 + 10, l6_frames.DATA_BITS - 28
    second = frames[place].data >> shift & 0xFFF
    frames[place] = frames[place]._replace(data=frames[place].data + ((second + error_s) % 3600 - second << shift))
    return [l6_frames.encode(frames)]


def l6_mask_with_error(log, time_ns, error_s):
    frames = list(l6_frames.ArchiveFrames(Tally()).then(l6_frames.ParityCheck(Tally())).over(log))
    place = len(frames) // 90 * 30
    frames[place] = frames[place]._replace(data=frames[place].data + (error_s << l6_frames.DATA_BITS - 36))
    return [l6_frames.encode(frames)]


def b2b_with_error(log, time_ns, error_s):
    for page in pages.in_text("C", Tally()).over(log):
        error_ns = error_s * SECOND_NS * (page.time_ns == time_ns)
        yield pages.as_line(page._replace(time_ns=page.time_ns + error_ns)).encode()


STREAMS = {
    "igs-ssr": (rtcm.FORMAT, ssr_encoder.encode, ssr_with_error),
    "sbp": (sbp.FORMAT, sbp_encoder.encode_corrections, sbp_with_error),
    "spartn": (spartn.FORMAT, spartn_encoder.encode, spartn_with_error),
    "clas": (l6.ARCHIVE, l6_encoder.encode, l6_with_error),
    "clas mask": (l6.ARCHIVE, l6_encoder.encode, l6_mask_with_error),
    "b2b": (B2B, b2b_encoder.encode, b2b_with_error),
}


@pytest.mark.parametrize("name", STREAMS)
def test_a_wrong_tag_of_corrections_holds_up_no_others(name):
    (known, encode, with_error), scenario = STREAMS[name], Scenario(format=name.split()[0], duration_s=180)
    log, wrong_ns = list(encode(Simulation(scenario).corrections())), scenario.start_ns + 30 * SECOND_NS

    def clocks(chunks):
        records = known.read("corrections", chunks, Reading("", near_ns=scenario.start_ns))
        return {(one.sat, one.tag.time_ns, one.tag.arrival_ns) for one in records if isinstance(one, Clock)}

    expected = clocks(log)
    for error_s in (100, -100, 400, 3600, 5000, -5000):
        lost_ns = [time_ns for _, time_ns, _ in expected - clocks(with_error(log, wrong_ns, error_s))]
        assert np.ptp(lost_ns or [0]) <= 30 * SECOND_NS and len(lost_ns) < len(expected) / 4, error_s


@pytest.mark.parametrize("ended", [False, True])
@pytest.mark.parametrize("name", ["clas", "igs-ssr"])
def test_corrections_that_are_fed_before_the_date_wait(name, ended, tmp_path):
    files = write_recording(Scenario(format=name, duration_s=20), tmp_path)
    engine = ppprtk.Engine(**files.settings)
    engine.feed(files.corrections.read_bytes(), "service")
    if ended:
        engine.finish("service")
    engine.feed(files.nav.read_bytes(), "nav")
    solution = engine.feed(files.observations.read_bytes())
    assert len(solution) == 20 and (solution.status >= Status.FLOAT).all()
    assert solution.summary.inputs[0].role == "corrections"


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("error_s", [0, 5, 3600])
def test_the_first_epochs_that_are_fed_wait_only_if_their_codes_do_not_fit_their_time(place, error_s, tmp_path):
    files = write_recording(Scenario(duration_s=9), tmp_path)
    epochs = list(ppprtk.read_epochs(files.observations))
    epochs[place] = replace(epochs[place], time_ns=epochs[place].time_ns + error_s * SECOND_NS)
    engine = ppprtk.Engine(files.nav, files.corrections, **files.settings)
    solved = [engine.feed(piece) for piece in encode_observations(epochs)]
    times_ns = [time_ns for solution in solved for time_ns in solution.time_ns]
    assert times_ns == [epoch.time_ns[0] for n, epoch in enumerate(epochs) if n != place or not error_s]
    assert error_s or [len(solution) for solution in solved[-9:]] == [1] * 9
    assert solved[-1].status[-1] >= Status.FLOAT


@pytest.mark.parametrize("error_s", [-3600, 3600, 7, 86_400, 300])
def test_a_wrong_tag_of_precise_orbits_stands_in_for_no_other_epoch(error_s):
    lines = ["#dP2024  2  6  0  0  0.00000000      40 ORBIT IGS20 FIT  TST", "%c G  cc GPS"]
    for n in range(40):
        at = datetime(2024, 2, 6) + timedelta(seconds=300 * n + error_s * (n == 20))
        lines += [f"*  {at:%Y %m %d %H %M %S}.00000000", f"PG01{20_000 + n:14.6f}{10_000:14.6f}{10_000:14.6f}{1:14.6f}"]
    orbits, tally = parse(Sp3Parser, [*lines, "EOF"])
    numbers = (orbits.clocks.time_ns - orbits.clocks.time_ns[0]) / (300 * SECOND_NS)
    assert numbers.tolist() == [n for n in range(40) if n not in (20, 21 if error_s == 300 else 20)]
    assert (orbits[1][:, 0, 0] == 1000 * (20_000 + numbers)).all() and tally.rejected
