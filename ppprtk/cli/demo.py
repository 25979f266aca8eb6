"""`ppprtk demo`."""

import shlex
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from ppprtk.cli.comparing import tell
from ppprtk.diagnostics import InputError

if TYPE_CHECKING:
    from ppprtk.simulation.recording import Recording
    from ppprtk.simulation.scenario import Scenario

_NOTE, _SOLUTION, _REPORT = "README.txt", "solution.csv", "report.html"
_RESIDUALS, _STATES = "residuals.csv", "states.csv"
_MARKS, _ORBITS = "flight.MRK", "truth.sp3"
_SCENE_SETTINGS = {"drive": {}, "survey": {"mode": "static"}, "flight": {"events": _MARKS}}
_HEADLINE = "SIMULATED data, written by `ppprtk demo`. Another demo in this folder replaces these files:"


def command(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the files go.")] = Path(
        "demo"
    ),
    name: Annotated[str, typer.Option("--format", metavar="clas|spartn|igs-ssr|sbp|b2b", help="The service.")] = "clas",
    seed: Annotated[int, typer.Option(metavar="N", help="Another seed gives another sky, road and noise.")] = 1,
    scene: Annotated[str, typer.Option(metavar="drive|survey|flight", help="What the receiver does.")] = "drive",
    receiver: Annotated[
        str | None, typer.Option(metavar="ubx|sbf", help="Write the receiver's own log too, and solve that.")
    ] = None,
) -> None:
    """Simulate a recording, solve its files, and compare the result with the truth. Needs no data and no network."""
    from ppprtk.simulation.recording import Recording, write_camera_marks, write_recording, write_true_orbits

    scenario = _scenario(name, seed, scene, receiver)
    _claim(output, Recording.named(scenario.format, Path(), scenario.receiver), scene)
    tell([f"Simulating a {scene} of {scenario.duration_s / 60:.0f} minutes in Tokyo, with {name} corrections"])
    recording = write_recording(scenario, output)
    write_true_orbits(scenario, output / _ORBITS)
    if scene == "flight":
        write_camera_marks(scenario, output / _MARKS)
    tell(["Solving its files (the first run compiles the filter, which takes up to a minute)"])
    _solve(recording.from_log(), output, scene)
    tell([f"Open {output / _REPORT}. {output / _NOTE} lists the files, and the commands that solve them."])


def _scenario(name: str, seed: int, scene: str, receiver: str | None) -> "Scenario":
    from ppprtk.simulation.scenario import Format, Receiver, Scenario

    formats = {each: each for each in get_args(Format)}
    if name not in formats:
        raise InputError(f"--format takes one of {', '.join(formats)}, not {name!r}")
    if scene not in _SCENE_SETTINGS:
        raise InputError(f"--scene takes one of {', '.join(_SCENE_SETTINGS)}, not {scene!r}")
    receivers = {each: each for each in get_args(Receiver)}
    if receiver is not None and (receiver not in receivers or name != "clas"):
        raise InputError(f"--receiver takes {' or '.join(receivers)}, and its log holds CLAS: leave out --format")
    slow = name in ("igs-ssr", "b2b")  # without a local atmosphere, converging takes a long unbroken run
    scenario = {
        "drive": Scenario(duration_s=480, underpasses=not slow),
        "survey": Scenario(duration_s=600, interval_s=5, motion="static"),
        "flight": Scenario(duration_s=120, interval_s=0.2, motion="flight"),
    }[scene]
    if slow:
        scenario = replace(scenario, duration_s=2400, interval_s=1 if scene == "flight" else 5)
    return replace(scenario, format=formats[name], seed=seed, receiver=receivers.get(receiver))


def _names(recording: "Recording", scene: str) -> list[str]:
    marks = [_MARKS] if scene == "flight" else []
    return [
        *dict.fromkeys(path.name for path in recording if path),
        *marks,
        _ORBITS,
        _SOLUTION,
        _RESIDUALS,
        _STATES,
        _REPORT,
    ]


def _claim(folder: Path, recording: "Recording", scene: str) -> None:
    """Make room for the files. Only those that an earlier demo's note lists are ever replaced."""
    from ppprtk.wire.atomic import write_text

    names = _names(recording, scene)
    try:
        earlier = _earlier_names(folder / _NOTE)
        if foreign := [name for name in (*names, _NOTE) if name not in earlier and (folder / name).exists()]:
            raise InputError(f"{folder}: the demo would overwrite {', '.join(foreign)}; give another folder with -o")
        if earlier:
            tell([f"Replacing the earlier demo in {folder}"])
        for name in earlier - {_NOTE}:
            (folder / name).unlink(missing_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the demo: {error.strerror}; give another folder with -o") from None
    write_text(folder / _NOTE, (f"{line}\n" for line in _note(recording.from_log(), names, scene)))


def _earlier_names(note: Path) -> set[str]:
    from ppprtk.simulation.recording import Recording
    from ppprtk.simulation.scenario import Format, Receiver

    lines = note.read_text(encoding="utf-8", errors="replace").splitlines() if note.is_file() else []
    recordings = (Recording.named(each, Path(), own) for each in get_args(Format) for own in get_args(Receiver))
    known = {name for recording in recordings for name in _names(recording, "flight")}
    return {_NOTE, *known.intersection(line.strip() for line in lines)} if lines[:1] == [_HEADLINE] else set()


def _note(recording: "Recording", names: Sequence[str], scene: str) -> list[str]:
    others = {} if recording.log else {"nav": recording.nav, "corrections": recording.corrections}
    options = others | recording.settings | _SCENE_SETTINGS[scene]
    flags = [f"--{name.replace('_', '-')} {shlex.quote(str(value))}" for name, value in options.items()]
    commands = [
        f"ppprtk solve {recording.observations} {' '.join(flags)} -o {_SOLUTION}"
        f" --residuals {_RESIDUALS} --states {_STATES}",
        f"ppprtk evaluate {_SOLUTION} --reference {recording.truth}",
        f"ppprtk report {_SOLUTION} --reference {recording.truth} -o {_REPORT}",
    ]
    files, steps = ([f"    {line}" for line in lines] for lines in (names, commands))
    return [_HEADLINE, "", *files, "", "In this folder, these commands do what the demo did:", "", *steps]


def _solve(recording: "Recording", folder: Path, scene: str) -> None:
    from ppprtk.api import solve
    from ppprtk.diagnostics import InputWarning
    from ppprtk.results.accuracy_text import evaluation_text
    from ppprtk.results.files import save, save_table
    from ppprtk.results.report.saving import save_report
    from ppprtk.results.subject import Subject
    from ppprtk.results.text import summary_text

    settings = recording.settings | _SCENE_SETTINGS[scene] | ({"events": folder / _MARKS} if scene == "flight" else {})
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the summary has them
        solution = solve(
            recording.observations, recording.nav, recording.corrections, residuals=True, states=True, **settings
        )
    solution.summary.settings |= {"residuals": _RESIDUALS, "states": _STATES}
    save_table(solution, "residuals", folder / _RESIDUALS)
    save_table(solution, "states", folder / _STATES)
    save(solution, folder / _SOLUTION)
    subject = Subject.of(solution, recording.truth, _SOLUTION)
    print(f"\n{summary_text(solution)}\n", file=sys.stderr)
    print(f"{evaluation_text(subject.evaluation, [])}\n", flush=True)
    save_report([subject], folder / _REPORT)
