"""An engine that is fed bytes, against the solution of the same files."""

import random
from dataclasses import replace

import numpy as np
import pytest

import ppprtk
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.frames import norm
from ppprtk.gnss.time import HOUR_NS
from ppprtk.results.solution import Status, concatenate
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from ppprtk.wire.text import peek
from tests.cli.helper import simulate
from tests.engine.helper import ANTEX, STATIC, STATION
from tests.formats.sbp.logs import ROVER
from tests.formats.whole import rinex_navigation


def fed(engine, log, source="rover", seed=0):
    rng, parts, at = random.Random(seed), [], 0
    while at < len(log):
        parts.append(engine.feed(log[at : (at := at + rng.choice([1, 7, 300, 5000]))], source))
    return concatenate([part for part in (*parts, engine.finish(source)) if len(part)])


def epochs_of(path, size):
    """A RINEX 3 file's start: its header, then each epoch."""
    header, *epochs = peek(read_chunks(path), size)[0].split(b"\n>")
    return [header + b"\n", *(b">" + epoch + b"\n" for epoch in epochs[:-1])]


@pytest.mark.parametrize("service", ["clas", "spartn", "igs-ssr", "sbp"])
def test_all_inputs_as_bytes_give_the_solution_of_the_files(tmp_path, service):
    files = simulate(tmp_path, format=service, duration_s=20)
    expected = ppprtk.solve(files.observations, files.nav, files.corrections, **files.settings)
    engine = ppprtk.Engine(**files.settings)
    assert not len(fed(engine, files.nav.read_bytes(), "nav"))
    assert not len(fed(engine, files.corrections.read_bytes(), "service"))
    solution = fed(engine, files.observations.read_bytes())
    assert solution.status.tolist() == expected.status.tolist()
    assert norm(solution.position_ecef_m - expected.position_ecef_m).max() < 1e-4
    assert [one.name for one in solution.summary.inputs] == ["nav", "service", "rover"]


def test_real_clas_second_by_second(data):
    """The log's first frames come before anything has given the date, and the ephemerides come late."""
    header, *epochs = epochs_of(data / STATIC.observations, 400_000)
    frames, engine, parts = (data / STATIC.corrections).read_bytes(), ppprtk.Engine(antex=data / ANTEX), []
    engine.feed(header)
    for second, epoch in enumerate(epochs[:80]):
        parts.append(engine.feed(epoch))
        assert len(parts[-1]) == 1
        engine.feed(frames[250 * second : 250 * (second + 1)], "L6")
        if second == 2:
            fed(engine, (data / STATIC.nav).read_bytes(), "nav")
    solution = concatenate(parts)
    assert solution.status[:4].tolist() == [Status.NONE] * 3 + [Status.SINGLE]
    assert (solution.status[30:] == Status.FIXED).all()
    assert norm(solution.position_ecef_m[30:] - STATIC.truth).max() < 0.1


def test_one_real_stream_with_rover_base_and_ephemerides_however_it_is_cut(data):
    log = (data / ROVER).read_bytes()[:100_000]
    first, second = (fed(ppprtk.Engine(), log, seed=seed) for seed in (1, 2))
    assert np.array_equal(first.position_ecef_m, second.position_ecef_m, equal_nan=True)
    assert first.status[0] == Status.NONE and first.status[-1] >= Status.SINGLE


def test_a_real_rtcm_station_as_rover_and_as_its_own_base(data):
    log, engine = (data / STATION.observations).read_bytes()[:12_000], ppprtk.Engine(base_position=STATION.truth)
    fed(engine, (data / STATION.nav).read_bytes()[:100_000], "nav")
    fed(engine, log, "base")
    solution = fed(engine, log)
    assert len(solution) > 10 and (solution.status[2:-1] == Status.FIXED).all()
    assert norm(solution.position_ecef_m[2:-1] - STATION.truth).max() < 0.002


def test_what_cannot_be_fed_is_refused_by_name():
    engine = ppprtk.Engine()
    with pytest.raises(ppprtk.InputError, match="bytes"):
        engine.feed("text")
    assert not len(engine.feed(b"$GPGGA,,,*00\r\n" * 100, "serial"))
    with pytest.raises(ppprtk.InputError, match="serial: it holds NMEA positions"):
        engine.finish()
    assert not len(engine.finish())


def test_old_ephemerides_are_forgotten(data):
    records = list(rinex_navigation(read_chunks(data / STATIC.nav), Reading("nav")))
    now = [record for record in records if hasattr(record, "toc_ns")]
    earlier = [one._replace(toe_ns=one.toe_ns - 24 * HOUR_NS, toc_ns=one.toc_ns - 24 * HOUR_NS) for one in now]
    store, epoch = EphemerisStore(earlier + now), STATIC.block(data, slice(1))
    store.forget_before(int(epoch.time_ns[0]))
    assert store.records == EphemerisStore(now).records

    engine = ppprtk.Engine(data / STATIC.nav)
    for hours in (0, 1, 30):
        engine.process(replace(epoch, time_ns=epoch.time_ns + hours * HOUR_NS))
    assert not len(engine._job._ephemerides)
