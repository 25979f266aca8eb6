"""Real and simulated SPARTN logs, and a short way to read them."""

import csv
import math

import numpy as np

from ppprtk.corrections.conventions import Source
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
from ppprtk.formats.spartn.decoder import CONVENTIONS
from ppprtk.formats.spartn.encoder import SIGNALS, tile_around
from ppprtk.gnss.time import SECOND_NS, from_iso
from ppprtk.wire.reading import Keys, Reading
from tests.formats.whole import spartn_corrections, spartn_frames_in

START_NS = from_iso("2024-05-01T10:00:00")
TILE = tile_around(48.1, 11.6)
SATS = ("G05", "G31", "R07", "E36", "C45", "J03")
KEY, OTHER_KEY = bytes(range(16)), bytes(range(16, 32))


def at(second):
    return START_NS + second * SECOND_NS


def scenario(seconds=range(0, 90, 5), sats=SATS, tiles=(TILE,)):
    """Simulated records: clocks at each time, the rest at multiples of 30 s. Values lie on the format's steps."""
    for second in seconds:
        tag, slow, drift = Tag(Source(CONVENTIONS), at(second), at(second), 90.0), second % 30 == 0, second % 100 / 50
        for number, sat in enumerate(sats):
            if slow:
                yield Orbit(tag, sat, 10 + number, (0.5 + drift, -1.25, 0.002 * number))
                yield Accuracy(tag, sat, 0.05)
                for place, signal in enumerate(SIGNALS[sat[0]]):
                    yield CodeBias(tag, sat, signal, 0.02 * place - 3.0)
                    yield PhaseBias(tag, sat, signal, 0.002 * place + 1.0, integer=place != 1)
            yield Clock(tag, sat, 0.1 * number - drift)
        for tile in tiles if slow else ():
            local, steps = tag._replace(area=tile), np.arange(tile.rows * tile.columns) % 5 - 2.0
            wet = Surface((0.12, 0.003, -0.002, 0.0004), 0.004 * steps)
            yield Troposphere(local, Surface((2.312, 0.0, 0.0, 0.0)), wet, 0.02)
            for number, sat in enumerate(sats):
                slant = Surface((40.0 * (number % 6) - 20, 0.4, -0.8, 0.01), 0.04 * 5 ** (number % 6) * steps)
                yield SlantIonosphere(local, sat, slant, 0.14)


def read(stream, *keys, public=(), **context):
    """The records and the tally for bytes or a list of frames."""
    reading = Reading("log", keys=Keys(keys, tuple(public)), **context)
    return list(spartn_corrections([stream] if isinstance(stream, bytes) else stream, reading)), reading.tally


def frames_of(stream):
    return list(spartn_frames_in([stream] if isinstance(stream, bytes) else stream, Tally()))


def value(record):
    """The record's first number."""
    number = record.offset_m if isinstance(record, Orbit) else record[3 if hasattr(record, "signal") else 2]
    while isinstance(number, tuple):
        number = number[0]
    return number


def in_force(records, kind, second, sat=None, signal=None):
    """The record that holds at a time, by the rules of the neutral records; None if there is none."""
    name = (sat, signal)
    own = [r for r in records if type(r) is kind and (getattr(r, "sat", None), getattr(r, "signal", None)) == name]
    earlier = sorted((r for r in own if r.tag.time_ns <= at(second)), key=lambda r: r.tag.time_ns)
    if not earlier or at(second) - earlier[-1].tag.time_ns > earlier[-1].tag.valid_s * SECOND_NS:
        return None
    return None if math.isnan(value(earlier[-1])) else earlier[-1]


def published_key(path):
    """The published test key of a real log, and its date; (None, None) if there is none."""
    listing = path.with_name("test_keys.tsv")
    for name, key, date, _ in csv.reader(listing.read_text().splitlines() if listing.exists() else [], delimiter="\t"):
        if path.name in name:
            return bytes.fromhex(key), date
    return None, None
