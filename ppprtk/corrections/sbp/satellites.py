"""Orbits, clocks, biases and yaw. SBP subtracts its orbit offsets, and adds its biases to the observation."""

import math
from collections.abc import Iterator

from ppprtk.corrections.records import Clock, CodeBias, Correction, Orbit, PhaseBias, Tag, Yaw
from ppprtk.corrections.ssr.tables import SIGNALS
from ppprtk.diagnostics import Tally
from ppprtk.wire import sbp_messages as wire
from ppprtk.wire.sbp_layout import Values

# Far beyond any error of a broadcast ephemeris, and short of what RTCM's not-available values convert to.
_LARGEST_OFFSET_M = 100.0
_LARGEST_RATE_M_S = 0.1
_LARGEST_ACCELERATION_M_S2 = 1e-3
_LARGEST_CODE_BIAS_M = 81.9
_LARGEST_PHASE_BIAS_M = 52.4
_ISSUES = {"G": 256, "J": 256, "S": 256, "E": 1024, "R": 128, "C": 240}


def orbit_and_clock(tag: Tag, sat: str, head: Values, tally: Tally) -> tuple[Correction, ...]:
    offset_m = (-head["radial"], -head["along"], -head["cross"])
    rate_m_s = (-head["dot_radial"], -head["dot_along"], -head["dot_cross"])
    if (
        math.hypot(*offset_m, head["c0"]) > _LARGEST_OFFSET_M
        or math.hypot(*rate_m_s, head["c1"]) > _LARGEST_RATE_M_S
        or abs(head["c2"]) > _LARGEST_ACCELERATION_M_S2
    ):
        tally.rejected["implausible orbit and clock correction"] += 1
    elif head["iod"] >= _ISSUES[sat[0]]:
        tally.rejected["correction whose issue of data is a checksum or out of range"] += 1
    else:
        return Orbit(tag, sat, head["iod"], offset_m, rate_m_s), Clock(tag, sat, head["c0"], head["c1"], head["c2"])
    return ()


def code_biases(tag: Tag, sat: str, payload: bytes, tally: Tally) -> Iterator[Correction]:
    for block in wire.MESSAGES[wire.CODE_BIASES].blocks(payload):
        if signal := _signal(sat, block["code"], abs(block["value"]) <= _LARGEST_CODE_BIAS_M, tally):
            yield CodeBias(tag, sat, signal, -block["value"])


def phase_biases(tag: Tag, sat: str, head: Values, payload: bytes, tally: Tally) -> Iterator[Correction]:
    if head["yaw"] > 2:
        tally.rejected["phase biases with an implausible yaw"] += 1
        return
    yield Yaw(tag, sat, head["yaw"] * math.pi, head["yaw_rate"] * math.pi)
    for block in wire.MESSAGES[wire.PHASE_BIASES].blocks(payload):
        if signal := _signal(sat, block["code"], abs(block["bias"]) <= _LARGEST_PHASE_BIAS_M, tally):
            integer = block["integer_indicator"] == 1
            yield PhaseBias(tag, sat, signal, -block["bias"], block["discontinuity_counter"], integer)


def _signal(sat: str, code: int, plausible: bool, tally: Tally) -> str | None:
    """The signal of a bias that can be used. Biases go by RTCM's codes, not by those of the observations."""
    signal = SIGNALS[sat[0]].get(code)
    if signal and plausible:
        return signal
    tally.rejected["implausible bias" if signal else "bias of an unknown signal"] += 1
    return None
