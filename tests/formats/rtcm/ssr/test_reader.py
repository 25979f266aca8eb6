"""Messages packed here from the standard's tables, for what the real logs lack."""

import math

import pytest
from hypothesis import given, settings

from ppprtk.corrections.records import Accuracy, Clock, CodeBias, Orbit, PhaseBias, Yaw
from ppprtk.formats.rtcm.ssr.pairing import UNPAIRED
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, from_iso
from ppprtk.wire.reading import Reading, UnknownTimeError
from tests.formats.rtcm import logs
from tests.formats.rtcm.logs import pack
from tests.formats.whole import rtcm_corrections

SUNDAY_NS = from_iso("2024-01-07")
ORBIT = [(22, 10_000), (20, -5000), (20, 250), (21, 1000), (19, -500), (19, 25)]


def igs(sub_type, epoch_s, *body, interval=3, more=0, issue=0, solution=0):
    header = [(20, epoch_s % 604800), (4, interval), (1, more), (4, issue), (16, 300), (4, solution)]
    return pack((12, 4076), (3, 1), (8, sub_type), *header, *body)


def orbit(epoch_s, iode=7, sub_type=21, regional=0, **header):
    return igs(sub_type, epoch_s, (1, regional), (6, 1), (6, 2), (8, iode), *ORBIT, **header)


def clock(epoch_s, offset=3000, **header):
    return igs(22, epoch_s, (6, 1), (6, 2), (22, offset), (21, -2000), (27, 500), **header)


def high_rate(epoch_s, offset, **header):
    return igs(24, epoch_s, (6, 1), (6, 2), (22, offset), interval=0, **header)


def code_bias(epoch_s, signal=11):
    return igs(25, epoch_s, (6, 1), (6, 2), (5, 1), (5, signal), (14, 123))


def phase_bias(consistency=0b01, integer=1, wide_lane=0):
    satellite = [(6, 2), (5, 1), (9, 128), (8, -64), (5, 14), (1, integer), (2, wide_lane), (4, 9), (20, -4321)]
    return igs(26, 0, (2, consistency), (6, 1), *satellite)


def layer(epoch_s, height_km, **header):
    """Degree 3 and order 2, the example of clause 8.4.1."""
    values = [(16, 200 * index) for index in range(1, 15)]
    return igs(201, epoch_s, (9, 40), (2, 0), (8, height_km // 10), (4, 2), (4, 1), *values, **header)


def read(messages, **given):
    reading = Reading("log", near_ns=SUNDAY_NS, **given)
    return list(rtcm_corrections(logs.frames_of(messages), reading)), reading.tally


def outline(messages):
    """Each record's kind and second; for a clock, its offset in units of 0.1 mm too."""
    return [
        (type(each).__name__[0], (each.tag.time_ns - SUNDAY_NS) // SECOND_NS)
        + ((round(each.offset_m * 1e4, 3),) if isinstance(each, Clock) else ())
        for each in read(messages)[0]
    ]


def test_orbits_and_biases_change_sign_and_clocks_do_not():
    (first, second, third, yaw, phase), _ = read([orbit(0), clock(0), code_bias(0), phase_bias()])
    tag = first.tag
    assert (tag.time_ns, tag.reference_s, tag.source.label) == (SUNDAY_NS, 5.0, "provider 300, solution 0")
    assert first == Orbit(tag, "G02", 7, pytest.approx((-1, 2, -0.1)), pytest.approx((-1e-3, 2e-3, -1e-4)), 256)
    assert second[1:] == Clock(tag, "G02", pytest.approx(0.3), pytest.approx(-2e-3), pytest.approx(1e-5))[1:]
    assert third[1:] == CodeBias(tag, "G02", "2W", pytest.approx(-1.23))[1:]
    assert yaw[1:] == Yaw(tag, "G02", math.pi / 2, -math.pi / 128)[1:]
    assert phase[1:] == PhaseBias(tag, "G02", "5I", pytest.approx(0.4321), 9, True)[1:]


@pytest.mark.parametrize(
    ("base", "sat"), [(20, "G02"), (40, "R02"), (60, "E02"), (80, "J02"), (100, "C02"), (120, "S21")]
)
def test_every_system_has_gps_time_in_igs_ssr(base, sat):
    [record], _ = read([orbit(100, sub_type=base + 1, interval=0)])
    assert (record.sat, record.tag.time_ns, record.tag.reference_s) == (sat, SUNDAY_NS + 100 * SECOND_NS, 0)


def test_beidou_time_in_igs_ssr_is_recognised():
    records, tally = read([orbit(86, sub_type=101), orbit(100), orbit(96, sub_type=101), orbit(110)])
    assert [(each.tag.time_ns - SUNDAY_NS) // SECOND_NS for each in records] == [100, 100, 110, 110]
    assert "14 s" in tally.warnings[0]


def test_the_week_and_the_moscow_day_roll_over():
    def rtcm_orbit(number, epoch, *identity):
        return pack((12, number), epoch, (4, 0), (26, 0), (6, 1), *identity, *ORBIT)

    for start_s in (-1, 75617):  # 21:00:18 on Sunday is midnight in Moscow
        messages = []
        for second in (start_s, start_s + 1):
            messages += [
                rtcm_orbit(1063, (17, (second + 10800 - 18) % 86400), (5, 1), (8, 0)),
                rtcm_orbit(1240, (20, second % 604800), (6, 1), (10, 1000)),
                rtcm_orbit(1258, (20, (second - 14) % 604800), (6, 1), (10, 0), (8, 5)),
            ]
        assert outline(messages) == [("O", start_s)] * 3 + [("O", start_s + 1)] * 3
    assert [(each.iode, each.iode_modulus) for each in read(messages)[0][:3]] == [(0, 256), (1000, 1024), (5, 256)]


@pytest.mark.parametrize(("word", "sigma_m"), [(0, math.nan), (1, 0.00025), (0o32, 0.0395), (0o76, 5.4665)])
def test_ura(word, sigma_m):
    [record], _ = read([igs(27, 0, (6, 1), (6, 2), (6, word))])
    assert isinstance(record, Accuracy) and record.sigma_m == pytest.approx(sigma_m, nan_ok=True)


@pytest.mark.parametrize(
    ("flags", "integer", "warned"),
    [((0b10, 1, 0), True, False), ((0, 1, 0), False, True), ((0b11, 0, 2), False, True), ((0b11, 0, 0), False, False)],
)
def test_integer_property(flags, integer, warned):
    (_, bias), tally = read([phase_bias(*flags)])
    assert (bias.integer, bool(tally.warnings)) == (integer, warned)


def test_a_clock_waits_for_the_orbit_of_its_iod():
    messages = [orbit(0), clock(0, 1), clock(5, 2, issue=1), clock(10, 3, issue=1), orbit(10, issue=1)]
    assert outline(messages) == [("O", 0), ("C", 0, 1), ("O", 10), ("C", 10, 3)]
    assert read(messages)[1].rejected == {UNPAIRED: 1}


def test_an_orbit_of_another_iod_withdraws_the_clock_of_its_epoch():
    records, _ = read([orbit(0), clock(5), orbit(5, issue=1)])
    assert [type(each) for each in records] == [Orbit, Clock, Orbit, Clock] and math.isnan(records[-1].offset_m)


def test_after_a_lost_orbit_a_clock_passes_only_without_a_step():
    """The step at 15 s is a change of ephemeris that the lost orbit message would have named."""
    messages = [orbit(0), clock(5, 0), clock(10, 100), clock(15, 9000), orbit(20, iode=8), clock(20, 9100)]
    assert outline(messages) == [("O", 0), ("C", 5, 0), ("C", 10, 100), ("O", 20), ("C", 20, 9100)]


def test_the_high_rate_term_joins_the_polynomial_of_its_time():
    messages = [orbit(0), high_rate(0, 1), clock(0, 100), high_rate(2, 2), high_rate(3, 3, issue=1), clock(5, 200)]
    assert outline(messages) == [("O", 0), ("C", 0, 101), ("C", 2, 102), ("C", 5, 200)]
    joint = read(messages)[0][2]
    assert (joint.tag.reference_s, joint.rate_m_s) == (3.0, pytest.approx(-2e-3))


def test_another_solution_is_another_source_with_its_own_orbits():
    records, _ = read([orbit(0), clock(0, solution=1), orbit(10, solution=1)])
    assert [type(each) for each in records] == [Orbit, Orbit] and records[0].tag.source != records[1].tag.source


def test_a_frozen_bias_holds_from_now():
    assert outline([orbit(50_000), code_bias(0)]) == [("O", 50_000), ("C", 50_000)]


def test_a_value_that_is_not_available_withdraws():
    assert math.isnan(read([orbit(0), clock(0, -(1 << 21))])[0][1].offset_m)


def test_layers_of_a_set_are_joined():
    records, _ = read([layer(0, 350, more=1), layer(0, 900), layer(60, 450)])
    assert [[each.height_m / 1e3 for each in record.layers] for record in records] == [[350], [350, 900], [450]]
    assert records[0].sigma_tecu == 2.0
    assert records[0].layers[0].cosine_tecu.tolist() == [[1, 0, 0], [2, 5, 0], [3, 6, 8], [4, 7, 9]]
    assert records[0].layers[0].sine_tecu.tolist() == [[0, 0, 0], [0, 10, 0], [0, 11, 13], [0, 12, 14]]


def test_what_is_skipped_is_counted():
    skipped = [igs(202, 0), code_bias(0, signal=30), orbit(0)[:-2], orbit(0) + b"extra", orbit(0)[:5]]
    records, tally = read([*skipped, orbit(0, regional=1) + bytes(3)])
    assert len(records) == 1 and tally.rejected.total() == len(skipped)
    assert "datum of its own" in tally.warnings[0]


def test_records_that_expire_before_they_are_needed_are_left_out():
    records, _ = read([orbit(0), orbit(300)], skip_before_ns=SUNDAY_NS + 310 * SECOND_NS)
    assert [each.tag.time_ns for each in records] == [SUNDAY_NS + 300 * SECOND_NS]


def test_without_a_date_the_user_is_asked_for_one():
    with pytest.raises(UnknownTimeError):
        list(rtcm_corrections(logs.frames_of([orbit(0)]), Reading("log")))


LONG_BEIDOU = pack((12, 1258), (50, 0), (6, 1), (6, 9), (10, 0), (24, 0), *ORBIT)
SOUND = [orbit(0), clock(0), high_rate(1, 5), code_bias(0), phase_bias(), layer(0, 450, more=1), LONG_BEIDOU]


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(logs.damaged_chunks(SOUND))
def test_damage_does_no_harm(chunks):
    for record in rtcm_corrections(chunks, Reading("log", near_ns=SUNDAY_NS)):
        assert 0 <= record.tag.time_ns <= record.tag.arrival_ns <= LATEST_NS
