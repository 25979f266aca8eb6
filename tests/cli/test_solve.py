import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import ppprtk
from tests.cli.helper import command, flags, run, simulate

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")

# The command line, with a signal that it sends itself while it solves, while it writes, or inside a finaliser.
SIGNALLED = """
import os, sys, time
from ppprtk.cli.main import main
from ppprtk.run.job import Job
number, moment = int(sys.argv.pop(1)), sys.argv.pop(1)
def send(*_):
    os.kill(os.getpid(), number)
    time.sleep(60)
class Finalised:
    __del__ = send
if moment == "writing":
    os.fsync = send
elif moment == "solving":
    Job.process = send
else:
    Job.process = lambda *_: [Finalised() and None, [time.sleep(0.1) for _ in range(600)]]
main()
"""


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("recording"))


@pytest.fixture(scope="module")
def solve(recording):
    return ["solve", str(recording.observations), *flags(recording)]


def test_several_outputs_at_once(solve, recording, tmp_path):
    outputs = [f"a.{suffix}" for suffix in ("csv", "pos", "stat", "nmea", "kml", "gpx", "geojson")]
    done = run(tmp_path, *solve, *(f"--output={name}" for name in outputs), "--residuals", "r.csv")
    assert (done.returncode, done.stdout) == (0, "") and "SIMULATED" in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {*outputs, "r.csv"}
    for name in ("a.csv", "a.pos", "a.nmea"):
        figures = ppprtk.evaluate(ppprtk.load(tmp_path / name), recording.truth)
        assert figures["epochs"] == 20 and figures["fix_pct"] > 50 and figures["fix_h_max_m"] < 0.05


def test_a_stat_file_has_its_satellites_without_asking_for_residuals(solve, tmp_path):
    assert run(tmp_path, *solve, "-o", "a.stat").returncode == 0
    text = (tmp_path / "a.stat").read_text()
    assert text.count("$POS,") == 20 and text.count("$SAT,") > 200


def test_without_an_output_the_csv_alone_goes_to_standard_output_and_a_pipe_gets_no_bar(solve, tmp_path):
    done = run(tmp_path, *solve)
    assert done.returncode == 0 and not list(tmp_path.iterdir())
    assert "\x1b" not in done.stderr and "Starting" not in done.stderr and "SIMULATED" in done.stderr
    run(tmp_path, *solve, "-o", "a.csv")
    assert done.stdout == (tmp_path / "a.csv").read_text()


def test_status_1_where_no_epoch_reaches_float(recording, tmp_path):
    done = run(tmp_path, "solve", recording.observations, "--nav", recording.nav, "-o", "a.csv")
    assert done.returncode == 1 and "give --corrections" in done.stderr
    assert (ppprtk.load(tmp_path / "a.csv").status == ppprtk.Status.SINGLE).all()


@pytest.mark.parametrize(
    ("more", "said"),
    [
        (["missing.obs"], "missing.obs: no such file"),
        (["--mode", "flying"], "'kinematic' or 'static'"),
        (["--no-such-flag"], "--no-such-flag"),
        (["-o", "a.xyz"], "the extension picks the format"),
        (["-o", "nowhere/a.csv"], "there is no folder"),
        (["-o", "a.csv", "--residuals", "./a.csv"], "both the solution and the residuals"),
    ],
)
def test_status_2_for_bad_arguments_and_input(solve, tmp_path, more, said):
    done = run(tmp_path, *solve, *more)
    assert (done.returncode, done.stdout) == (2, "") and said in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flag", ["-o", "--residuals"])
@pytest.mark.parametrize("which", ["observations", "corrections", "antex"])
def test_an_input_is_not_written_over(solve, recording, tmp_path, flag, which):
    path = getattr(recording, which)
    before = path.read_bytes()
    (tmp_path / "link.csv").symlink_to(path)
    done = run(tmp_path, *solve, flag, "link.csv")
    assert done.returncode == 2 and "is also an input" in done.stderr and path.read_bytes() == before


def on_terminal(arguments):
    """The exit status, and what standard error showed."""
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "120"}
    with subprocess.Popen(command(*arguments), stdout=subprocess.DEVNULL, stderr=theirs, env=environment) as child:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # how Linux reports the other end's closing
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    return child.returncode, shown.decode()


@posix
def test_a_terminal_gets_a_progress_bar(solve):
    status, shown = on_terminal(solve)
    assert status == 0 and "Solved 20 epochs, to 2025-04-15T01:00:19" in shown
    assert shown.rindex("\x1b[?25l") < shown.rindex("\x1b[?25h") < shown.index("SIMULATED")


@posix
def test_the_bar_is_gone_and_the_cursor_back_before_an_error(recording):
    status, shown = on_terminal(["solve", recording.observations])
    assert status == 2 and "\x1b" not in shown[shown.index("ppprtk: no ephemerides") :]
    assert shown.rindex("\x1b[?25l") < shown.rindex("\x1b[?25h")


@posix
@pytest.mark.parametrize("moment", ["solving", "writing", "finalising"])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_the_old_file_no_partial_one_and_no_traceback(solve, tmp_path, number, moment):
    (tmp_path / "a.csv").write_text("old")
    done = subprocess.run(
        [sys.executable, "-c", SIGNALLED, str(int(number)), moment, *solve, "-o", "a.csv"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits SIG_IGN
    )
    assert (done.returncode, done.stderr) == (128 + number, "")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old"}


@posix
@pytest.mark.parametrize("short", [False, True])
def test_a_closed_pipe_ends_it_quietly(solve, recording, short):
    reading, writing = os.pipe()
    os.close(reading)
    arguments = ["inspect", recording.nav] if short else solve
    done = subprocess.run(command(*arguments), stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_behind_standard_output_is_an_error(solve):
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command(*solve), stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2 and done.stderr == "ppprtk: input or output failed: No space left on device\n"


def test_a_simulated_sbp_log_is_marked_simulated(tmp_path):
    files = simulate(tmp_path, format="sbp", duration_s=5)
    assert "SIMULATED" in run(tmp_path, "solve", files.observations, *flags(files), "-o", "a.csv").stderr
    solution = ppprtk.load(tmp_path / "a.csv")
    assert solution.summary.simulated and np.all(solution.status >= ppprtk.Status.FLOAT)
