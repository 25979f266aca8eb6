"""CPU time and memory of whole `ppprtk` processes, beside RTKLIB's single-point solution of the same files.

    python benchmarks/speed.py [DATA]          clas-static; needs Debian's rtklib
    python benchmarks/speed.py epochs [DATA]   the same recording, given to an engine epoch by epoch
    python benchmarks/speed.py day             a simulated day at 1 Hz, and a tenth of it

Exits 1 if a goal is missed.
"""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

from recordings import ANTEX, STATIC, data_folder

ROUNDS, EPOCH_ROUNDS = 25, 3
PPPRTK = [sys.executable, "-m", "ppprtk"]
BASELINE = ["rnx2rtkp", "-p", "0", "-sys", "G,E,J"]


def measure(command, **environment):
    """CPU seconds and peak MiB."""
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(map(str, command))}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def verdict(label, value, limit):
    print(f"{label:58} {value:7.2f}   goal {limit}{'' if value <= limit else '   MISSED'}")
    return value <= limit


def first_minute(observations, folder):
    """A file cut after 60 epochs; both programs read a whole file, whatever span they are asked for."""
    path = folder / "minute.obs"
    path.write_text("\n>".join(observations.read_text().split("\n>")[:61]) + "\n")
    return path


def recording(data, folder):
    observations, nav, corrections = STATIC.paths(data)
    files = {900: observations, 60: first_minute(observations, folder)}
    options = ["--nav", nav, "--corrections", corrections, "--antex", data / ANTEX, "-o", folder / "ours.csv"]
    commands = {("ours", n): [*PPPRTK, "solve", file, *options] for n, file in files.items()}
    commands |= {("baseline", n): [*BASELINE, file, nav, "-o", folder / "baseline.pos"] for n, file in files.items()}
    commands |= {("help", 0): [*PPPRTK, "--help"], ("inspect", 0): [*PPPRTK, "inspect", observations]}
    cold_s, cold_mib = measure(commands["ours", 900], NUMBA_CACHE_DIR=str(folder / "empty"))
    measure(commands["ours", 900])
    rounds = [{key: measure(command) for key, command in commands.items()} for _ in range(ROUNDS)]
    for label, pick in (("mean", statistics.fmean), ("least", min)):  # the least counts: other load only ever adds
        cpu_s = {key: pick(one[key][0] for one in rounds) for key in commands}
        epoch_s = {name: (cpu_s[name, 900] - cpu_s[name, 60]) / 840 for name in ("ours", "baseline")}
        for name in epoch_s:
            print(
                f"{label:5} {name:9} {cpu_s[name, 900]:.2f} s, {1e6 * epoch_s[name]:.0f} microseconds per further epoch"
            )
    print(f"first run, compiling: {cold_s:.0f} s, {cold_mib:.0f} MiB")
    print(f"--help {cpu_s['help', 0]:.2f} s; inspect {cpu_s['inspect', 0]:.2f} s")
    return [
        verdict("whole process, times the baseline", cpu_s["ours", 900] / cpu_s["baseline", 900], 2.5),
        verdict("each further epoch, times the baseline's", epoch_s["ours"] / epoch_s["baseline"], 1.0),
        verdict("peak memory, MiB", max(one["ours", 900][1] for one in rounds), 300),
    ]


def epoch_times_s(data):
    """Of each call of `Engine.process` after the first, which opens the files."""
    import ppprtk

    observations, nav, corrections = STATIC.paths(data)
    engine, times_s = ppprtk.Engine(nav, corrections, antex=data / ANTEX), []
    for epoch in list(ppprtk.read_epochs(observations)):
        start_s = time.process_time()
        engine.process(epoch)
        times_s.append(time.process_time() - start_s)
    return times_s[1:]


def epoch_by_epoch(data, folder):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    observations, nav, _ = STATIC.paths(data)
    files = observations, first_minute(observations, folder)
    ours, baseline = [], []
    for _ in range(EPOCH_ROUNDS):
        ours.append(epoch_times_s(data))
        baseline += [
            [measure([*BASELINE, file, nav, "-o", folder / "baseline.pos"])[0] for file in files] for _ in range(3)
        ]
    least_s = list(map(min, zip(*ours, strict=True)))  # other load only ever adds
    whole_s, minute_s = map(min, zip(*baseline, strict=True))
    baseline_s, mean_s = (whole_s - minute_s) / 840, statistics.fmean(least_s)
    print(f"an epoch: ours {1e3 * mean_s:.1f} ms, at most {1e3 * max(least_s):.1f}; baseline {1e3 * baseline_s:.2f} ms")
    return [
        verdict("epoch by epoch, times the baseline's", mean_s / baseline_s, 6),
        verdict("slowest epoch, ms (20 Hz on a machine five times slower)", 1e3 * max(least_s), 10),
    ]


def simulate(duration_s, folder):
    from ppprtk.simulation.recording import write_recording
    from ppprtk.simulation.scenario import Scenario

    folder.mkdir()
    files = write_recording(Scenario(duration_s=duration_s), folder)
    options = ["--corrections", files.corrections, "--antex", files.settings["antex"], "-o", folder / "ours.csv"]
    return [*PPPRTK, "solve", files.observations, "--nav", files.nav, *options]


def day(folder):
    from concurrent.futures import ProcessPoolExecutor

    spans_s = (60, 8640, 86400)
    with ProcessPoolExecutor() as pool:  # a child's peak memory starts from its parent's, so this one stays small
        commands = list(pool.map(simulate, spans_s, [folder / str(span_s) for span_s in spans_s]))
    measure(commands[0])
    (start_s, _), (tenth_s, tenth_mib), (day_s, day_mib) = map(measure, commands)
    smooth_s, smooth_mib = measure([*commands[2], "--smooth"])
    print(f"simulated tenth of a day {tenth_s:.1f} s, {tenth_mib:.0f} MiB; day {day_s:.1f} s, {day_mib:.0f} MiB")
    print(f"day with --smooth {smooth_s:.1f} s, {smooth_mib:.0f} MiB")
    return [
        verdict(
            "ten times the input, times the CPU time after start-up", (day_s - start_s) / (tenth_s - start_s), 11.5
        ),
        verdict("ten times the input, times the memory, result included", day_mib / tenth_mib, 1.25),
        verdict("peak memory, MiB", day_mib, 400),
    ]


if __name__ == "__main__":
    compileall.compile_dir(Path(find_spec("ppprtk").origin).parent, quiet=1)  # as an installation does
    with tempfile.TemporaryDirectory() as scratch:
        match sys.argv[1:]:
            case ["day"]:
                held = day(Path(scratch))
            case ["epochs", *rest]:
                held = epoch_by_epoch(data_folder(rest), Path(scratch))
            case rest:
                held = recording(data_folder(rest), Path(scratch))
    sys.exit(0 if all(held) else 1)
