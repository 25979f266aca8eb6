"""Flights of several folders, and copies of the photographs, which Pillow reads back."""

import struct

import numpy as np
import pytest
from PIL import Image
from pytest import approx
from pyubx2 import GET, UBXMessage

import ppprtk
from ppprtk import InputError, InputWarning
from ppprtk.formats import ubx
from ppprtk.wire.reading import Reading
from tests.cli.helper import run
from tests.results.made_up import SECOND_NS, START_NS, at_offsets

GPS, EXIF, MAKER_NOTE = 0x8825, 0x8769, 0x927C
XMP = b'<x drone-dji:GpsLatitude="+1.5" drone-dji:GpsLongtitude="+2.5" drone-dji:RelativeAltitude="+50.1">'
XMP += b"<drone-dji:AbsoluteAltitude>+3.5</drone-dji:AbsoluteAltitude></x>"


@pytest.fixture
def track():
    """It goes east at 1 m/s."""
    solution = at_offsets([[second, 0, 0] for second in range(40)])
    solution.covariance_enu_m2[:] = np.diag([1e-4, 1e-4, 4e-4])
    return solution


def marks(path, numbers, first_second):
    path.parent.mkdir(parents=True, exist_ok=True)
    times = enumerate(numbers, 282600 + first_second)
    path.write_text("".join(f"{number}\t{second}.0\t[2176]\t0,N\t0,E\t0,V\n" for second, number in times))
    return path


def photos(folder, numbers, pattern="DJI_{:04d}.JPG", **options):
    folder.mkdir(parents=True, exist_ok=True)
    for number in numbers:
        Image.effect_noise((16, 16), 50).save(folder / pattern.format(number), **options)
    return folder


def seconds_by_name(solution):
    return {point.name: (point.time_ns - START_NS) // SECOND_NS for point in solution.points}


def test_each_file_of_marks_goes_with_the_folder_that_it_lies_in(track, tmp_path):
    marks(photos(tmp_path / "DCIM/b", [1, 2]) / "x.MRK", [1, 2], 1)
    marks(photos(tmp_path / "DCIM/a", [1, 2]) / "x.MRK", [1, 2], 11)
    solution = ppprtk.convert(track, events=str(tmp_path / "DCIM/*/*.MRK"), photos=tmp_path / "DCIM")
    wanted = {"b_DJI_0001.JPG": 1, "b_DJI_0002.JPG": 2, "a_DJI_0001.JPG": 11, "a_DJI_0002.JPG": 12}
    assert seconds_by_name(solution) == wanted and "File names repeat" in solution.summary.warnings[0]


@pytest.mark.parametrize("folders", [("all", "all"), ("one", "two"), ("two", "one")])
@pytest.mark.parametrize("later", [(1, 2), (4, 5)], ids=["count restarts", "count runs on"])
def test_files_elsewhere_are_paired_in_order_now_or_after_saving(track, tmp_path, folders, later):
    events = [marks(tmp_path / "a.MRK", later, 11), marks(tmp_path / "b.MRK", [1, 2, 3], 1)]
    given = [photos(tmp_path / folders[0], [1, 2, 3], "100_{}.jpg"), photos(tmp_path / folders[1], later, "101_{}.jpg")]
    wanted = {"100_1.jpg": 1, "100_2.jpg": 2, "100_3.jpg": 3, f"101_{later[0]}.jpg": 11, f"101_{later[1]}.jpg": 12}
    assert seconds_by_name(ppprtk.convert(track, events=events, photos=given)) == wanted
    ppprtk.save(ppprtk.convert(track, events=events), tmp_path / "track.csv")
    assert len(seconds_by_name(ppprtk.load(tmp_path / "track.csv"))) == 5
    assert seconds_by_name(ppprtk.convert(tmp_path / "track.csv", photos=given)) == wanted


@pytest.mark.parametrize(
    ("counts", "taken", "message"),
    [
        ([range(1, 7)], range(3, 9), "marks 1 to 6 of .* do not agree with photographs 3 to 8"),
        ([range(1, 4)], range(451, 454), "do not agree"),
        ([range(1, 7), range(1, 4)], range(1, 10), "cannot be paired"),
    ],
)
def test_numbers_that_disagree_are_refused(track, tmp_path, counts, taken, message):
    events = [marks(tmp_path / f"{place}.MRK", numbers, 10 * place) for place, numbers in enumerate(counts)]
    with pytest.raises(InputError, match=message):
        ppprtk.convert(track, events=events, photos=photos(tmp_path / "photos", taken))


def test_folders_that_could_be_either_s_are_refused(track, tmp_path):
    events = [marks(tmp_path / "a.MRK", [1, 2], 1), marks(tmp_path / "b.MRK", [1, 2], 11)]
    with pytest.raises(InputError, match="do not tell which marks"):
        ppprtk.convert(track, events=events, photos=[photos(tmp_path / name, [1, 2]) for name in "yx"])


def test_a_deleted_photograph_is_told_and_each_lens_gets_its_mark(track, tmp_path):
    photos(photos(tmp_path, [1, 3], "DJI_{}_T.JPG"), [1, 3], "DJI_{}_W.JPG")
    solution = ppprtk.convert(track, events=marks(tmp_path / "a.MRK", [1, 2, 3], 1), photos=tmp_path)
    assert seconds_by_name(solution) == {"DJI_1_T.JPG": 1, "DJI_1_W.JPG": 1, "2": 2, "DJI_3_T.JPG": 3, "DJI_3_W.JPG": 3}
    assert "2 are paired" in solution.summary.warnings[0]


def test_a_list_of_times_is_paired_in_order_but_never_by_guess(track, tmp_path):
    (tmp_path / "list").write_text("2176 282601\n2176 282602\n")
    solution = ppprtk.convert(track, events=tmp_path / "list", photos=photos(tmp_path, [9, 10], "a b{}.jpg"))
    assert seconds_by_name(solution) == {"a b9.jpg": 1, "a b10.jpg": 2}
    with pytest.warns(InputWarning, match="a b9.jpg to a_b9.jpg"):
        ppprtk.save_points(solution, tmp_path / "geo.txt")
    assert (tmp_path / "geo.txt").read_text().splitlines()[2].startswith("a_b9.jpg -70.2")
    solution = ppprtk.convert(track, events=tmp_path / "list", photos=photos(tmp_path, [11]))
    assert list(seconds_by_name(solution)) == ["1", "2"] and "cannot be paired" in solution.summary.warnings[0]


def camera_exif(endian):
    exif = Image.Exif()
    exif.endian, exif[0x010F] = endian, "DJI"
    exif.get_ifd(EXIF)[MAKER_NOTE] = b"the maker's own"
    exif.get_ifd(GPS).update({1: "N", 2: (1.0, 2.0, 3.0), 17: 45.0})
    return exif.tobytes()


def geotag(image):
    gps = image.getexif().get_ifd(GPS)
    latitude, longitude = (np.dot([*map(float, gps[tag])], [1, 1 / 60, 1 / 3600]) for tag in (2, 4))
    return [-latitude if gps[1] == "S" else latitude, -longitude if gps[3] == "W" else longitude, float(gps[6])], gps


@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        ("{}.jpg", {}),
        ("{}.jpg", {"exif": camera_exif("<"), "xmp": XMP}),
        ("{}.jpg", {"exif": camera_exif(">"), "xmp": XMP}),
        ("{}.tif", {"tiffinfo": {700: XMP}}),
    ],
    ids=["bare", "little-endian", "big-endian", "TIFF"],
)
def test_a_copy_has_the_position_and_all_else_of_its_original(track, tmp_path, pattern, options):
    original = photos(tmp_path / "in", [1, 2], pattern, **options) / pattern.format(1)
    before = original.read_bytes()
    solution = ppprtk.convert(track, events=marks(tmp_path / "a.MRK", [1, 2], 39), photos=tmp_path / "in")
    for _ in range(2):  # its own copies may be replaced
        with pytest.warns(InputWarning, match="1 photograph not copied.* no position: 2"):
            ppprtk.save_photos(solution, tmp_path / "out")
    (copy,) = (tmp_path / "out").iterdir()
    with Image.open(copy) as image, Image.open(original) as source:
        place, gps = geotag(image)
        assert place[:2] == approx(track.geodetic[39, :2], abs=1e-9) and place[2] == approx(520, abs=1e-3)
        assert float(gps[31]) == 0.01 and "ellipsoidal" in gps[18] and image.tobytes() == source.tobytes()
        if "exif" in options:
            assert gps[17] == 45 and image.getexif().get_ifd(EXIF)[MAKER_NOTE] == b"the maker's own"
            assert copy.read_bytes().index(b"the maker's own") == before.index(b"the maker's own")
        if options:
            wanted = XMP.replace(b"+1.5", b"%.9f" % place[0]).replace(b"+2.5", b"%.9f" % place[1])
            assert image.info["xmp"] == wanted.replace(b"+3.5", b"+%.4f" % place[2])
    assert original.read_bytes() == before


def test_no_original_is_written_to(track, tmp_path):
    folder = photos(tmp_path / "DCIM/100", [1])
    solution = ppprtk.convert(track, events=marks(tmp_path / "a.MRK", [1], 1), photos=tmp_path / "DCIM")
    for destination in (folder, folder / "../100", tmp_path / "DCIM/copies", photos(tmp_path / "other flight", [1])):
        with pytest.raises(InputError, match=r"among the originals|no copy that ppprtk made"):
            ppprtk.save_photos(solution, destination)
    (folder / "DJI_0001.JPG").write_bytes(b"\xff\xd8\xff\xe1\x00\x10Exif\0\0II*\0" + struct.pack("<I", 9999))
    with pytest.raises(InputError, match="damaged"):
        ppprtk.save_photos(solution, tmp_path / "copies")


def test_the_flags_may_be_repeated(track, tmp_path):
    ppprtk.save(track, tmp_path / "track.csv")
    marks(photos(tmp_path / "a", [1, 2]) / "x.MRK", [1, 2], 1)
    marks(photos(tmp_path / "b", [1]) / "x.MRK", [1], 11)
    flags = "--events a/x.MRK --events b/x.MRK --photos b --photos a --geotag out"
    done = run(tmp_path, "convert", "track.csv", *flags.split())
    assert "3 in all: 3 fixed" in done.stderr
    with Image.open(tmp_path / "out/b_DJI_0001.JPG") as image:
        assert geotag(image)[0][:2] == approx(track.geodetic[11, :2], abs=1e-9)


@pytest.mark.parametrize(
    ("edges", "seconds", "words"),
    [
        ("r r r", [0.5, 1.5, 2.5], "rising edges are taken"),
        ("r", [0.5], "rising edges are taken"),
        ("r f r f", [1, 3], ""),
        ("fr fr", [0, 1], ""),
        ("f r r f", [0, 3], "are lost"),
    ],
)
def test_u_blox_s_rising_edges_serve_where_none_falls(edges, seconds, words):
    log, reading = b"", Reading("log")
    for second, new in enumerate(edges.split()):
        times = {"wnR": 2176, "wnF": 2176, "towMsF": (282600 + second) * 1000, "towMsR": (282600 + second) * 1000 + 500}
        flags = {"newRisingEdge": int("r" in new), "newFallingEdge": int("f" in new), "time": 1, "timeBase": 1}
        log += UBXMessage("TIM", "TIM-TM2", GET, **times, **flags).serialize()
    assert [(event.time_ns - START_NS) / SECOND_NS for event in ubx.FORMAT.read("events", [log], reading)] == seconds
    assert len(reading.tally.warnings) == bool(words) and words in " ".join(reading.tally.warnings)
