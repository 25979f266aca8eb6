"""A Swift log's observations: the rover's, those of its base or service, and the receiver's own positions."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

from ppprtk.diagnostics import Tally
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.layout import Values
from ppprtk.formats.sbp.observation_blocks import MILLISECOND_NS, Assembler, Vector
from ppprtk.gnss.frames import from_geodetic
from ppprtk.gnss.time import LATEST_NS, WEEK_NS, nearest
from ppprtk.observations.block import SIMULATED_RECEIVER, Observations, Relayed
from ppprtk.wire.reading import Reading, UnknownTimeError
from ppprtk.wire.stage import Stage

_Out = TypeVar("_Out")

_BASE_POSITIONS = {wire.BASE_POS_ECEF, wire.BASE_POS_LLH}
_OWN_POSITIONS = {wire.POS_ECEF, wire.POS_LLH}
_OLD_OBSERVATIONS = wire.named("MSG_OBS_DEP")
_RECEIVER_SIGNS = {wire.GPS_TIME, *_OWN_POSITIONS, *_OLD_OBSERVATIONS}
OWN_KINDS = frozenset({wire.OBS, wire.LOG, *_BASE_POSITIONS, *_RECEIVER_SIGNS})
RELAYED_KINDS = frozenset({wire.OBS, wire.OSR, *_BASE_POSITIONS, *_RECEIVER_SIGNS})
_PATIENCE, _LIVE_PATIENCE = 2000, 30
"""How many remote messages may pass without a sign of a receiver before the log counts as a station's own."""
_FIX_KINDS = {1: "single", 2: "differential", 3: "float", 4: "fixed", 5: "dead reckoning", 6: "SBAS"}
_RADIUS_M = (6.3e6, 6.5e6)


class ReceiverPosition(NamedTuple):
    """Where the receiver itself put its antenna."""

    time_ns: int
    position_ecef_m: Vector
    kind: str
    """One of "single", "differential", "float", "fixed", "dead reckoning" or "SBAS"."""


class _Epochs(Stage[sbp.Message, _Out]):
    """Messages wait until the observer is known: the first receiver that observes, or else that tells its time or
    position, or else the remote station.
    """

    def __init__(self, reading: Reading) -> None:
        self._tally, self._patience = reading.tally, _LIVE_PATIENCE if reading.live else _PATIENCE
        self._observer = sbp.REMOTE
        self._waiting: list[sbp.Message] | None = []

    def feed(self, message: sbp.Message) -> Iterable[_Out]:
        if self._waiting is None:
            return self._take(*message)
        self._waiting.append(message)
        kind, sender, _ = message
        if sender != sbp.REMOTE and kind not in _BASE_POSITIONS and kind not in (wire.OSR, wire.LOG):
            self._observer = sender
        known = (kind == wire.OBS and sender != sbp.REMOTE) or len(self._waiting) == self._patience
        return self._release() if known else ()

    def _release(self) -> Iterator[_Out]:
        waiting, self._waiting = self._waiting or [], None
        for message in waiting:
            yield from self._take(*message)

    @abstractmethod
    def _take(self, kind: int, sender: int, payload: bytes) -> Iterable[_Out]: ...


class OwnEpochs(_Epochs[Observations]):
    """The rover's epochs; in a log without a receiver, those of the remote station."""

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._assembler = Assembler(wire.OBS, reading)
        self._observed = self._relayed = False

    def finish(self) -> Iterator[Observations]:
        yield from self._release()
        yield from self._counted(self._assembler.finish())
        if self._relayed and not self._observed:
            self._tally.warn(
                "It holds a base station's observations, but none of the receiver: enable its MSG_OBS output."
            )

    def _take(self, kind: int, sender: int, payload: bytes) -> Iterable[Observations]:
        tally, own = self._tally, sender == self._observer
        if kind in _OLD_OBSERVATIONS:
            tally.rejected["observation message in a retired layout"] += 1
        elif kind == wire.OBS and own:
            self._observed = True
            return self._counted(self._assembler.add(payload))
        elif kind == wire.OBS and sender == sbp.REMOTE:
            self._relayed = True
        elif kind == wire.OBS:
            tally.rejected["observation message of a second receiver"] += 1
            tally.warn(f"It holds observations of several senders; those of sender {self._observer} are used.")
        elif kind == wire.LOG and payload[1:] == SIMULATED_RECEIVER.encode():
            self._assembler.receiver = SIMULATED_RECEIVER
        elif kind in _BASE_POSITIONS and own and (position := _base_position(kind, payload, tally)):
            return self._counted(self._assembler.place(position))
        return ()

    def _counted(self, blocks: Iterable[Observations]) -> Iterator[Observations]:
        for block in blocks:
            self._tally.messages["epoch"] += len(block)
            yield block


class RelayedEpochs(_Epochs[Relayed]):
    """What a service or a base observes at the station's position: MSG_OSR, or MSG_OBS in a log that has a receiver
    too, whichever comes first.

    The station's marker is "OSR" or "base". HALF_CYCLE marks the phases on which integers must not be fixed.
    """

    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._assemblers = {
            wire.OSR: Assembler(wire.OSR, reading, "OSR"),
            wire.OBS: Assembler(wire.OBS, reading, "base"),
        }

    def finish(self) -> Iterator[Relayed]:
        yield from self._release()
        for assembler in self._assemblers.values():
            yield from map(Relayed, assembler.finish())

    def _take(self, kind: int, sender: int, payload: bytes) -> Iterator[Relayed]:
        remote = sender == sbp.REMOTE
        if kind == wire.OSR or (kind == wire.OBS and remote and self._observer != sbp.REMOTE):
            if kind in self._assemblers:
                self._assemblers = {kind: self._assemblers[kind]}
                yield from map(Relayed, self._assemblers[kind].add(payload))
            else:
                self._tally.rejected["message of a second kind of reference"] += 1
        elif kind in _BASE_POSITIONS and remote and (position := _base_position(kind, payload, self._tally)):
            for assembler in self._assemblers.values():
                yield from map(Relayed, assembler.place(position))


def read_positions(chunks: Iterable[bytes], reading: Reading) -> Iterator[ReceiverPosition]:
    """The receiver's solutions, one per time. They carry no week, which comes from its time or observations."""
    near_ns, latest_ns, undated = reading.near_ns, -1, False
    for kind, sender, payload in sbp.messages(reading.tally).over(chunks):
        if kind not in (wire.GPS_TIME, wire.OBS, *_OWN_POSITIONS):
            continue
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
