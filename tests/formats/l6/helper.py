"""Reading, cutting and comparing L6 logs in tests."""

import math
import struct
from binascii import crc_hqx

import numpy as np

from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Surface,
    Tag,
    Troposphere,
)
from ppprtk.diagnostics import Tally
from ppprtk.formats.l6 import encoder as simulated
from ppprtk.formats.l6 import frames as l6
from ppprtk.formats.l6.grid import NETWORKS
from ppprtk.formats.ubx import frames as ubx
from ppprtk.gnss.time import SECOND_NS, from_iso, to_week
from ppprtk.wire.bits import BitWriter
from ppprtk.wire.reading import Reading
from tests.formats.whole import l6_archive_frames, l6_corrections

START_NS = from_iso("2024-03-09T23:59:00")  # a minute before the end of a GPS week


def only(*numbers):
    return lambda nodes_deg: any(nodes_deg is NETWORKS[number].nodes_deg for number in numbers)


def read(log, reader=l6_corrections, name="log", **settings):
    reading = Reading(name, **settings)
    return list(reader([log] if isinstance(log, bytes) else log, reading)), reading.tally


def pieces(log, size):
    return [log[at : at + size] for at in range(0, len(log), size)]


def frames_of(log):
    return list(l6_archive_frames([log], Tally()))


def key(record):
    """What a later record replaces, and the time."""
    area = record.tag.area and record.tag.area.name
    return type(record), area, getattr(record, "sat", None), getattr(record, "signal", None), record.tag.time_ns


def numbers(record):
    """All of a record's values in one list; the first is NaN in a withdrawal."""
    if isinstance(record, Orbit):
        return [*record.offset_m, record.iode]
    parts = [part for part in record[1:] if not isinstance(part, str)]
    return [x for part in parts for x in (part.residuals.tolist() if isinstance(part, Surface) else [part])]


def withdraws(record):
    if isinstance(record, SlantIonosphere):
        return np.isnan(record.tec_tecu.residuals).all()
    return math.isnan(numbers(record)[0])


def content(records):
    """The values that stand at the end, comparable with `==`."""
    return {key(record): repr(numbers(record)) for record in records if not withdraws(record)}


def in_order(records):
    arrivals = [record.tag.arrival_ns for record in records]
    return arrivals == sorted(arrivals)


def as_hex(frames, start_ns=START_NS):
    lines = []
    for second, frame in enumerate(frames, 1):
        week, second_of_week = to_week(start_ns + second * SECOND_NS)
        lines.append(f"{week}\t{second_of_week:.0f}\t{frame[4]}\t0\t250\t{frame.hex()}\n".encode())
    return lines


def as_ubx(frames, status=1):
    header = struct.pack("<BBHIBBH2x", 1, 1, 40 << 8, 0, 0, 0, status << 12)
    return [ubx.encode(ubx.RXM_QZSSL6, header + frame) for frame in frames]


def as_sbf(frames, start_ns=START_NS, passed=1):
    blocks = []
    for second, frame in enumerate(frames, 1):
        week, second_of_week = to_week(start_ns + second * SECOND_NS)
        words = struct.pack("<63I", *struct.unpack(">63I", frame + b"\0\0"))
        body = struct.pack("<HHIHBB4x", 4069, 272, round(second_of_week * 1000), week, 181, passed) + words
        blocks.append(b"$@" + struct.pack("<H", crc_hqx(body, 0)) + body)
    return blocks


def message(*fields):
    """A compact SSR message from its sub type on, spelt out as (bits, value) without the package's tables."""
    bits = BitWriter()
    for size, value in ((12, 4073), *fields):
        bits.unsigned(size, value % (1 << size))
    return bits


def subframe(*messages):
    """Five CLAS frames."""
    digits = "".join(f"{bits.word:0{bits.size}b}" for bits in messages).ljust(5 * 1695, "0")
    parts = [int(digits[at : at + 1695], 2) for at in range(0, len(digits), 1695)]
    return l6.encode([l6.Frame(193, 5, 0, 0, index == 0, False, part) for index, part in enumerate(parts)])


def simulated_corrections(cycles=4, networks=(7,), sat_count=8):
    """Random corrections for a set of satellites that changes with each cycle."""
    rng, source = np.random.default_rng(1), simulated.services.Channel(simulated.services.CLAS, 0).source
    for second in range(0, 30 * cycles, 5):
        time_ns, first = START_NS + second * SECOND_NS, second // 30 % 5
        tag = Tag(source, time_ns, time_ns, 60.0)
        sats = [*(f"{system}{first + n:02d}" for system in "GE" for n in range(1, sat_count)), "J02"]
        yield from (Clock(tag, sat, rng.normal()) for sat in sats)
        if second % 30:
            continue
        cells = [(sat, signal) for sat in sats for signal in simulated.SIGNALS[sat[0]]]
        yield from (Orbit(tag, sat, 700 * first % (1024 if sat[0] == "E" else 256), rng.normal(size=3)) for sat in sats)
        yield from (Accuracy(tag, sat, 0.026) for sat in sats)
        yield from (CodeBias(tag, *cell, rng.normal()) for cell in cells)
        for network in [NETWORKS[number] for number in networks]:
            local, north_deg = tag._replace(area=network), network.nodes_deg[:, 0] - network.nodes_deg[0, 0]
            yield from (PhaseBias(local, *cell, rng.normal(0, 3), first % 4) for cell in cells)
            for sat in sats:
                tec_tecu = rng.normal(20, 30) + rng.normal() * north_deg + rng.normal(0, 0.05, len(north_deg))
                yield SlantIonosphere(local, sat, Surface(residuals=tec_tecu), 0.1)
            hydrostatic_m, wet_m = 2.31 + 0.004 * north_deg, rng.normal(0.15, 0.01, len(north_deg))
            yield Troposphere(local, Surface(residuals=hydrostatic_m), Surface(residuals=wet_m), 0.005)


def simulated_log(**settings):
    return b"".join(simulated.encode(simulated_corrections(**settings)))
