"""Do the fixes survive what the defaults were not chosen on?

python benchmarks/robustness.py real [DATA]     the CLAS recordings with fewer satellites, later starts, higher masks
python benchmarks/robustness.py forest [DATA]   the hours under trees, each system left out in turn
python benchmarks/robustness.py storm [DATA]    the car, with a simulated ionosphere that CLAS knows nothing of
python benchmarks/robustness.py urban           simulated hours of urban driving
python benchmarks/robustness.py canopy          simulated hours under trees, standing and driving
python benchmarks/robustness.py indicators      simulated services that state their quality too high or too low
python benchmarks/robustness.py ppp             simulated hours of four-constellation float PPP
"""

import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from recordings import ANTEX, CAR, FOREST_BASE_M, FOREST_M, STATIC, data_folder, forest_paths

import ppprtk
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import SECOND_NS, to_iso
from ppprtk.results.reference import compare
from ppprtk.results.solution import concatenate
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.simulator import Simulation

TRIALS = 20
URBAN_HOURS = 6
SEEDS = range(201, 207)
VARIANTS = {"": {}, ", restart 60 s": {"restart_every": 60}, ", smoothed": {"smooth": True}}


def measured(solution, truth):
    """The figures of `evaluate`, and the largest error of a fix."""
    errors_m = np.linalg.norm(compare(solution, truth).error_enu_m[solution.status == ppprtk.Status.FIXED], axis=1)
    return ppprtk.evaluate(solution, truth) | {"worst_m": np.fmax.reduce(errors_m, initial=0)}


def row(label, figures):
    epochs, fixed = (
        sum(f["epochs"] * share(f) for f in figures) for share in (lambda f: 1, lambda f: f["fix_pct"] / 100)
    )
    wrong = sum(f["wrong_fixes"] for f in figures)
    waits_s = [np.inf if f["ttff_s"] is None else f["ttff_s"] for f in figures]
    horizontal_m, vertical_m = (
        np.sqrt(sum((f[key] or 0) ** 2 * f["epochs"] * f["fix_pct"] / 100 for f in figures) / max(fixed, 1))
        for key in ("fix_h_rms_m", "fix_v_rms_m")
    )
    print(
        f"{label:44} {epochs:7} epochs {100 * fixed / epochs:5.1f} % fixed {wrong:3} wrong"
        f"   first fix {np.median(waits_s):4.0f} s   RMS {100 * horizontal_m:.1f} / {100 * vertical_m:.1f} cm"
        f"   worst fix {max(f['worst_m'] for f in figures):.2f} m"
        f"   {sum(f['protection_exceeded'] or 0 for f in figures)} unprotected",
        flush=True,
    )


def real(data):
    for recording in (STATIC, CAR):

        def figures(recording=recording, **settings):
            return measured(recording.solve(data, **settings), recording.reference(data))

        whole, chance = recording.solve(data), random.Random(1)
        sats = whole.summary.satellites
        for share in (0.25, 0.4):
            subsets = [chance.sample(sats, round(share * len(sats))) for _ in range(TRIALS)]
            for restart_s in (60, 1):
                label = f"{recording.name}, {share:.0%} left out, restart {restart_s} s"
                row(label, [figures(exclude=left_out, restart_every=restart_s) for left_out in subsets])
        starts = [to_iso(whole.time_ns[0] + chance.randrange(300) * SECOND_NS) for _ in range(TRIALS)]
        row(f"{recording.name}, later starts", [figures(start=start) for start in starts])
        for mask_deg in (15, 20, 30):
            row(
                f"{recording.name}, mask {mask_deg} degrees, restart 60 s",
                [figures(elevation_mask=mask_deg, restart_every=60)],
            )


def forest(data):
    for system in "CEGR":
        for restart_s in (None, 60):
            settings = {"base_position": FOREST_BASE_M, "exclude": system, "restart_every": restart_s}
            label = f"forest without {system}" + (f", restart {restart_s} s" if restart_s else "")
            row(label, [measured(ppprtk.solve(*forest_paths(data), **settings), FOREST_M)])


def storm(data):
    """Each satellite gets a wave of its own, with a period of 10 to 30 minutes and this RMS on L1."""
    observations, nav, corrections = CAR.paths(data)
    for sigma_m in (0.02, 0.04, 0.08):
        for restart_s in (None, 20):
            figures = []
            for seed in range(10, 22):
                engine = ppprtk.Engine(nav, corrections, antex=data / ANTEX, restart_every=restart_s)
                epochs = (with_waves(epoch, sigma_m, seed) for epoch in ppprtk.read_epochs(observations))
                figures.append(measured(concatenate(list(map(engine.process, epochs))), CAR.reference(data)))
            row(f"car with {100 * sigma_m:.0f} cm" + (f", restart {restart_s} s" if restart_s else ""), figures)


def with_waves(epoch, sigma_m, seed):
    delay_m, cycle_m = np.empty((2, len(epoch.channels)))
    for c, (sat, signal) in enumerate(epoch.channels):
        chance, cycle_m[c] = random.Random(f"{seed} {sat}"), wavelength_m(sat[0], signal)
        angle_rad = 2 * np.pi * (chance.random() + epoch.time_ns[0] / SECOND_NS / chance.uniform(600, 1800))
        delay_m[c] = chance.gauss(0, sigma_m) * 2**0.5 * np.sin(angle_rad) * (cycle_m[c] / wavelength_m("G", "1")) ** 2
    return replace(epoch, code_m=epoch.code_m + delay_m, phase_cycles=epoch.phase_cycles - delay_m / cycle_m)


def simulated(scenario, variants):
    """The solutions for each set of settings, and the truth."""
    with tempfile.TemporaryDirectory() as folder:
        files = write_recording(scenario, Path(folder))
        solutions = [
            ppprtk.solve(files.observations, files.nav, files.corrections, **files.settings, **v) for v in variants
        ]
    return solutions, Simulation(scenario).truth()


def evaluated(scenario):
    solutions, truth = simulated(scenario, VARIANTS.values())
    return [measured(solution, truth) for solution in solutions]


def rows(label, seeds, **options):
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(evaluated, [Scenario(seed=seed, **options) for seed in seeds]))
    for variant, figures in zip(VARIANTS, zip(*runs, strict=True), strict=True):
        row(f"simulated {label}{variant}", figures)


def urban():
    rows("urban", range(201, 201 + URBAN_HOURS), environment="urban", underpasses=True, duration_s=3600)


def canopy():
    rows("canopy, static", SEEDS, environment="canopy", motion="static", interval_s=5, duration_s=3600)
    rows("canopy, drive", SEEDS, environment="canopy", duration_s=900)


def indicators():
    for name in ("clas", "spartn"):
        for factor in (0.2, 1, 5):
            rows(f"{name}, sigmas x {factor}", SEEDS, format=name, quality_factor=factor)


def ppp_hour(options):
    seed, motion = options
    scenario = Scenario(format="igs-ssr", systems="GREC", phase_biases=False, duration_s=3600, motion=motion, seed=seed)
    (solution,), truth = simulated(scenario, [{"mode": "static" if motion == "static" else "kinematic"}])
    return np.hypot(*compare(solution, truth).error_enu_m[600:, :2].T)


def ppp():
    for motion in ("static", "drive"):
        with ProcessPoolExecutor() as pool:
            errors_m = np.array(list(pool.map(ppp_hour, [(seed, motion) for seed in range(1, 9)])))
        print(
            f"simulated PPP, {motion}, minutes 10 to 60: {100 * (errors_m < 0.1).mean():.1f} % within 10 cm, "
            f"RMS {100 * np.sqrt(np.mean(errors_m**2)):.1f} cm, worst by seed {np.round(100 * errors_m.max(axis=1))} cm"
        )


if __name__ == "__main__":
    {
        "real": lambda: real(data_folder(sys.argv[2:])),
        "forest": lambda: forest(data_folder(sys.argv[2:])),
        "storm": lambda: storm(data_folder(sys.argv[2:])),
        "urban": urban,
        "canopy": canopy,
        "indicators": indicators,
        "ppp": ppp,
    }[sys.argv[1]]()
