import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppprtk.corrections.observation_space import ReferenceCorrections
from ppprtk.corrections.records import Clock, CodeBias, Orbit, PhaseBias
from ppprtk.corrections.reference_station import ReferenceStation
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.sbp import messages as wire
from ppprtk.gnss.signals import wavelength_m
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Station
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from tests.formats.sbp.logs import ROVER, damaged, of_types, read
from tests.formats.whole import rinex_navigation, rinex_observations, sbp_navigation, sbp_observations, sbp_relayed

ROVER_M = (-2694229.708, -4264073.472, 3890654.951)  # the mean of the receiver's own fixed positions


@pytest.fixture(scope="module")
def log(data):
    """The rover's whole seconds, as a station; the service's observations; the ephemerides."""
    chunks = [(data / ROVER).read_bytes()]
    (service,), _ = read(sbp_relayed, chunks)
    rover = read(sbp_observations, chunks)[0][0]
    rover = replace(rover[np.isin(rover.time_ns, service.time_ns)], station=Station("base", position_ecef_m=ROVER_M))
    return rover, service, EphemerisStore(read(sbp_navigation, chunks)[0])


def convert(blocks, ephemerides, rover_m=(ROVER_M,), causal=False):
    tally = Tally()
    stage = ReferenceCorrections(
        "base", ReferenceStation(ephemerides, tally), lambda: np.reshape(rover_m, (-1, 3)), tally, causal
    )
    return list(stage.over(blocks)), tally


def series(records, kind, *key):
    return [record for record in records if isinstance(record, kind) and record[1 : 1 + len(key)] == key]


def test_wide_lanes_are_whole_against_partial_fixing_but_single_bands_are_not(log):
    rover, service, ephemerides = log
    cycles = {}
    for sign, block in ((1, rover), (-1, service[: len(rover)])):
        phase_m = ReferenceStation(ephemerides, Tally()).misclosures(block).phase_m
        for (sat, signal), column in zip(block.channels, phase_m.T, strict=True):
            cycles[sat, signal[0]] = cycles.get((sat, signal[0]), 0) + sign * column / wavelength_m(sat[0], signal)
    for pivot, others, band in (("G30", "G07 G08 G14 G17", "2"), ("E02", "E03 E08 E25", "7")):
        first, second = (
            np.array([np.nanmedian(cycles[sat, b] - cycles[pivot, b]) for sat in others.split()]) for b in ("1", band)
        )
        assert np.abs((first - second + 0.5) % 1 - 0.5).max() < 0.05
        assert np.abs((first + 0.5) % 1 - 0.5).max() > 0.4
    assert not any(record.integer for record in series(convert([service], ephemerides)[0], PhaseBias, "G30"))


def test_values_are_small_and_only_whole_cdma_phases_are_integer(log):
    rover, _, ephemerides = log
    block = replace(rover[:3], code_m=rover.code_m[:3] + 300, flags=np.zeros_like(rover.flags[:3]))
    block.flags[1, block.channels.index(("G30", "1C"))] = HALF_CYCLE
    records, _ = convert([block], ephemerides)
    assert np.nanmax([abs(record.bias_m) for record in series(records, CodeBias)]) < 100
    assert {record.sat[0] for record in series(records, PhaseBias) if record.integer} == set("GEC")
    assert any(record.sat[0] == "R" and math.isfinite(record.bias_m) for record in series(records, PhaseBias))
    before, halved, after = series(records, PhaseBias, "G30", "1C")
    assert (before.integer, halved.integer, after.integer) == (True, False, True)
    assert before.continuity != halved.continuity != after.continuity


def test_slips_and_another_station_break_continuity_across_blocks(log):
    rover, _, ephemerides = log
    block = replace(rover[:6], flags=np.zeros_like(rover.flags[:6]))
    block.flags[1, block.channels.index(("G30", "1C"))] = LOST_LOCK
    moved = replace(block[4:], station=Station("base", position_ecef_m=tuple(np.add(ROVER_M, 1))))
    records, _ = convert([block[:2], block[2:4], moved], ephemerides)
    for signal, breaks in (("1C", [1, 4]), ("2S", [4])):
        steps = np.diff([record.continuity for record in series(records, PhaseBias, "G30", signal)])
        assert (np.flatnonzero(steps) + 1).tolist() == breaks


@pytest.mark.parametrize("error_m", [math.nan, 5e3])
def test_a_lost_or_wild_satellite_is_withdrawn_at_once(log, error_m):
    rover, _, ephemerides = log
    block = replace(rover[:3], code_m=rover.code_m[:3].copy())
    block.code_m[1, [sat == "G30" for sat, _ in block.channels]] += error_m
    records, tally = convert([block], ephemerides)
    assert [math.isnan(record.offset_m) for record in series(records, Clock, "G30")] == [False, True, False]
    assert [math.isnan(record.bias_m) for record in series(records, PhaseBias, "G30", "1C")] == [False, True, False]
    assert tally.rejected["reference satellite with a pseudorange over a kilometre off"] == (error_m > 0)


def test_a_station_that_is_too_far_away_is_refused(log):
    rover, _, ephemerides = log
    records, tally = convert([rover[:1]], ephemerides, np.add(ROVER_M, 1e6))
    assert not records
    assert "is not used" in tally.warnings[0]


def test_without_ephemerides_nothing_is_corrected(log):
    records, tally = convert([log[1][:2]], EphemerisStore())
    assert not series(records, Orbit) + series(records, PhaseBias)
    assert tally.rejected == {"reference satellite without an ephemeris": 2 * 16}


@settings(max_examples=40)
@given(drawn=st.data())
@pytest.mark.filterwarnings("error")
def test_damage(data, log, drawn):
    chunks = drawn.draw(damaged(of_types(data / ROVER, wire.OSR, wire.BASE_POS_ECEF)[:16]))
    records, _ = convert([b for b in read(sbp_relayed, chunks)[0] if b.station.position_ecef_m], log[2])
    times_ns = [record.tag.arrival_ns for record in records]
    assert times_ns == sorted(times_ns)
    assert not any(abs(record.bias_m) > 1e3 for record in series(records, CodeBias))


@pytest.fixture(scope="module")
def calgary(data):
    """Four minutes of a real base at 1 Hz."""
    folder = data / "drive-calgary"
    block = next(rinex_observations(read_chunks(folder / "base.crx.gz"), Reading("base")))[:240]
    return block, EphemerisStore(rinex_navigation(read_chunks(folder / "nav.rnx.gz"), Reading("nav")))


def phases_at(records, time_ns):
    """What the records add to each GPS and Galileo phase, less the median."""
    clocks, values = {}, {}
    for record in records:
        if record.tag.time_ns <= time_ns and isinstance(record, Clock):
            clocks[record.sat] = record.offset_m
        elif record.tag.time_ns <= time_ns and isinstance(record, PhaseBias) and record.sat[0] in "GE":
            elapsed_s = (time_ns - record.tag.time_ns) / 1e9 - record.tag.reference_s
            values[record.sat, record.signal] = record.bias_m + record.rate_m_s * elapsed_s - clocks[record.sat]
    return values


def apart_m(ours, theirs):
    differences = np.array([ours[key] - theirs[key] for key in ours.keys() & theirs.keys()])
    return np.abs(differences - np.nanmedian(differences))[np.isfinite(differences)]


@pytest.mark.parametrize(("causal", "limit_m"), [(False, 0.005), (True, 0.010)])
def test_every_thirtieth_epoch_predicts_the_others(calgary, causal, limit_m):
    """Merely held, the phases would be 2 cm off."""
    block, ephemerides = calgary
    near_m = block.station.position_ecef_m
    every, slow = (convert([part], ephemerides, near_m, causal)[0] for part in (block, block[::30]))
    errors_m = [apart_m(phases_at(slow, t), phases_at(every, t)) for t in block.time_ns[50:210:30].tolist()]
    assert np.median(np.concatenate(errors_m)) < limit_m / 1.5


def test_a_jump_of_the_clock_is_removed_and_an_unflagged_slip_is_found(calgary):
    block, ephemerides = calgary
    block = block[:20]
    jumped = replace(block, phase_cycles=block.phase_cycles.copy())
    slots = ephemerides.glonass_channels
    jumped.phase_cycles[8:] += [299792.458 / wavelength_m(s[0], signal, slots.get(s)) for s, signal in block.channels]
    slipped = next(c for c, one in enumerate(block.channels) if one.sat[0] == "G" and block.phase_cycles[0, c] > 0)
    jumped.phase_cycles[12:, slipped] += 1
    clean, ours = (convert([one], ephemerides, block.station.position_ecef_m)[0] for one in (block, jumped))
    for channel in block.channels:
        before, after = (series(records, PhaseBias, *channel) for records in (clean, ours))
        if channel == block.channels[slipped]:
            assert np.flatnonzero(np.diff([record.continuity for record in after])).tolist() == [11]
        else:
            assert [record.continuity for record in after] == [record.continuity for record in before]
            assert np.allclose([r.bias_m for r in after], [r.bias_m for r in before], atol=0.02, equal_nan=True)


@pytest.mark.parametrize(("gap_s", "breaks"), [(20, False), (100, True)])
def test_only_a_long_gap_breaks_continuity(calgary, gap_s, breaks):
    block, ephemerides = calgary
    records, _ = convert([block[:40], block[40 + gap_s : 45 + gap_s]], ephemerides, block.station.position_ecef_m)
    counts = [len({r.continuity for r in series(records, PhaseBias, *channel)}) for channel in block.channels]
    assert np.median([count for count in counts if count]) == 1 + breaks


def test_a_wrong_position_is_told(calgary):
    block, ephemerides = calgary
    right_m = block.station.position_ecef_m
    wrong = replace(block[:1], station=replace(block.station, position_ecef_m=tuple(np.add(right_m, (100, 0, 0)))))
    assert not convert([block[:1]], ephemerides, right_m)[1].warnings
    (warning,) = convert([wrong], ephemerides, right_m)[1].warnings
    assert 90 < int(warning.split(" m from")[0].split()[-1]) < 110
