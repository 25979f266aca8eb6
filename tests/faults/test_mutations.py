"""Inputs damaged behind good checksums go through the whole solve without a crash or a numpy warning, and light
damage leaves most positions."""

import os
import random
import re

import numpy as np
import pytest

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.spartn import frames as spartn
from ppprtk.results.solution import Status
from ppprtk.results.text import summary_text
from ppprtk.wire.framing import frames
from tests.faults.recordings import CLAS, RTCM_SSR, SBP, SPARTN, US, files
from tests.formats.whole import l6_archive_frames, spartn_frames_in

LIGHT = 0.02
SEEDS = range(int(os.environ.get("PPPRTK_MUTATIONS", "1")))


def flipped(payload, rng, share):
    damaged = bytearray(payload)
    while damaged and rng.random() < share:
        damaged[rng.randrange(len(damaged))] ^= rng.choice([1 << rng.randrange(8), rng.randrange(256)])
    return bytes(damaged)


def in_l6(log, flip):
    return l6.encode([l6.Frame.decode(flip(frame.body())) for frame in l6_archive_frames([log], Tally())])


def in_spartn(log, flip):
    return b"".join(spartn.encode(f._replace(payload=flip(f.payload))) for f in spartn_frames_in([log], Tally()))


def in_rtcm(log, flip):
    return b"".join(rtcm.encode(flip(payload)) for _, payload in rtcm.messages(Tally()).over([log]))


def in_sbp(log, flip):
    sent = frames([log], sbp.FRAMING, Tally())
    return b"".join(sbp.encode(f[1] | f[2] << 8, f[3] | f[4] << 8, flip(f[6:-2])) for f in sent)


def in_rinex(text, flip):
    """Digits become other digits."""
    header, end, body = text.partition(b"END OF HEADER")
    lines = (re.sub(rb"\d+", lambda run: digits(run[0], flip(run[0])), line) for line in body.split(b"\n"))
    return header + end + b"\n".join(lines)


def digits(old, new):
    return bytes(a if a == b else ord("0") + b % 10 for a, b in zip(old, new, strict=True))


ALTERATIONS = {
    "CLAS": (CLAS, "corrections", in_l6),
    "SPARTN": (SPARTN, "corrections", in_spartn),
    "RTCM SSR": (RTCM_SSR, "corrections", in_rtcm),
    "SBP SSR": (SBP, "corrections", in_sbp),
    "RINEX observations": (CLAS, "observations", in_rinex),
    "RINEX ephemerides": (CLAS, "nav", in_rinex),
    "RTCM observations": (SPARTN._replace(observations=US + "SF0320077g.dat"), "observations", in_rtcm),
    "RTCM ephemerides": (SPARTN, "nav", in_rtcm),
    "SBP observations": (SBP, "observations", in_sbp),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ALTERATIONS)
@pytest.mark.parametrize("share", [LIGHT, 0.3])
def test_damage_that_decodes(name, share, seed, data, tmp_path):
    case, role, alter = ALTERATIONS[name]
    rng = random.Random(seed)
    chance = share / (100 if alter is in_rinex else 1)  # its lines have many numbers
    log = (data / getattr(case, role)).read_bytes()[: case.log_bytes if role == "corrections" else 150_000]
    changes = {role: files(tmp_path, alter(log, lambda payload: flipped(payload, rng, chance)))}
    modes = rng.choice([{}, {"causal": True}, {"smooth": True}, {"mode": "static"}])
    try:
        solution = case.solve(data, residuals=True, **changes, **modes)
    except InputError:
        assert share > LIGHT, "one damaged message in fifty must not cost the recording"
        return
    assert np.isfinite(solution.position_ecef_m[solution.status > 0]).all() and summary_text(solution)
    if share == LIGHT:
        whole = case.solve(data, **{role: files(tmp_path, log)}, **modes)
        assert (solution.status >= Status.FLOAT).sum() > (whole.status >= Status.FLOAT).sum() / 2
