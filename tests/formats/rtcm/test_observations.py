import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings

from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, from_iso, to_iso
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK
from ppprtk.wire.reading import Reading, UnknownTimeError
from tests.formats.rtcm import logs
from tests.formats.rtcm.logs import pack
from tests.formats.whole import rinex_observations, rtcm_observations

SUNDAY_NS = from_iso("2024-01-07")
SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}
CHANNELS = {f"R{slot:02d}": slot % 14 - 7 for slot in range(1, 25)}


def msm(number, epoch_ms, lock=15, half_cycle=0, information=15, signal=2, station=1, whole_ms=70):
    """Satellite 3 with one signal."""
    header = [(12, number), (12, station), (30, epoch_ms), (19, 0), (64, 1 << 61), (32, 1 << 32 - signal), (1, 1)]
    with_rate, fine = number % 2, number % 10 >= 6
    satellite = [(8, whole_ms), (4, information), (10, 300), (14, -412)] if with_rate else [(8, whole_ms), (10, 300)]
    widths = (20, 24, 10, 1, 10) if fine else (15, 22, 4, 1, 6)
    cell = zip(widths, (-1234, 56789, lock, half_cycle, 45), strict=True)
    return pack(*header, *satellite, *cell, *[(15, -777)] * with_rate)


def text(words):
    return [(8, len(words)), *((8, byte) for byte in words.encode("latin-1"))]


def position(x=63781370000, height=None):
    fields = [(12, 1), (10, 0), (38, x), (2, 0), (38, 0), (2, 0), (38, 0)]
    return pack((12, 1005), *fields) if height is None else pack((12, 1006), *fields, (16, height))


def read(messages, **given):
    reading = Reading("log", **{"near_ns": SUNDAY_NS} | given)
    return list(rtcm_observations(logs.frames_of(messages), reading)), reading.tally


def expected_cells(payload):
    """By channel: code in metres, phase in metres, range rate, C/N0 and half-cycle bit, from pyrtcm's fields."""
    fields, system = logs.oracle(payload), SYSTEMS[logs.number_of(payload) // 10]
    code, phase, cn0 = ("DF405", "DF406", "DF408") if "DF405_01" in fields else ("DF400", "DF401", "DF403")
    rows = {fields[f"PRN_{row:02d}"]: row for row in range(1, fields["NSat"] + 1)}
    for index in range(1, fields["NCell"] + 1):
        prn = fields[f"CELLPRN_{index:02d}"]
        cell, sat = ({k[:5]: v for k, v in fields.items() if k.endswith(f"_{i:02d}")} for i in (index, rows[prn]))
        rough_ms = sat["DF397"] + sat["DF398"] if sat["DF397"] != 255 else np.nan
        code_ms = rough_ms + cell[code] if cell[code] != -(2**-10) else np.nan
        phase_ms = rough_ms + cell[phase] if cell[phase] != -(2**-8) else np.nan
        rate = sat["DF399"] + cell["DF404"] if sat.get("DF399", -8192) != -8192 and cell["DF404"] > -1.6384 else np.nan
        name = f"{system}{int(prn) - {'J': 192, 'S': 100}.get(system, 0):02d}", fields[f"CELLSIG_{index:02d}"]
        yield name, (code_ms * LIGHT_M_S / 1e3, phase_ms * LIGHT_M_S / 1e3, rate, cell[cn0] or np.nan, cell["DF420"])


def our_cells(blocks):
    for block in blocks:
        lengths_m = [
            wavelength_m(sat[0], name, block.station.glonass_channels.get(sat)) for sat, name in block.channels
        ]
        parts = (block.code_m, block.phase_cycles * lengths_m, -block.doppler_hz * lengths_m, block.cn0_dbhz)
        for epoch in np.stack([*parts, block.flags & HALF_CYCLE > 0], axis=-1):
            yield {name: cell for name, cell in zip(block.channels, epoch, strict=True) if np.isfinite(cell[:4]).any()}


@pytest.mark.parametrize("log", [logs.US_STATION, logs.ROME_ROVER])
def test_real_values_agree_with_pyrtcm(data, log):
    messages = [each for each in logs.payloads(data / log, 25_000) if logs.number_of(each) // 10 in SYSTEMS]
    blocks, _ = read(messages, near_ns=logs.reading_of(log).near_ns, glonass_channels=CHANNELS)
    expected = [{}]
    for payload in messages:
        expected[-1].update(expected_cells(payload))
        if not payload[6] & 2:  # the multiple-message bit
            expected.append({})
    for ours, theirs in zip(our_cells(blocks), filter(None, expected), strict=True):
        assert ours.keys() == theirs.keys()
        np.testing.assert_allclose([ours[name] for name in theirs], list(theirs.values()), rtol=0, atol=1e-6)


@pytest.mark.parametrize("number", [system * 10 + level for system in SYSTEMS for level in (4, 5, 6, 7)])
def test_every_system_and_level_agrees_with_pyrtcm(number):
    payload = msm(number, 1000, half_cycle=1, signal=22 if number > 1130 else 2)
    [ours] = our_cells(read([payload], glonass_channels=CHANNELS)[0])
    [(name, values)] = expected_cells(payload)
    np.testing.assert_allclose(ours[name], values, rtol=0, atol=1e-6)


def test_a_real_log_agrees_with_rtklib(data, tmp_path):
    """Times, signs and wavelengths, which pyrtcm leaves to its user."""
    if not shutil.which("convbin"):
        pytest.skip("RTKLIB's convbin is not on PATH")
    log, converted = tmp_path / "rover.rtcm3", tmp_path / "rover.obs"
    log.write_bytes((data / logs.ROME_ROVER).read_bytes()[:60_000])
    command = ["convbin", "-r", "rtcm3", "-tr", "2026/02/06", "20:00:00", "-v", "3.04", "-f", "5", "-od", "-os"]
    subprocess.run([*command, "-o", converted, log], check=True, capture_output=True)
    [theirs] = rinex_observations([converted.read_bytes()], Reading("rover.obs"))
    [ours] = rtcm_observations([log.read_bytes()], logs.reading_of(logs.ROME_ROVER))
    ours = ours[np.isin(ours.time_ns, theirs.time_ns)]
    assert len(ours) == len(theirs) > 80
    columns = [theirs.channels.index(channel) for channel in ours.channels]
    for name in ("code_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name)[:, columns], rtol=0, atol=1e-3)


def test_the_real_station_with_its_wrong_glonass_day(data):
    reading = logs.reading_of(logs.US_STATION)
    blocks = list(rtcm_observations([(data / logs.US_STATION).read_bytes()], reading))
    assert [len(block) for block in blocks] == [BLOCK_EPOCHS, BLOCK_EPOCHS, 24]
    assert reading.tally.messages["epoch"] == 1048
    assert to_iso(blocks[0].time_ns[0]) == "2020-03-17T06:20:26"
    assert {sat[0] for sat, _ in blocks[0].channels} == set("GREC")
    assert blocks[0].station.position_ecef_m == pytest.approx((-2705297.4452, -4283455.6744, 3861824.0071), abs=1e-6)


def test_three_time_scales_meet_across_the_end_of_the_week():
    messages = []
    for second in (-1, 0, 1):
        gps_ms, beidou_ms, moscow_ms = (1000 * (second + lead) for lead in (0, -14, 10800 - 18))
        messages += [msm(1084, moscow_ms), msm(1074, gps_ms % 604800_000), msm(1124, beidou_ms % 604800_000)]
    [block], _ = read(messages)
    assert list(block.time_ns - SUNDAY_NS) == [-SECOND_NS, 0, SECOND_NS]
    assert block.code_m.shape == (3, 3) and np.isfinite(block.code_m).all()


@pytest.mark.parametrize(
    ("number", "step_s", "locks", "lost"),
    [
        (1074, 1, (9, 9, 10, 15, 15), []),
        (1074, 1, (12, 12, 5, 6, 7), [2]),
        (1074, 30, (8, 8, 11, 12), [1]),  # 4 to 8 s of lock cannot span 30 s
        (1074, 500, (15, 15), []),
        (1074, 1000, (15, 15), [1]),  # the indicator cannot vouch for so long a gap
        (1077, 1, (400, 401, 130, 200), [2]),
        (1077, 30, (300, 310, 704, 704), [1]),
    ],
)
def test_lock_times_become_flags(number, step_s, locks, lost):
    messages = [msm(number, 1000 * step_s * index, lock) for index, lock in enumerate(locks)]
    [block], _ = read([message for message in messages for _ in range(2)])
    assert list(np.flatnonzero(block.flags[:, 0] & LOST_LOCK)) == lost


def test_a_slip_at_the_start_of_a_block_is_seen():
    blocks, _ = read([msm(1074, 1000 * index, 15 if index < BLOCK_EPOCHS else 3) for index in range(BLOCK_EPOCHS + 1)])
    assert [int(block.flags.sum()) for block in blocks] == [0, LOST_LOCK]


@pytest.mark.parametrize(
    ("messages", "known"),
    [
        ([msm(1085, 0, information=3)], {"R03": 1}),
        ([msm(1084, 0)], {"R03": -4}),
        ([msm(1084, 0), pack((12, 1020), (6, 3), (5, 3))], {}),
    ],
)
def test_glonass_channels_come_from_any_source(messages, known):
    [block], _ = read(messages, glonass_channels=known)
    assert block.code_m[0, 0] / block.phase_cycles[0, 0] == pytest.approx(LIGHT_M_S / 1599.75e6, rel=1e-5)


def test_glonass_without_a_channel_keeps_its_code():
    [block], tally = read([msm(1084, 0)])
    assert np.isfinite(block.code_m[0, 0]) and np.isnan(block.phase_cycles[0, 0])
    assert "frequency channel" in next(iter(tally.rejected))


def test_a_description_holds_backwards_until_it_changes():
    receiver = [*text("TRM59800.00 SCIS"), (8, 0), *text("1"), *text("RÉCEPTEUR"), *text(""), *text("")]
    other_antenna = pack((12, 1008), (12, 1), *text("LEIAR25.R3      LEIT"), (8, 0), *text("2"))
    described = [position(height=15000), pack((12, 1033), (12, 1), *receiver)]
    (first, second), _ = read([msm(1074, 0), *described, msm(1074, 1000), other_antenna, msm(1074, 2000)])
    assert len(first) == 2
    assert (first.station.antenna, first.station.receiver) == ("TRM59800.00     SCIS", "RÉCEPTEUR")
    assert first.station.antenna_enu_m == (0, 0, 1.5)
    assert first.station.position_ecef_m == pytest.approx((6378135.5, 0, 0), abs=1e-6)
    assert second.station.antenna == "LEIAR25.R3      LEIT"


def test_what_is_skipped_is_counted_and_named():
    good = msm(1074, 0)
    skipped = [pack((12, 1021), (52, 0)), good, msm(1094, 0, station=2), msm(1094, 0, signal=1), good[:-3]]
    [block], tally = read([position(x=0), good, *skipped])
    assert block.channels == (("G03", "1C"),) and block.station.position_ecef_m is None
    assert list(tally.rejected.values()) == [1] * len(skipped)
    assert tally.rejected["unread message 1021"] == 1


def test_without_a_date_messages_are_still_counted():
    reading = Reading("log")
    with pytest.raises(UnknownTimeError):
        list(rtcm_observations(logs.frames_of(msm(1074, index) for index in range(40)), reading))
    assert reading.tally.messages["1074"] == 40


SOUND = [position(height=1), *(msm(number, 1000 * index) for index in range(3) for number in (1074, 1087, 1125, 1096))]


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(logs.damaged_chunks([*SOUND, pack((12, 1033), (12, 1), *text("A"), (8, 0), *text("B"), *text("C"))]))
def test_damage_does_no_harm(chunks):
    blocks = list(rtcm_observations(chunks, Reading("log", near_ns=SUNDAY_NS)))
    times_ns = [int(time_ns) for block in blocks for time_ns in block.time_ns]
    assert times_ns == sorted(set(times_ns)) and all(0 <= time_ns <= LATEST_NS for time_ns in times_ns)


def test_live_a_stream_that_marks_every_message_as_the_last_loses_only_a_part_of_one_epoch():
    blocks, tally = read([msm(number, 1000 * second) for second in range(4) for number in (1074, 1094)], live=True)
    assert [len(block.channels) for block in blocks] == [1, 2, 2, 2]
    assert tally.rejected == {"observation message that is repeated or out of order": 1}


def test_qzss_l1cb_is_signal_3():
    (block,), tally = read([msm(1117, 1000, signal=3)])
    assert block.channels == (("J03", "1E"),) and np.isfinite(block.phase_cycles).all() and not tally.rejected
