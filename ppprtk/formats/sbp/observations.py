"""A Swift log's observations: the rover's, those of its base or service, and the receiver's own positions."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple, TypeAlias

from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.layout import Values
from ppprtk.formats.sbp.observation_blocks import MILLISECOND_NS, Assembler, Vector
from ppprtk.gnss.frames import from_geodetic
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, nearest
from ppprtk.observations.block import SIMULATED_RECEIVER, Observations
from ppprtk.wire.reading import Reading, UnknownTimeError

_Message: TypeAlias = tuple[int, int, bytes]

_BASE_POSITIONS = {wire.BASE_POS_ECEF, wire.BASE_POS_LLH}
_OWN_POSITIONS = {wire.POS_ECEF, wire.POS_LLH}
_OLD_OBSERVATIONS = wire.named("MSG_OBS_DEP")
_RECEIVER_SIGNS = {wire.GPS_TIME, *_OWN_POSITIONS, *_OLD_OBSERVATIONS}
_PATIENCE = 2000
"""How many remote messages may pass without a sign of a receiver before the log counts as a station's own."""
_FIX_KINDS = {1: "single", 2: "differential", 3: "float", 4: "fixed", 5: "dead reckoning", 6: "SBAS"}
_RADIUS_M = (6.3e6, 6.5e6)


class ReceiverPosition(NamedTuple):
    """Where the receiver itself put its antenna."""

    time_ns: int
    position_ecef_m: Vector
    kind: str
    """One of "single", "differential", "float", "fixed", "dead reckoning" or "SBAS"."""


def read_observations(chunks: Iterable[bytes], reading: Reading) -> Iterator[Observations]:
    """The rover's epochs; in a log without a receiver, those of the remote station."""
    for block in _observations(chunks, reading):
        reading.tally.messages["epoch"] += len(block)
        yield block


def _observations(chunks: Iterable[bytes], reading: Reading) -> Iterator[Observations]:
    tally = reading.tally
    wanted = {wire.OBS, wire.LOG, *_BASE_POSITIONS, *_RECEIVER_SIGNS}
    observer, stream = _find_observer(sbp.messages(chunks, wanted, tally))
    assembler = Assembler(wire.OBS, reading)
    observed = relayed = False
    for kind, sender, payload in stream:
        if kind in _OLD_OBSERVATIONS:
            tally.rejected["observation message in a retired layout"] += 1
        elif kind == wire.OBS and sender == observer:
            observed = True
            yield from assembler.add(payload)
        elif kind == wire.OBS and sender == sbp.REMOTE:
            relayed = True
        elif kind == wire.OBS:
            tally.rejected["observation message of a second receiver"] += 1
            tally.warn(f"It holds observations of several senders; those of sender {observer} are used.")
        elif kind == wire.LOG and payload[1:] == SIMULATED_RECEIVER.encode():
            assembler.receiver = SIMULATED_RECEIVER
        elif kind in _BASE_POSITIONS and sender == observer and (position := _base_position(kind, payload, tally)):
            yield from assembler.place(position)
    yield from assembler.flush()
    if relayed and not observed:
        tally.warn("It holds a base station's observations, but none of the receiver: enable its MSG_OBS output.")


def _find_observer(stream: Iterator[_Message]) -> tuple[int, Iterator[_Message]]:
    """The first receiver that observes, or else that tells its time or position; and the whole stream."""
    observer, seen = sbp.REMOTE, []
    for message in stream:
        seen.append(message)
        kind, sender, _ = message
        if sender != sbp.REMOTE and kind not in _BASE_POSITIONS and kind not in (wire.OSR, wire.LOG):
            observer = sender
        if (kind == wire.OBS and sender != sbp.REMOTE) or len(seen) == _PATIENCE:
            break
    return observer, chain(seen, stream)


def read_reference(chunks: Iterable[bytes], reading: Reading) -> Iterator[Observations]:
    """What a base or a service observes at the station's position: MSG_OSR or MSG_OBS, whichever comes first.

    The station's marker is "OSR" or "base". HALF_CYCLE marks the phases on which integers must not be fixed.
    """
    return _placed(_reference(_reference_messages(chunks, reading), reading), reading)


def read_relayed(chunks: Iterable[bytes], reading: Reading) -> Iterator[Observations]:
    """As `read_reference`, for a log that also gives the observations: nothing if they are the station's own."""
    observer, stream = _find_observer(_reference_messages(chunks, reading))
    if observer != sbp.REMOTE:
        yield from _placed(_reference(stream, reading), reading)


def _reference_messages(chunks: Iterable[bytes], reading: Reading) -> Iterator[_Message]:
    return sbp.messages(chunks, {wire.OBS, wire.OSR, *_BASE_POSITIONS, *_RECEIVER_SIGNS}, reading.tally)


def _placed(blocks: Iterator[Observations], reading: Reading) -> Iterator[Observations]:
    for block in blocks:
        if block.station.position_ecef_m:
            reading.tally.messages["reference epoch"] += len(block)
            yield block
        else:
            reading.tally.rejected["reference epoch without a base position"] += len(block)


def _reference(stream: Iterator[_Message], reading: Reading) -> Iterator[Observations]:
    assemblers = {wire.OSR: Assembler(wire.OSR, reading, "OSR"), wire.OBS: Assembler(wire.OBS, reading, "base")}
    for kind, sender, payload in stream:
        if kind in _RECEIVER_SIGNS or (sender != sbp.REMOTE and kind != wire.OSR):
            continue
        if kind in assemblers:
            assemblers = {kind: assemblers[kind]}
            yield from assemblers[kind].add(payload)
        elif kind not in _BASE_POSITIONS:
            reading.tally.rejected["message of a second kind of reference"] += 1
        elif position := _base_position(kind, payload, reading.tally):
            for assembler in assemblers.values():
                yield from assembler.place(position)
    for assembler in assemblers.values():
        yield from assembler.flush()


def read_positions(chunks: Iterable[bytes], reading: Reading) -> Iterator[ReceiverPosition]:
    """The receiver's solutions, one per time. They carry no week, which comes from its time or observations."""
    near_ns, latest_ns, undated = reading.near_ns, -1, False
    for kind, sender, payload in sbp.messages(chunks, {wire.GPS_TIME, wire.OBS, *_OWN_POSITIONS}, reading.tally):
        head = wire.MESSAGES[kind].head.read(payload)
        into_week_ns = head["tow"] * MILLISECOND_NS
        if kind not in _OWN_POSITIONS:
            if kind == wire.OBS or head["flags"] & wire.TIME_SOURCE:
                near_ns = sbp.gps_time(head["wn"], into_week_ns) or near_ns
        elif sender == sbp.REMOTE or head["flags"] & 7 not in _FIX_KINDS:
            continue
        elif near_ns is None:
            undated = True
            reading.tally.rejected["position before the week is known"] += 1
        else:
            time_ns, position = nearest(into_week_ns, WEEK_NS, near_ns), _position(head)
            if position is None or into_week_ns > WEEK_NS or not 0 <= time_ns <= LATEST_NS:
                reading.tally.rejected["implausible position"] += 1
            elif time_ns < latest_ns:
                reading.tally.rejected["out-of-order position"] += 1
            elif time_ns > latest_ns:
                near_ns = latest_ns = time_ns
                reading.tally.cover(time_ns)
                yield ReceiverPosition(time_ns, position, _FIX_KINDS[head["flags"] & 7])
    if undated and near_ns is None:
        raise UnknownTimeError(reading.name)


def _base_position(kind: int, payload: bytes, tally: Tally) -> Vector | None:
    position = _position(wire.MESSAGES[kind].head.read(payload))
    if position is None:
        tally.rejected["implausible base position"] += 1
    return position


def _position(head: Values) -> Vector | None:
    """From either form of a position; None unless it is near the ground."""
    if "x" in head:
        x, y, z = head["x"], head["y"], head["z"]
    elif abs(head["lat"]) <= 90 and abs(head["lon"]) <= 360 and abs(head["height"]) < 1e6:
        x, y, z = from_geodetic(math.radians(head["lat"]), math.radians(head["lon"]), head["height"]).tolist()
    else:
        return None
    return (x, y, z) if _RADIUS_M[0] < math.hypot(x, y, z) < _RADIUS_M[1] else None
