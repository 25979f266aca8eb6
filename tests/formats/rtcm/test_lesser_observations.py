"""Messages 1001 to 1012 and MSM1 to MSM3, and the station that observations belong to."""

import shutil
import subprocess

import numpy as np
import pytest

import ppprtk
from ppprtk.formats.rtcm import decoder, navigation, observations
from ppprtk.formats.rtcm.ssr import decoder as ssr
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import wavelength_m
from ppprtk.observations.block import LOST_LOCK
from ppprtk.wire.reading import Reading
from tests.formats.rtcm import logs
from tests.formats.rtcm.logs import pack, patched
from tests.formats.rtcm.test_observations import msm, position, read, text
from tests.formats.whole import rinex_observations

MILLISECOND_M = LIGHT_M_S / 1000


def legacy(number, epoch_ms, lead=1234, lock=127, station=1):
    """Satellite 3, on GLONASS's channel -4."""
    glonass, variant = number > 1008, (number - 1) % 4
    fields = [(6, 3), (1, 0), *[(5, 3)] * glonass, (24 + glonass, 9_876_543), (20, lead), (7, lock)]
    fields += [(8 - glonass, 35), (8, 181)] * (variant % 2)
    fields += [(2, 1), (14, -77), (20, -4321), (7, lock), *[(8, 150)] * (variant % 2)] * (variant > 1)
    return pack((12, number), (12, station), (27 if glonass else 30, epoch_ms), (1, 0), (5, 1), (4, 0), *fields)


def lesser_msm(payload, level):
    """An MSM4 as MSM1, 2 or 3, from pyrtcm's fields."""
    fields, word = logs.oracle(payload), int.from_bytes(payload)
    head_bits = 169 + fields["NSat"] * fields["NSig"]
    head = word >> 8 * len(payload) - head_bits

    def column(name, bits, scale, count="NCell"):
        return [(bits, round(fields[f"{name}_{n + 1:02d}"] / scale)) for n in range(fields[count])]

    body = column("DF398", 10, 2**-10, "NSat") + column("DF400", 15, 2**-24) * (level != 2)
    body += (column("DF401", 22, 2**-29) + column("DF402", 4, 1) + column("DF420", 1, 1)) * (level > 1)
    return patched(pack((head_bits, head), *body), 0, 12, logs.number_of(payload) - 4 + level)


@pytest.mark.parametrize("number", [*range(1001, 1005), *range(1009, 1013)])
def test_legacy_values_agree_with_pyrtcm(number):
    glonass = number > 1008
    fields = {name[:5]: value for name, value in logs.oracle(legacy(number, 1000)).items()}
    names = "DF041 DF044 DF042 DF045 DF047 DF048 DF050" if glonass else "DF011 DF014 DF012 DF015 DF017 DF018 DF020"
    code_m, whole, lead_m, cn0, code2_m, lead2_m, cn02 = (fields.get(name) for name in names.split())
    code_m += (whole or 0) * MILLISECOND_M * (1 + glonass)
    expected = [(code_m, code_m + lead_m, cn0 or np.nan)]
    expected += [(code_m + code2_m, code_m + lead2_m, cn02 or np.nan)] if code2_m else []
    [block], _ = read([legacy(number, 1000)])
    lengths_m = [wavelength_m(sat[0], signal, -4) for sat, signal in block.channels]
    assert block.channels == (("GR"[glonass] + "03", "1C"), ("GR"[glonass] + "03", "2P"))[: len(expected)]
    ours = np.transpose([block.code_m[0], block.phase_cycles[0] * lengths_m, block.cn0_dbhz[0]])
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-6)


def test_a_phase_that_rolls_over_stays_whole_until_lock_is_lost():
    rolled = 520_000 - round(1500 * wavelength_m("G", "1C") / 0.0005)
    sent = [(520_000, 127), (rolled, 127), (rolled, 0)]
    [block], _ = read([legacy(1002, 1000 * second, *each) for second, each in enumerate(sent)])
    assert np.diff(block.phase_cycles[:, 0]) == pytest.approx([0, -1500], abs=0.003)
    assert block.flags[:, 0].tolist() == [0, 0, LOST_LOCK]


def test_a_real_legacy_log_agrees_with_rtklib(data, tmp_path):
    if not shutil.which("convbin"):
        pytest.skip("RTKLIB's convbin is not on PATH")
    log = tmp_path / "base.rtcm3"
    log.write_bytes(subprocess.check_output(["gzip", "-dc", data / "faults/base/legacy-1004.rtcm.gz"]))
    command = ["convbin", "-r", "rtcm3", "-tr", "2021/06/01", "04:00:00", "-v", "3.04", "-o", tmp_path / "obs", log]
    subprocess.run(command, check=True, capture_output=True)
    [theirs] = rinex_observations([(tmp_path / "obs").read_bytes()], Reading("obs"))
    [ours], _ = read(logs.payloads(log), near_ns=int(theirs.time_ns[0]))
    theirs = theirs.of_channels(ours.channels)
    assert ours.time_ns.tolist() == theirs.time_ns.tolist() and len(ours) == 180
    np.testing.assert_allclose([ours.code_m, ours.phase_cycles], [theirs.code_m, theirs.phase_cycles], 0, 1e-3)


@pytest.mark.parametrize(("levels", "placed"), [((3,), True), ((3,), False), ((1, 2), False)])
def test_whole_milliseconds_are_restored_with_or_without_a_position(data, tmp_path, levels, placed):
    whole, lesser = logs.payloads(data / logs.US_STATION, 12_000), []
    for payload in whole:
        if logs.number_of(payload) in (1074, 1084, 1094, 1124):
            lesser += [lesser_msm(payload, level) for level in levels]
        elif placed:
            lesser.append(payload)
    for name, messages in (("whole", whole), ("lesser", lesser)):
        (tmp_path / name).write_bytes(b"".join(logs.frames_of(messages)))
    pairs = [ppprtk.read_epochs(tmp_path / name, data / logs.US_EPHEMERIDES) for name in ("whole", "lesser")]
    for theirs, ours in zip(*pairs, strict=True):
        known = np.isfinite(ours.code_m)
        assert known.sum() > 20
        np.testing.assert_allclose(ours.code_m[known], theirs.code_m[known], rtol=0, atol=1e-6)
        np.testing.assert_allclose(ours.phase_cycles[known], theirs.phase_cycles[known], rtol=0, atol=1e-5)


@pytest.mark.parametrize("live", [False, True])
def test_legacy_messages_give_way_to_msm(live):
    blocks, _ = read([each for s in range(5) for each in (legacy(1004, 1000 * s), msm(1074, 1000 * s))], live=live)
    assert sum(map(len, blocks)) == 5 and blocks[-1].channels == (("G03", "1C"),)


def placed(station, x):
    return patched(position(x=x), 12, 12, station)


def x_by_epoch(messages, **given):
    blocks, _ = read(messages, **given)
    return [(block.station.position_ecef_m or [None])[0] for block in blocks for _ in block.time_ns]


def test_observations_take_the_position_of_their_own_station():
    first, second = placed(1, 63781370000), placed(2, 63781380000)
    epochs = [msm(1074, 1000 * index, station=1 + (index > 3)) for index in range(7)]
    late, early = [first, *epochs[:6], second, epochs[6]], [first, *epochs[:3], second, *epochs[3:]]
    expected = [6378137] * 4 + [6378138] * 3
    assert x_by_epoch(late) == x_by_epoch(early) == x_by_epoch(early, live=True) == expected
    assert x_by_epoch(late, live=True) == [6378137] * 4 + [None, None, 6378138]


def test_descriptions_under_a_relays_own_number_serve():
    antenna = pack((12, 1007), (12, 0), *text("ANT"), (8, 0))
    [block], _ = read([msm(1074, 0), placed(9, 63781370000), antenna, msm(1074, 1000)])
    assert block.station.position_ecef_m[0] == 6378137 and block.station.antenna == "ANT"


def test_no_message_that_is_read_is_called_unread():
    assert observations.NUMBERS | navigation.NUMBERS | ssr.NUMBERS | {4073} == decoder._READ
