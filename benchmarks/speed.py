"""CPU time and memory of whole `ppprtk` processes, beside RTKLIB's single-point solution of the same files.

    python benchmarks/speed.py whole    clas-static; needs Debian's rtklib
    python benchmarks/speed.py epochs   the same recording, given to an engine epoch by epoch
    python benchmarks/speed.py first    the first run, which compiles, beside that of the checkout given with --against
    python benchmarks/speed.py base     a real day with a base 35 km away, beside RTKLIB's with an estimated atmosphere
    python benchmarks/speed.py day      a simulated day at 1 Hz, and a tenth of it

Exits 1 if a goal is missed.
"""

import argparse
import compileall
import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

from recordings import ANTEX, STATIC, baseline_paths, data_folder

USUAL_RUNS = {"whole": 7, "epochs": 3, "first": 1, "base": 2, "day": 1}
PPPRTK = [sys.executable, "-m", "ppprtk"]
BASELINE = ["rnx2rtkp", "-p", "0", "-sys", "G,E,J"]
RTKLIB_WITH_ATMOSPHERE = """pos1-posmode=kinematic
pos1-frequency=l1+2+3
pos1-navsys=45
pos1-elmask=10
pos1-ionoopt=est-stec
pos1-tropopt=est-ztd
pos2-armode=fix-and-hold
ant2-postype=rinexhead
"""


def measure(command, cwd=None, **environment):
    """CPU seconds and peak MiB."""
    process = subprocess.Popen(
        command, cwd=cwd, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | environment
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


def solve_command(data, folder, observations=None):
    whole, nav, corrections = STATIC.paths(data)
    options = ["--nav", nav, "--corrections", corrections, "--antex", data / ANTEX, "-o", folder / "ours.csv"]
    return [*PPPRTK, "solve", observations or whole, *options]


def whole_process(data, folder, runs):
    observations, nav, _ = STATIC.paths(data)
    files = {900: observations, 60: first_minute(observations, folder)}
    commands = {("ours", n): solve_command(data, folder, file) for n, file in files.items()}
    commands |= {("baseline", n): [*BASELINE, file, nav, "-o", folder / "baseline.pos"] for n, file in files.items()}
    commands |= {("help", 0): [*PPPRTK, "--help"], ("inspect", 0): [*PPPRTK, "inspect", observations]}
    measure(commands["ours", 900])  # compiles, if need be
    rounds = [{key: measure(command) for key, command in commands.items()} for _ in range(runs)]
    for label, pick in (("mean", statistics.fmean), ("least", min)):  # the least counts: other load only ever adds
        cpu_s = {key: pick(one[key][0] for one in rounds) for key in commands}
        epoch_s = {name: (cpu_s[name, 900] - cpu_s[name, 60]) / 840 for name in ("ours", "baseline")}
        for name in epoch_s:
            print(
                f"{label:5} {name:9} {cpu_s[name, 900]:.2f} s, {1e6 * epoch_s[name]:.0f} microseconds per further epoch"
            )
    print(f"--help {cpu_s['help', 0]:.2f} s; inspect {cpu_s['inspect', 0]:.2f} s")
    return [
        verdict("whole process, times the baseline", cpu_s["ours", 900] / cpu_s["baseline", 900], 2.5),
        verdict("each further epoch, times the baseline's", epoch_s["ours"] / epoch_s["baseline"], 1.0),
        verdict("peak memory, MiB", max(one["ours", 900][1] for one in rounds), 300),
    ]


def distant_base(data, folder, runs):
    import hatanaka

    rover, nav, base = (folder / name for name in ("rover.obs", "brdc.nav", "base.obs"))
    for packed, plain in zip(baseline_paths(data), (rover, nav, base), strict=True):
        plain.write_bytes(hatanaka.decompress(packed))
    (options := folder / "rtklib.conf").write_text(RTKLIB_WITH_ATMOSPHERE)
    ours = [
        *PPPRTK,
        "solve",
        rover,
        "--nav",
        nav,
        "--corrections",
        base,
        "--antex",
        data / ANTEX,
        "-o",
        folder / "ours.csv",
    ]
    commands = ours, [*ours, "--smooth"], ["rnx2rtkp", "-k", options, rover, base, nav, "-o", folder / "baseline.pos"]
    ours_s, smooth_s, baseline_s = map(
        min, zip(*([measure(one)[0] for one in commands] for _ in range(runs)), strict=True)
    )
    print(f"ours {ours_s:.1f} s, with --smooth {smooth_s:.1f} s; baseline {baseline_s:.1f} s")
    return [
        verdict("whole process, times the baseline", ours_s / baseline_s, 1.0),
        verdict("with --smooth, times that without", smooth_s / ours_s, 2.0),
    ]


def first_run(data, folder, runs, other):
    """`python -m` takes the package from the folder that it runs in."""
    checkouts = {"ours": Path(find_spec("ppprtk").origin).parents[1]} | ({"other": other} if other else {})
    costs = {name: [] for name in checkouts}
    for run in range(runs):
        for name, checkout in checkouts.items():
            empty = str(folder / f"{name}-{run}")
            costs[name].append(measure(solve_command(data, folder), checkout, NUMBA_CACHE_DIR=empty))
    least = {name: min(own) for name, own in costs.items()}
    for name, (cpu_s, mib) in least.items():
        print(f"{name:5} {cpu_s:.1f} s, {mib:.0f} MiB")
    return [verdict("first run, times the other's", least["ours"][0] / least["other"][0], 1.0)] if other else []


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


def epoch_by_epoch(data, folder, runs):
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    observations, nav, _ = STATIC.paths(data)
    files = observations, first_minute(observations, folder)
    ours, baseline = [], []
    for _ in range(runs):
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


def day(folder, runs):
    from concurrent.futures import ProcessPoolExecutor

    spans_s = (60, 8640, 86400)
    with ProcessPoolExecutor() as pool:  # a child's peak memory starts from its parent's, so this one stays small
        commands = list(pool.map(simulate, spans_s, [folder / str(span_s) for span_s in spans_s]))
    measure(commands[0])
    rounds = [list(map(measure, commands)) for _ in range(runs)]
    (start_s, _), (tenth_s, tenth_mib), (day_s, day_mib) = map(min, zip(*rounds, strict=True))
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


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("case", nargs="?", default="whole", choices=USUAL_RUNS)
    parser.add_argument("data", nargs="*", help="the folder of the real recordings")
    parser.add_argument("--runs", type=int, help="of each command; the least time counts")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="for `first`, such as release 0.1.0")
    asked = parser.parse_args()
    runs = asked.runs or USUAL_RUNS[asked.case]
    compileall.compile_dir(Path(find_spec("ppprtk").origin).parent, quiet=1)  # as an installation does
    with tempfile.TemporaryDirectory() as scratch:
        match asked.case:
            case "whole":
                return whole_process(data_folder(asked.data), Path(scratch), runs)
            case "epochs":
                return epoch_by_epoch(data_folder(asked.data), Path(scratch), runs)
            case "first":
                return first_run(data_folder(asked.data), Path(scratch), runs, asked.against)
            case "base":
                return distant_base(data_folder(asked.data), Path(scratch), runs)
            case "day":
                return day(Path(scratch), runs)


if __name__ == "__main__":
    sys.exit(0 if all(main()) else 1)
