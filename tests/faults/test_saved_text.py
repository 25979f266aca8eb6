"""Text inputs as editors and spreadsheets save them again."""

import csv
import io
import re
from pathlib import Path

import numpy as np
import pytest

import ppprtk
from ppprtk.batch.folder import Folder
from ppprtk.batch.listing import list_tasks
from ppprtk.batch.task import Outcome, Task
from ppprtk.diagnostics import InputError, Tally
from ppprtk.models.antex import read_antex
from ppprtk.models.blq import read_blq
from ppprtk.results.points.marks import read_marks
from ppprtk.results.subject import load_subjects
from ppprtk.run.inspection import inspect_file
from ppprtk.settings import Settings
from ppprtk.simulation import antennas
from ppprtk.wire.reading import Reading
from tests.cli.helper import simulate
from tests.models.test_blq import SAMPLE as BLQ
from tests.results.made_up import POINT, START_NS, sample

SAMPLES = Path(__file__).parents[1] / "results" / "samples"
MRK = "".join(f"{n}\t28260{n}.250000\t[2176]\t   -12,N\t    30,E\t   190,V\t35.3,Lat\t50,Q\n" for n in (1, 2))


def resaved(text, opened=",", saved=",", quoting=csv.QUOTE_MINIMAL):
    """Cut into cells at one delimiter, padded, and saved with another; with semicolons go decimal commas."""
    rows = list(csv.reader(io.StringIO(text), delimiter=opened))
    if saved == ";":
        rows = [[cell.replace(".", ",") if re.fullmatch(r"-?[\d.e-]+", cell) else cell for cell in row] for row in rows]
    width, output = max(map(len, rows)) + 1, io.StringIO()
    csv.writer(output, delimiter=saved, quoting=quoting).writerows(row + [""] * (width - len(row)) for row in rows)
    return output.getvalue()


def written(folder, text, encoding="utf-8"):
    (folder / "saved").write_bytes(text.encode(encoding))
    return folder / "saved"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("recording"), duration_s=3)


@pytest.mark.parametrize(
    "how", [{}, {"saved": ";"}, {"saved": "\t"}, {"quoting": csv.QUOTE_ALL}, {"opened": ";", "saved": ";"}]
)
def test_a_solution_keeps_its_summary_and_its_residuals(how, tmp_path):
    solution = sample()
    solution.summary.frame = "ITRF2014 (GEONET F5; IGS05 before, 2021)"
    paths = tmp_path / "a.csv", tmp_path / "r.csv"
    ppprtk.save(solution, *paths)
    before = ppprtk.load(*paths)
    for path in paths:
        path.write_text(resaved(path.read_text(), **how), newline="")
    after = ppprtk.load(*paths)
    assert after.summary == before.summary and after.summary.frame == solution.summary.frame
    assert after.to_pandas().equals(before.to_pandas()) and after.residuals.to_pandas().equals(
        before.residuals.to_pandas()
    )


@pytest.mark.parametrize(
    ("suffix", "how"), [("pos", {}), ("pos", {"saved": ";"}), ("nmea", {}), ("nmea", {"saved": ";"})]
)
def test_other_tracks(suffix, how, tmp_path):
    ppprtk.save(sample(), path := tmp_path / f"a.{suffix}")
    before, after = ppprtk.load(path), ppprtk.load(written(tmp_path, resaved(path.read_text(), **how)))
    assert after.to_pandas().equals(before.to_pandas()) and after.summary.simulated


@pytest.mark.parametrize("how", [{}, {"saved": ";"}, {"quoting": csv.QUOTE_ALL}])
def test_files_of_fixed_columns(how, recording, tmp_path):
    for path in (recording.observations, recording.nav):
        saved = written(tmp_path, resaved(path.read_text(), **how))
        assert inspect_file(saved, Reading("")) == inspect_file(path, Reading("")) | {"file": str(saved)}
    antex = read_antex(written(tmp_path, resaved(recording.antex.read_text(), **how)))
    assert repr(antex.receiver(antennas.RECEIVER.name)) == repr(
        read_antex(recording.antex).receiver(antennas.RECEIVER.name)
    )
    assert repr(read_blq(written(tmp_path, resaved(BLQ, **how)))) == repr(read_blq(written(tmp_path, BLQ)))


@pytest.mark.parametrize("how", [{}, {"opened": "\t"}, {"opened": "\t", "saved": ";"}, {"saved": ";"}])
def test_camera_marks(how, tmp_path):
    first, _ = read_marks(written(tmp_path, resaved(MRK, **how)), Tally())
    assert (first.time_ns - START_NS, first.lever_enu_m) == (1_250_000_000, (0.03, -0.012, -0.19))


@pytest.mark.parametrize("encoding", ["cp932", "euc_jp", "utf-16"])
def test_japanese_names(encoding, recording, tmp_path):
    marker = "つくば基準点".ljust(60 - 6 * (encoding != "utf-16")) + "MARKER NAME"
    text = re.sub(r".*MARKER NAME", marker, recording.observations.read_text())
    assert next(ppprtk.read_epochs(written(tmp_path, text, encoding))).station.marker == "つくば基準点"
    (mark,) = read_marks(written(tmp_path, "name,time\nソ表.jpg,2021/9/22 6:30:00\n", encoding), Tally())
    assert mark[:2] == (START_NS, "ソ表.jpg")
    comment = "アンテナの校正値を含む".ljust(60 - 11 * (encoding != "utf-16")) + "COMMENT\n"
    text = recording.antex.read_text().replace("   NOAZI", comment + "   NOAZI")
    assert read_antex(written(tmp_path, text, encoding)).receiver(antennas.RECEIVER.name)


@pytest.mark.parametrize(
    "line",
    ["22.09.2021 06:30:00;a", "9/22/2021 6:30:00 AM,a", "a\t22-Sep-2021 06:29:42 UTC", "2021/9/22 15:29:42 JST a"],
)
def test_rewritten_dates_of_events(line, tmp_path):
    assert read_marks(written(tmp_path, line), Tally())[0][:2] == (START_NS, "a")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("gps_week,tow,latitude_deg,longitude_deg,ellipsoidal_height_m\n2176,282600,-33.5,-70.25,520", ""),
        ("Week;SOW;Lat (°);Lon (°);Ellh\n-;s;°;°;m\n2176;282600,0;-33,5;-70,25;520", ""),
        ("time_utc,lat,lon,alt\n2021/9/22 6:29:42,33°30'S,70 15 00 W,520", "above the ellipsoid"),
        ("Date,Time,Latitude,Longitude,Ellipsoidal height\n22.09.2021,06:30:00,-33.5,-70.25,520", "as GPS time"),
        ("GPST,X (m),Y (m),Z (m)\n44461.2708333333,{},{},{}".format(*POINT), ""),
    ],
)
def test_tracks_with_other_columns(text, said, tmp_path):
    track = ppprtk.load(written(tmp_path, text))
    assert track.time_ns.tolist() == [START_NS] and np.allclose(track.position_ecef_m, POINT, rtol=0, atol=1e-4)
    assert len(track.summary.warnings) == 1 + bool(said) and said in " ".join(track.summary.warnings)


def test_a_track_whose_times_lost_their_seconds_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: time_gps is '2021/9/22 6:30'.* no seconds"):
        ppprtk.load(written(tmp_path, "time_gps,lat,lon,ellh\n2021/9/22 6:30,35,139,0"))


def test_a_manifest_s_own_columns_reach_the_table(tmp_path):
    text = "name,observations,start,operator,note,note,status\n基準点1,a.obs,2021/09/22 06:30:01,=佐藤,a,b,new\n"
    (tmp_path / "m.csv").write_bytes(resaved(text, ";", ";").encode("cp932"))
    tasks, _ = list_tasks([str(tmp_path / "m.csv")], Task("", [], [], [], None, Settings()), tally := Tally())
    assert tasks[0].settings.start == "2021-09-22T06:30:01" and tally.warnings[0].endswith("operator, status.")
    folder = Folder(tmp_path / "out", tasks, [])
    folder.write_table([Outcome("pending")])
    (row,) = csv.DictReader(folder.table.read_text(encoding="utf-8").splitlines()[1:])
    wanted = {
        "name": "基準点1",
        "status": "pending",
        "operator": "'=佐藤",
        "note": "a",
        "note_2": "b",
        "own_status": "new",
    }
    assert {name: row[name] for name in wanted} == wanted


def test_another_run_s_residuals_are_not_taken(tmp_path):
    first, second = sample(), sample()
    second.position_ecef_m += 0.001
    for solution, name in ((first, "a.csv"), (second, "b.csv")):
        ppprtk.save(solution, tmp_path / name, tmp_path / "r.csv")
    overwritten, own = load_subjects([tmp_path / "a.csv", tmp_path / "b.csv"], {}, None)
    assert not overwritten.tables and "another run" in overwritten.evaluation.notes[-1]
    assert len(own.tables["residuals"].columns["sat"]) == 4
    with pytest.raises(InputError, match=r"r\.csv: holds the residuals of another run than .*a\.csv"):
        ppprtk.load(tmp_path / "a.csv", tmp_path / "r.csv")
    assert len(ppprtk.load(SAMPLES / "solution-version-1.csv", SAMPLES / "residuals-version-1.csv").residuals)


def test_inspect_knows_our_own_files(recording, tmp_path):
    ppprtk.save(sample(), tmp_path / "a.csv", tmp_path / "r.csv")
    found = inspect_file(tmp_path / "a.csv", Reading(""))
    assert (found["epochs"], found["statuses"]["fixed"], found["frame"]) == (6, 3, "ITRF2014")
    assert "--residuals" in inspect_file(tmp_path / "r.csv", Reading(""))["use"]
    assert inspect_file(recording.antex, Reading(""))["format"] == "ANTEX"
