"""Orbits, clocks, biases and yaw. SBP subtracts its orbit offsets, and adds its biases to the observation."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from ppprtk.corrections.records import Clock, CodeBias, Correction, Orbit, PhaseBias, Tag, Yaw
from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.ssr_codes import SIGNALS

# Far beyond any error of a broadcast ephemeris, and short of what RTCM's not-available values convert to.
_LARGEST_OFFSET_M = 100.0
_LARGEST_RATE_M_S = 0.1
_LARGEST_ACCELERATION_M_S2 = 1e-3
_LARGEST_CODE_BIAS_M = 81.9
_LARGEST_PHASE_BIAS_M = 52.4
_ISSUES = {"G": 256, "J": 256, "S": 256, "E": 1024, "R": 128, "C": 240}
_NOT_PER_SIGNAL = (
    "Its phase biases are not marked as holding for each signal on its own (dispersive_bias is 0), so they fix no"
    " integers: expect float positions."
)


def orbit_and_clock(tag: Tag, sat: str, values: Iterable[Any], tally: Tally) -> tuple[Correction, ...]:
    """`values` are the message's fields from `iod` on."""
    iod, radial, along, cross, dot_radial, dot_along, dot_cross, c0, c1, c2 = values
    if (
        math.hypot(radial, along, cross, c0) > _LARGEST_OFFSET_M
        or math.hypot(dot_radial, dot_along, dot_cross, c1) > _LARGEST_RATE_M_S
        or abs(c2) > _LARGEST_ACCELERATION_M_S2
    ):
        tally.rejected["implausible orbit and clock correction"] += 1
    elif iod >= _ISSUES[sat[0]]:
        tally.rejected["correction whose issue of data is a checksum or out of range"] += 1
    else:
        orbit = Orbit(tag, sat, iod, (-radial, -along, -cross), (-dot_radial, -dot_along, -dot_cross))
        return orbit, Clock(tag, sat, c0, c1, c2)
    return ()


def code_biases(tag: Tag, sat: str, payload: bytes, tally: Tally) -> Iterator[Correction]:
    for code, bias_m in wire.MESSAGES[wire.CODE_BIASES].rows(payload):
        if signal := _signal(sat, code, abs(bias_m) <= _LARGEST_CODE_BIAS_M, tally):
            yield CodeBias(tag, sat, signal, -bias_m)


def phase_biases(tag: Tag, sat: str, values: Iterable[Any], payload: bytes, tally: Tally) -> Iterator[Correction]:
    """`values` are the head's fields from `dispersive_bias` on."""
    dispersive_consistent, _, yaw_semicircles, rate_semicircles_s = values
    if yaw_semicircles > 2:
        tally.rejected["phase biases with an implausible yaw"] += 1
        return
    yield Yaw(tag, sat, yaw_semicircles * math.pi, rate_semicircles_s * math.pi)
    for code, integer, _, discontinuity, bias_m in wire.MESSAGES[wire.PHASE_BIASES].rows(payload):
        if signal := _signal(sat, code, abs(bias_m) <= _LARGEST_PHASE_BIAS_M, tally):
            if integer == 1 and not dispersive_consistent:
                tally.warn(_NOT_PER_SIGNAL)
            yield PhaseBias(tag, sat, signal, -bias_m, discontinuity, integer == 1 and dispersive_consistent == 1)


def _signal(sat: str, code: int, plausible: bool, tally: Tally) -> str | None:
    """The signal of a bias that can be used. Biases go by RTCM's codes, not by those of the observations."""
    signal = SIGNALS[sat[0]].get(code)
    if signal and plausible:
        return signal
    tally.rejected["implausible bias" if signal else "bias of an unknown signal"] += 1
    return None
