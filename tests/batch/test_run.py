"""`ppprtk batch` on this machine's cores."""

import os
import shutil
import signal
import subprocess

import pytest

import ppprtk
from tests.batch.helper import outputs, table
from tests.cli.helper import command, flags, run, simulate


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("recording"), format="spartn")


def copies(files, folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(files.observations, folder / name)


def test_a_manifest_gives_the_files_of_solve_and_carries_on_past_bad_rows(files, tmp_path):
    copies(files, tmp_path, "a/rover.obs", "b/rover.obs")
    (tmp_path / "junk.obs").write_text("junk")
    (tmp_path / "m.csv").write_text(
        f"name,observations,reference,elevation_mask\n,a/rover.obs,{files.truth}\n=1+1,junk.obs\n,missing.obs\n"
        ",b/rover.obs,,25\nblind,a/rover.obs,,89\nlost,a/rover.obs,gone.csv\n"
    )
    done = run(tmp_path, "batch", "m.csv", *flags(files), "-o", "out", "--jobs", 2)
    rows = table(tmp_path / "out")
    assert done.returncode == 1 and "Decoded corrections.spartn once for 4 recordings" in done.stderr
    assert [(name, row["status"]) for name, row in rows.items()] == [
        *(("a_rover.obs", "solved"), ("'=1+1", "failed"), ("missing", "failed")),
        *(("b_rover.obs", "solved"), ("blind", "unsolved"), ("lost", "failed")),
    ]
    assert "unknown format" in rows["'=1+1"]["message"] and "no such file" in rows["missing"]["message"]
    assert "No epoch reached" in rows["blind"]["message"] and "not evaluated" in rows["lost"]["message"]
    for name, more in (("a", []), ("b", ["--elevation-mask", 25])):
        alone = run(tmp_path, "solve", tmp_path / name / "rover.obs", *flags(files), *more).stdout
        assert (tmp_path / "out" / rows[f"{name}_rover.obs"]["solution"]).read_text() == alone
    figures = ppprtk.evaluate(ppprtk.load(tmp_path / "out/solutions/a_rover.obs.csv"), files.truth)
    for name in ("simulated", "epochs", "fix_pct", "wrong_fixes", "ttff_s", "h_rms_m", "v95_m"):
        assert float(rows["a_rover.obs"][name]) == pytest.approx(float(figures[name]), abs=2e-4)
    key = files.key_file.read_text().split("key ")[1][:32]
    written = outputs(tmp_path / "out")
    assert key.encode() not in b"".join([*written.values(), done.stderr.encode()])
    assert {name.split("/")[0] for name in written} == {"figures.csv", "solutions", ".receipts"}


def test_resuming_redoes_what_has_changed_and_nothing_else(files, tmp_path):
    def solved(*more):
        done = run(tmp_path, "batch", "*.obs", *flags(files), "-o", "out", "-j", 1, *more)
        assert done.returncode == 0, done.stderr
        return [line.split()[1][0] for line in done.stderr.splitlines() if line.startswith("[")]

    copies(files, tmp_path, "a.obs", "b.obs", "c.obs")
    assert solved() == ["a", "b", "c"]
    first = outputs(tmp_path / "out")
    (tmp_path / "a.obs").touch()
    assert solved() == [] and outputs(tmp_path / "out") == first
    (tmp_path / "out/solutions/c.csv").write_text("damaged")
    assert solved() == ["c"] and outputs(tmp_path / "out") == first
    before = (tmp_path / "b.obs").stat()
    (tmp_path / "b.obs").write_bytes(files.observations.read_bytes().replace(b"from seed", b"FROM SEED"))
    os.utime(tmp_path / "b.obs", ns=(before.st_atime_ns, before.st_mtime_ns))
    (tmp_path / "out/.receipts/a.json").write_text("[")
    assert solved() == ["a", "b"]
    assert solved("--smooth") == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("manifest", "text"),
    [
        ("out/figures.csv", "observations\na.obs\n"),
        ("m.csv", "observations,reference\na.obs\nb.obs,out/solutions/a.csv\n"),
    ],
)
def test_no_input_of_any_row_is_written_over(tmp_path, manifest, text):
    (tmp_path / "out").mkdir()
    (tmp_path / manifest).write_text(text)
    done = run(tmp_path, "batch", manifest, "-o", "out")
    assert done.returncode == 2 and "is also an input" in done.stderr
    assert outputs(tmp_path) == {manifest: text.encode()}


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_leaves_a_table_of_what_is_done_and_no_scraps(files, tmp_path):
    copies(files, tmp_path, *(f"{number}.obs" for number in range(40)))
    with subprocess.Popen(
        command("batch", "*.obs", *flags(files), "-o", "out", "-j", 1),
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as batch:
        next(line for line in batch.stderr if line.startswith("[1/"))
        os.killpg(batch.pid, signal.SIGINT)
        assert "Traceback" not in batch.stderr.read()
    assert batch.returncode == 130
    assert {row["status"] for row in table(tmp_path / "out").values()} == {"solved", "pending"}
    assert not [path for path in (tmp_path / "out").rglob(".*") if path.name != ".receipts"]


def test_the_table_has_each_survey_s_coordinate_also_after_resuming(tmp_path):
    files = simulate(tmp_path, motion="static", duration_s=5)
    (tmp_path / "m.csv").write_text("observations,mode,antenna_height,geoid\nrover.obs,static,2,japan\n")
    wanted = ppprtk.solve(*files[:3], mode="static", antenna_height=2, geoid="japan", **files.settings).points[0]
    for _ in range(2):
        assert run(tmp_path, "batch", "m.csv", *flags(files), "-o", "out", "-j", 1).returncode == 0
        row = table(tmp_path / "out")["rover"]
        assert (row["occupations"], row["point"], row["point_status"]) == ("1", "SIMULATED", "fixed")
        assert [float(row[axis]) for axis in "xyz"] == pytest.approx(wanted.position_ecef_m, abs=1e-4)
        assert float(row["orthometric_height_m"]) == pytest.approx(wanted.map["orthometric_height_m"], abs=1e-4)
