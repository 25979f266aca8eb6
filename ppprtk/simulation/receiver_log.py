"""A simulation as the one log of a u-blox or a Septentrio: measurements, navigation words and L6, in order of time."""

import heapq
import math
from collections.abc import Iterator
from itertools import chain
from operator import itemgetter

from ppprtk.formats.l6 import encoder as l6
from ppprtk.formats.l6.frames import FRAME_BYTES
from ppprtk.formats.l6.tables import CYCLE_S
from ppprtk.formats.navigation.decoder import Word
from ppprtk.formats.navigation.encoder import words
from ppprtk.formats.sbf import encoder as sbf
from ppprtk.formats.ubx import encoder as ubx
from ppprtk.gnss.time import HOUR_NS, SECOND_NS
from ppprtk.observations.block import LOST_LOCK, Channel, Measurement
from ppprtk.simulation.simulator import Simulation

_SENT_AHEAD_NS = 2 * HOUR_NS  # of its toe, as GPS does


def receiver_log(simulation: Simulation) -> Iterator[bytes]:
    """The receiver has been on for a while: it knows the ephemerides at once, and has the L6 of the last minute."""
    scenario = simulation.world.scenario
    own, epoch = (ubx, ubx.epoch) if scenario.receiver == "ubx" else (sbf, sbf.Epochs())
    yield own.station(next(simulation.observations()).station, scenario.start_ns)
    streams = (
        ((time_ns, own.l6_frame(time_ns, frame)) for time_ns, frame in _l6_frames(simulation)),
        ((time_ns, own.word(word)) for time_ns, word in _words(simulation)),
        ((time_ns, epoch(time_ns, measurements)) for time_ns, measurements in _epochs(simulation)),
    )
    yield from map(itemgetter(1), heapq.merge(*streams, key=itemgetter(0)))


def _l6_frames(simulation: Simulation) -> Iterator[tuple[int, bytes]]:
    """Each with the time at which it is whole."""
    first = next(corrections := simulation.corrections())
    time_ns = first.tag.time_ns - first.tag.time_ns % (CYCLE_S * SECOND_NS)
    for frames in l6.encode(chain([first], corrections)):
        for at in range(0, len(frames), FRAME_BYTES):
            time_ns += SECOND_NS
            yield time_ns, frames[at : at + FRAME_BYTES]


def _words(simulation: Simulation) -> Iterator[tuple[int, Word]]:
    """Galileo's first, since they alone give the date in full."""
    start_ns = simulation.world.scenario.start_ns
    timed = [(max(getattr(each, "toe_ns", 0) - _SENT_AHEAD_NS, start_ns), each) for each in simulation.navigation()]
    for time_ns, record in sorted(timed, key=lambda pair: (pair[0], getattr(pair[1], "sat", "G")[0])):
        yield from ((time_ns, word) for word in words(record, time_ns))


def _epochs(simulation: Simulation) -> Iterator[tuple[int, list[tuple[Measurement, float]]]]:
    """Each measurement with its lock time in seconds."""
    locked_ns: dict[Channel, int] = {}
    for block in simulation.observations():
        columns = block.code_m, block.phase_cycles, block.doppler_hz, block.cn0_dbhz, block.flags
        for time_ns, *rows in zip(block.time_ns.tolist(), *(column.tolist() for column in columns), strict=True):
            measurements = []
            for channel, *values in zip(block.channels, *rows, strict=True):
                if not math.isnan((own := Measurement(*channel, *values)).code_m):
                    if own.flags & LOST_LOCK or channel not in locked_ns:
                        locked_ns[channel] = time_ns
                    measurements.append((own, (time_ns - locked_ns[channel]) / SECOND_NS))
            if measurements:
                yield time_ns, measurements
