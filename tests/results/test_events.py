import csv
import struct
from binascii import crc_hqx

import numpy as np
import pymap3d
import pytest
from pytest import approx

import ppprtk
from ppprtk import InputError, Status
from ppprtk.diagnostics import Tally
from ppprtk.formats import sbf
from ppprtk.results.points.events import locate_events
from ppprtk.results.points.marks import Mark, read_marks
from ppprtk.wire.reading import Reading
from tests.cli.helper import simulate
from tests.results.made_up import AWKWARD, PLACE, SECOND_NS, START_NS, at_offsets

DJI = "{}\t{:.6f}\t[2176]\t   -20,N\t    30,E\t   190,V\t-33.5,Lat\t-70.25,Lon\t520.0,Ellh\t0.01, 0.01, 0.03\t50,Q\n"


def track(path_m, seconds=range(12), status=Status.FIXED):
    solution = at_offsets([path_m(second) for second in seconds], status, seconds)
    solution.covariance_enu_m2[:] = np.diag([1e-4, 1e-4, 4e-4])
    return solution


def straight(second):
    return [10 * second, 0, 0]


def events_at(solution, *seconds):
    return locate_events(solution, [Mark(START_NS + round(second * SECOND_NS)) for second in seconds])


def offset_m(point):
    return np.array(pymap3d.ecef2enu(*point.position_ecef_m, *PLACE))


def test_several_events_between_two_epochs_follow_a_curve():
    def circle(second):
        return [20 * np.sin(second / 2), 20 * np.cos(second / 2), 0]

    seconds = (0.3, 5.1, 5.5, 5.9, 10.7)
    for second, event in zip(seconds, events_at(track(circle), *seconds), strict=True):
        error_m = np.linalg.norm(offset_m(event) - circle(second))
        assert error_m < 0.05 and error_m < 2 * event.sigma_enu_m[0]  # a chord would be 0.6 m off
    at_epoch, between = events_at(track(circle), 5, 5.5)
    assert at_epoch.sigma_enu_m == approx([0.01, 0.01, 0.02]) and between.sigma_enu_m[0] > 0.03


def test_no_position_across_an_outage_or_outside_and_the_worse_status_between():
    seconds = [0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 11, 16, 17, 18]
    solution = track(straight, seconds, [3, 3, 0, 3, 3, 2, 3, 3, 3, 3, 3, 3, 3, 3])
    events = events_at(solution, -0.1, 0.5, 1, 1.5, 2, 4.5, 8, 13, 18, 18.1)
    assert [event.status for event in events] == [0, 3, 3, 0, 0, 2, 3, 0, 3, 0]
    assert {event.note for event in events if not event.status} == {
        "before the first epoch", "in an outage", "after the last epoch",
    }  # fmt: skip
    assert np.isnan(events[7].position_ecef_m).all() and offset_m(events[6]) == approx([80, 0, 0], abs=1e-6)


def test_a_float_neighbour_does_not_bend_the_curve_between_fixes():
    solution = track(lambda second: [10 * second, second == 4, 0], status=[3] * 4 + [2] + [3] * 7)
    assert offset_m(events_at(solution, 5.5)[0]) == approx([55, 0, 0], abs=1e-6)


def test_the_receiver_s_clock_is_taken_off_the_tags():
    solution = track(straight)
    solution.receiver_clock_s[:] = 0.004
    assert offset_m(events_at(solution, 5.5)[0])[0] == approx(55.04, abs=1e-6)


def test_dji_s_marks_reach_the_sensor_and_every_loss_is_named(tmp_path):
    lines = [DJI.format(1, 282602.5), DJI.format(2, 282603.5)[:20] + "\n", DJI.format(5, 282605), DJI.format(6, 282700)]
    (tmp_path / "a.MRK").write_text("".join(lines))
    solution = ppprtk.convert(track(straight), events=tmp_path / "a.MRK")
    assert [point.name for point in solution.points] == ["1", "5", "6"]
    assert offset_m(solution.points[0]) == approx([25.03, -0.02, -0.19], abs=1e-5)
    for words in ("line 2: this mark is damaged", "from 1 to 5", "No position for 1 of 3, after the last epoch: 6"):
        assert words in " ".join(solution.summary.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "2176 282602.25 a b.jpg",
        "# my list\nFlight\n\na b.jpg,2176,282602.25",
        "a b.jpg;2176;282602,25",
        "2021-09-22T06:30:02.25 a b.jpg",
        "a b.jpg\t2021/09/22 06:29:44.25 UTC",
        "2021-09-22T15:29:44.25+09:00,a b.jpg",
        'note,TOW,GPS week,Name\n1999 5,282602.25,2176,"a b.jpg"',
        "image;time_utc\na b.jpg;2021-09-22 06:29:44,25",
    ],
)
def test_a_list_of_times_as_people_write_it(tmp_path, text):
    (tmp_path / "list").write_text(text, encoding="utf-16")
    assert read_marks(tmp_path / "list", Tally()) == [Mark(START_NS + 2_250_000_000, "a b.jpg")]


def test_a_photograph_s_number_is_not_taken_for_the_week(tmp_path):
    (tmp_path / "list").write_text("0001 2176 282602\n1999 2176 282602")
    assert read_marks(tmp_path / "list", Tally()) == [Mark(START_NS + 2 * SECOND_NS, name) for name in ("0001", "1999")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# none", "holds no events"),
        ("2176 1\n282602.5", "line 2"),
        ("2176 604801", "line 1"),
        ("2021-09-22 3:30:00 EST", "line 1.* offset from UTC"),
        ("2021/9/22 6:30", "line 1.* no seconds"),
        ("3/4/2021 6:30:01", "line 1.* write the year first"),
    ],
)
def test_a_doubtful_time_is_refused(tmp_path, text, message):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError, match=message):
        read_marks(tmp_path / "list", Tally())


def test_points_survive_saving_and_come_out_in_each_program_s_columns(tmp_path):
    (tmp_path / "list").write_text("2176 282600 one.jpg\n2176 282605.5 two.jpg\n2176 0 lost.jpg")
    solution = ppprtk.convert(track(straight), events=tmp_path / "list")
    solution.points[2].name = AWKWARD
    ppprtk.save(solution, tmp_path / "track.csv")
    solution = ppprtk.load(tmp_path / "track.csv")
    assert solution.points[2].name == AWKWARD
    for name in ("points.csv", "geo.txt", "a.pix4d.csv"):
        ppprtk.save_points(solution, tmp_path / name)
    lost, one, two = csv.DictReader((tmp_path / "points.csv").read_text().splitlines())
    assert (lost["status"], lost["x"], lost["note"]) == ("none", "", "before the first epoch")
    assert (one["kind"], one["time_utc"], two["tow"]) == ("event", "2021-09-22T06:29:42.000Z", "282605.500")
    assert two["name"].startswith("'=1+1")
    odm, pix4d = ((tmp_path / name).read_text().splitlines() for name in ("geo.txt", "a.pix4d.csv"))
    assert (odm[0], odm[2]) == ("EPSG:4326", "one.jpg -70.250000000 -33.500000000 520.0000 nan nan nan 0.0100 0.0200")
    assert pix4d[1] == "one.jpg,-33.500000000,-70.250000000,520.0000,0,0,0,0.0100,0.0200"
    assert (len(odm), len(odm[3].split()), len(pix4d)) == (4, 9, 3)


@pytest.mark.parametrize(
    ("name", "step", "most_rms_m"),
    [("receivers/dji-track.pos.gz", 2, 0.03), ("receivers/dji-track.pos.gz", 5, 0.08), ("clas-car/truth.csv", 2, 0.2)],
)
def test_real_epochs_that_are_left_out_lie_within_the_sigmas(data, name, step, most_rms_m):
    whole = ppprtk.load(data / name)
    whole.covariance_enu_m2[:] = np.diag([0.01, 0.01, 0.02]) ** 2
    kept = np.arange(len(whole)) % step == 0
    left_out = whole.select(~kept & (whole.status == Status.FIXED))
    events = locate_events(whole.select(kept), [Mark(time_ns) for time_ns in left_out.time_ns.tolist()])
    pairs = [(event, place) for event, place in zip(events, left_out.geodetic, strict=True) if event.status == 3]
    error_m = np.array([pymap3d.ecef2enu(*event.position_ecef_m, *place) for event, place in pairs])
    inside = np.abs(error_m) < 1.96 * np.array([event.sigma_enu_m for event, _ in pairs])
    assert len(pairs) > 0.8 * len(left_out) and np.sqrt(np.mean(error_m**2) * 3) < most_rms_m
    assert inside.mean(axis=0).min() > 0.93


def test_the_real_lever_arms_bring_the_track_nearer_to_the_drone_s_own_sensor_positions(data):
    marks, solution = data / "receivers/dji.MRK", ppprtk.load(data / "receivers/dji-track.pos.gz")
    own = [[float(cell.split(",")[0]) for cell in line.split("\t")[6:9]] for line in marks.read_text().splitlines()]
    with_arms = read_marks(marks, Tally())
    jitter_m = []
    for each in (with_arms, [mark._replace(lever_enu_m=None) for mark in with_arms]):
        events = zip(locate_events(solution, each), own, strict=True)
        apart_m = np.array([pymap3d.geodetic2enu(*event.geodetic, *place) for event, place in events])
        jitter_m.append(np.mean(np.minimum(np.abs(np.diff(apart_m[:, :2], axis=0)), 0.05), axis=0))  # bases differ
    assert len(with_arms) == 185 and (jitter_m[0] < jitter_m[1]).all()


def test_rinex_marks_are_found_by_themselves_and_a_flag_2_ends_the_stay(tmp_path):
    files = simulate(tmp_path, motion="static", duration_s=12)
    marks = "".join(f"> 2025 04 15 01 00 {second:10.7f}  5  0\n" for second in (2.25, 2.75))
    epochs = files.observations.read_text().split("\n>")
    epochs[3] += "\n" + marks.rstrip()
    epochs[6] += f"\n>{2:31d}  0"
    epochs[8] += f"\n>{3:31d}  1\n{'B':60}MARKER NAME"
    files.observations.write_text("\n>".join(epochs))
    solution = ppprtk.solve(*files[:3], **files.settings)
    spans = [
        ((np.array([point.time_ns, point.end_ns]) - solution.time_ns[0]) / 1e9).tolist() for point in solution.points
    ]
    assert [point.name for point in solution.points] == ["SIMULATED", "B", "1", "2"]
    assert spans == [[0, 5], [8, 11], [2.25, 2.25], [2.75, 2.75]]
    assert solution.points[2].position_ecef_m == approx(ppprtk.load(files.truth).position_ecef_m[0], abs=0.1)


def test_u_blox_s_marks_and_their_conversion_to_rinex_give_the_same_events(data, tmp_path):
    log = data / "receivers/made-up-events.ubx"
    direct, converted = (ppprtk.solve(path, log).points for path in (log, data / "receivers/made-up-events.obs.gz"))
    assert [event.time_ns % (604800 * SECOND_NS) for event in direct] == [
        215085_250123400 + 5 * n * SECOND_NS for n in range(7)
    ]
    assert [event.time_ns for event in converted] == [event.time_ns for event in direct]
    assert all(event.status == Status.SINGLE for event in direct + converted)
    frames = log.read_bytes().split(b"\xb5\x62\x0d\x03")
    (tmp_path / "cut.ubx").write_bytes(b"\xb5\x62\x0d\x03".join(frames[:3]) + b"\xb5\x62\x0d\x03".join(frames[3:]))
    solution = ppprtk.solve(tmp_path / "cut.ubx")
    assert len(solution.points) == 6 and "time marks have no time" in " ".join(solution.summary.warnings)


@pytest.mark.parametrize(("bias_s", "after_ns"), [(0.0004, 100_000), (-2e10, 500_000)])
def test_septentrio_s_marks_are_in_gps_time(bias_s, after_ns):
    body = struct.pack("<HHIHBBfdH2x", 5924, 32, 282600_000, 2176, 1, 0, 0.0005, bias_s, 0)
    block = b"$@" + struct.pack("<H", crc_hqx(body, 0)) + body
    assert [event.time_ns for event in sbf.FORMAT.read("events", [block], Reading("log"))] == [START_NS + after_ns]
