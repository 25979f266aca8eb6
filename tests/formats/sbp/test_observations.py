import numpy as np
import pymap3d
import pytest
from hypothesis import given, settings

from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp.observations import read_positions
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, from_week
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK
from ppprtk.wire.reading import Reading, UnknownTimeError
from tests.formats.sbp.logs import ROVER, VIRTUAL, damaged, frame, of_types, read, theirs
from tests.formats.whole import rinex_observations, sbp_observations, sbp_relayed

PLACE = {"x": -2694229.7, "y": -4264073.5, "z": 3890655.0}
BASE = frame(wire.BASE_POS_ECEF, **PLACE)


def epoch(second, sender=1, part=0x10, kind=wire.OBS, week=2100, **fields):
    row = {"P": 2.1e7, "L_i": 110_000_000, "cn0": 40, "lock": 15, "flags": 15, "sat": 5} | fields
    return frame(kind, [row], sender, wn=week, tow=round(second * 1000), n_obs=part)


def cells(blocks, name):
    return {
        (block.time_ns[row], *block.channels[column]): getattr(block, name)[row, column]
        for block in blocks
        for row, column in zip(*np.nonzero(np.isfinite(getattr(block, name))), strict=True)
    }


def test_the_rinex_twin_has_the_same_observations(data):
    ours, tally = read(sbp_observations, [(data / f"{VIRTUAL}.sbp").read_bytes()])
    twin, _ = read(rinex_observations, [(data / f"{VIRTUAL}.obs").read_bytes()])
    assert tally.messages["epoch"] == 1728
    assert max(map(len, ours)) == BLOCK_EPOCHS
    assert ours[0].station.position_ecef_m == pytest.approx((-2711588.7341, -4352789.5671, 3779524.0596), abs=1e-4)
    for name in ("code_m", "phase_cycles"):
        mine, other = cells(ours, name), cells(twin, name)
        assert len(other) > 20_000
        assert max(abs(mine[key] - value) for key, value in other.items()) < 0.00051
        times = {key[0] for key in other}
        assert {key for key in mine if key[0] in times} == other.keys()


@pytest.mark.parametrize(("reader", "kind"), [(sbp_observations, wire.OBS), (sbp_relayed, wire.OSR)])
def test_values_agree_with_the_sbp_package(data, reader, kind):
    log = of_types(data / ROVER, wire.OBS, wire.OSR, wire.BASE_POS_ECEF)[:200]
    blocks, _ = read(reader, log)
    expected = {"code_m": {}, "phase_cycles": {}, "doppler_hz": {}, "cn0_dbhz": {}}
    for message in (theirs(whole) for whole in log if int.from_bytes(whole[1:3], "little") == kind):
        for row in message.obs:
            system, signal = sbp.SIGNALS[row.sid.code]
            key = from_week(message.header.t.wn, message.header.t.tow / 1000), f"{system}{row.sid.sat:02d}", signal
            expected["code_m"][key] = row.P / 50
            if kind == wire.OSR or row.flags & 2:
                expected["phase_cycles"][key] = row.L.i + row.L.f / 256
            if kind == wire.OBS:
                expected["doppler_hz"][key], expected["cn0_dbhz"][key] = row.D.i + row.D.f / 256, row.cn0 / 4
    assert len(expected["code_m"]) > 60
    for name, values in expected.items():
        assert cells(blocks, name) == pytest.approx(values, rel=1e-15)


def test_rover_and_base_of_one_log_stay_apart(data):
    log = [(data / "sbp-rover-base-20190318/nmea.sbp").read_bytes()]
    (rover,), _ = read(sbp_observations, log)
    (base,), _ = read(sbp_relayed, log)
    assert ("G", "2S") in {(sat[0], signal) for sat, signal in rover.channels}
    assert {(sat[0], signal) for sat, signal in base.channels} == {("G", "1C"), ("G", "2W"), ("E", "1B")}
    assert rover.station.position_ecef_m is None
    assert base.station.position_ecef_m == pytest.approx((-2737496.9269, -4313080.1492, 3806099.5555))
    assert not rover.flags.any()


def test_own_positions(data):
    positions, _ = read(read_positions, [(data / ROVER).read_bytes()])
    assert {position.kind for position in positions} == {"fixed"}
    assert np.diff([position.time_ns for position in positions]).tolist() == [SECOND_NS // 10] * 660
    last = theirs(of_types(data / ROVER, wire.POS_LLH)[-1])
    assert positions[-1].time_ns == from_week(2147, last.tow / 1000)
    assert positions[-1].position_ecef_m == pytest.approx(
        pymap3d.geodetic2ecef(last.lat, last.lon, last.height), abs=1e-4
    )


def test_positions_cross_the_week_and_need_one():
    log = [frame(wire.POS_ECEF, sender=1, tow=tow, flags=3, **PLACE) for tow in (604_799_000, 0)]
    positions, _ = read(read_positions, [frame(wire.GPS_TIME, sender=1, wn=2100, tow=604_799_000, flags=1), *log])
    assert [position.time_ns for position in positions] == [from_week(2101, -1), from_week(2101, 0)]
    with pytest.raises(UnknownTimeError):
        read(read_positions, log)


@pytest.mark.parametrize(
    ("locks", "slips"),
    [
        ({0: 6, 1: 7, 2: 7, 3: 8}, []),
        ({0: 15, 1: 5, 2: 6}, [1]),
        ({0: 12, 30: 11}, [1]),
        ({0: 10, 30: 10}, [1]),  # not lower, yet it should have grown
        ({0: 15, 600: 15}, [1]),  # the gap is longer than the indicator can vouch for
    ],
)
def test_lock_time_marks_slips(locks, slips):
    (block,), _ = read(sbp_observations, [epoch(second, lock=lock) for second, lock in locks.items()])
    assert np.flatnonzero(block.flags[:, 0] & LOST_LOCK).tolist() == slips


def test_a_slip_between_blocks_is_seen():
    blocks, _ = read(sbp_observations, [*map(epoch, range(BLOCK_EPOCHS)), epoch(BLOCK_EPOCHS, lock=7)])
    assert [int(block.flags.sum()) for block in blocks] == [0, LOST_LOCK]


def test_flags():
    (block,), tally = read(sbp_observations, [epoch(n, flags=flags) for n, flags in enumerate((15, 11, 9, 0, 143))])
    assert block.flags[:, 0].tolist() == [0, HALF_CYCLE, 0, 0, 0]
    assert np.isfinite(block.phase_cycles[:, 0]).tolist() == [True, True, False, False, False]
    assert np.isfinite(block.code_m[:, 0]).tolist() == [True, True, True, False, False]
    assert sum(tally.rejected.values()) == 1


def test_osr_flags_and_a_position_that_comes_late_then_moves():
    log = [epoch(n, 0, kind=wire.OSR, flags=flags) for n, flags in enumerate((5, 3, 0, 13, 21))]
    moved = frame(wire.BASE_POS_ECEF, **PLACE | {"z": 3890000.0})
    (first, second), _ = read(sbp_relayed, [*log, BASE, moved, epoch(9, 0, kind=wire.OSR, flags=3)])
    assert first.flags[:, 0].tolist() == [0, HALF_CYCLE, 0, 0, 0]
    assert np.isfinite(first.code_m[:, 0]).tolist() == [True, True, False, False, True]
    assert np.isfinite(first.phase_cycles[:, 0]).tolist() == [True, True, False, True, False]
    assert [block.station.position_ecef_m[2] for block in (first, second)] == [3890655.0, 3890000.0]
    assert read(sbp_relayed, log)[0][0].station.position_ecef_m is None


def test_what_is_skipped_is_counted():
    log = [epoch(0, 0), epoch(0, week=0), epoch(1, part=0x20), epoch(1, part=0x21, sat=193, code=39), epoch(1)]
    log += [epoch(2, part=0x20), epoch(0), epoch(3, 2), epoch(4, code=99), epoch(5, code=3, sat=101)]
    (block,), tally = read(sbp_observations, log)
    assert block.channels == (("G05", "1C"), ("J01", "5Q"))
    assert block.time_ns.tolist() == [from_week(2100, second) for second in (1, 2, 4, 5)]
    assert tally.rejected == {
        "observation message without a valid time": 1,
        "repeated or out-of-order observation message": 2,
        "epoch with a missing message": 1,
        "observation message of a second receiver": 1,
        "observation of an unknown satellite or signal": 2,
    }


def test_a_base_is_not_taken_for_a_silent_rover():
    blocks, tally = read(sbp_observations, [epoch(0, 0), frame(wire.GPS_TIME, sender=1)])
    assert not blocks
    assert "none of the receiver" in tally.warnings[0]


def test_an_endless_station_log_is_read_lazily():
    assert len(next(sbp_observations((epoch(n, 0) for n in range(10**9)), Reading("log")))) == BLOCK_EPOCHS


LOG = [
    whole
    for n in range(4)
    for whole in (
        *(BASE, epoch(n), epoch(n, 0, kind=wire.OSR, flags=3), frame(wire.BASE_POS_LLH, sender=1, lat=37, lon=-122)),
        frame(wire.POS_LLH, sender=1, tow=1000 * n, lat=37, lon=-122, flags=4),
    )
]


@settings(max_examples=50)
@given(damaged(LOG))
@pytest.mark.filterwarnings("error")
def test_damage_and_chunking(chunks):
    for reader in (sbp_observations, sbp_relayed, read_positions):
        records, tally = read(reader, chunks, near_ns=from_week(2100, 0))
        times_ns = [time_ns for record in records for time_ns in np.ravel(record.time_ns).tolist()]
        assert times_ns == sorted(set(times_ns))
        assert all(0 <= time_ns <= LATEST_NS for time_ns in times_ns)
        assert tally == read(reader, [b"".join(chunks)], near_ns=from_week(2100, 0))[1]
