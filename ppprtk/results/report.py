"""One self-contained HTML page: figures, plots, inputs, settings and warnings. It has no script and fetches nothing."""

import base64
import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import to_iso
from ppprtk.results.accuracy import sizes_m
from ppprtk.results.accuracy_text import error_tables, evaluation_facts, seconds
from ppprtk.results.escape import markup
from ppprtk.results.losses import longest_losses
from ppprtk.results.solution import SIMULATED, STATUS_NAMES, Point, Status, Summary, geodetic_deg
from ppprtk.results.subject import Subject
from ppprtk.results.text import (
    Facts,
    antenna_text,
    coordinate_lines,
    counted,
    event_lines,
    percent,
    point_lines,
    ranked,
    reason_lines,
    stay_text,
    summary_facts,
)
from ppprtk.wire.atomic import check_destination, write_text

_SHOWN_ELSEWHERE = ("Data", "First fix", "Not fixed", "Rejected", "Occupation", "Occupations", "Events", "Warnings")


def check_report_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML page, so its name must end in .html")
    check_destination(path, inputs)


def save_report(subjects: Sequence[Subject], path: Path | str) -> None:
    check_report_output(Path(path), [file for subject in subjects for file in subject.files])
    write_text(Path(path), [report_html(subjects)])


def report_html(subjects: Sequence[Subject]) -> str:
    page = Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    simulated = [subject.name for subject in subjects if subject.solution.summary.simulated]
    return page.substitute(
        title=markup(", ".join(subject.name for subject in subjects) + (" (simulated)" if simulated else "")),
        banner="".join(_element("p", f"{name}: {SIMULATED}.", "banner") for name in simulated),
        sections="".join(
            [
                _section("Occupations", subjects, _occupations),
                _section("Overview", subjects, _headlines),
                _warnings(subjects),
                _section("Events", subjects, _events),
                _section("Without a fix", subjects, _losses),
                *_plots(subjects),
                _section("Scatter" if subjects[0].evaluation.reference == "none" else "Accuracy", subjects, _accuracy),
                _section("How it was solved", subjects, _making),
            ]
        ),
    )


def _element(tag: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{markup(text)}</{tag}>"


def _section(title: str, subjects: Sequence[Subject], content: Callable[[Subject], str]) -> str:
    """Nothing, if no solution has anything to put there."""
    parts = [
        _element("h3", f"{number}: {subject.name}") * (len(subjects) > 1) + part
        for number, subject in enumerate(subjects, 1)
        if (part := content(subject))
    ]
    return f"<h2>{title}</h2>\n{''.join(parts)}" if parts else ""


def _occupations(subject: Subject) -> str:
    solution = subject.solution
    points = [point for point in solution.points if point.kind == "occupation"]
    if not points:
        return ""
    systems = _element("p", "Coordinates " + "; ".join(coordinate_lines(solution)) + ".", "quiet")
    return f'<div class="cards">{"".join(map(_card, points))}</div>{systems}\n'


def _card(point: Point) -> str:
    lines = [*point_lines(point), ("antenna", antenna_text(point.antenna, point.antenna_height_m))]
    facts = _facts([(label, [text]) for label, text in lines])
    heading = _element("h3", point.name) + _element("p", stay_text(point))
    return f'<div class="{STATUS_NAMES[point.status]}">{heading}{facts}</div>'


def _headlines(subject: Subject) -> str:
    evaluation, solution = subject.evaluation, subject.solution
    tiles = [
        (percent(evaluation.fix_pct), f"of {evaluation.epochs} epochs fixed"),
        (seconds(evaluation.first_fix.median_s), "to first fix" + (", median" * (len(evaluation.run_starts) > 1))),
    ]
    group, ways = "fixed" if evaluation.fixed else "all", ("horizontal", "vertical")
    if evaluation.reference == "none":
        chosen = solution.select(solution.status == Status.FIXED if evaluation.fixed else solution.has_position)
        for name, sizes in (("sigma", sizes_m(chosen.sigma_enu_m)), ("protection level", chosen.protection_m)):
            if len(stated_m := sizes[(sizes > 0).all(axis=1)]):
                for way, median_m in zip(ways, np.median(stated_m, axis=0).tolist(), strict=True):
                    tiles.append((_length(median_m), f"{way} {name}, median of {group} epochs"))
        others_m = sizes_m(solution.sigma_enu_m)[solution.has_position & (solution.status != Status.FIXED), 0]
        if evaluation.fixed and (others_m > 0).any():
            tiles.append((_length(np.median(others_m[others_m > 0])), "horizontal sigma, median of the other epochs"))
    else:
        tiles.append((str(evaluation.wrong_fixes), "wrong fixes"))
        if errors := evaluation.fixed or evaluation.all:
            for way, spread in zip(ways, (errors.horizontal, errors.up), strict=True):
                tiles += [(_length(spread.rms_m), f"{way} RMS, {group} epochs")] if spread else []
    cells = "".join(f"<div>{_element('strong', value)}{_element('span', label)}</div>" for value, label in tiles)
    return f'<div class="tiles">{cells}</div>\n'


def _length(length_m: float) -> str:
    return f"{100 * length_m:.1f} cm" if length_m < 1 else f"{length_m:.2f} m"


def _warnings(subjects: Sequence[Subject]) -> str:
    items = "".join(
        _element("li", f"{subject.name}: {sentence}" if len(subjects) > 1 else sentence)
        for subject in subjects
        for sentence in subject.solution.summary.warnings + subject.evaluation.notes
    )
    return items and f'<h2>Warnings and notes</h2><ul class="warnings">{items}</ul>\n'


def _events(subject: Subject) -> str:
    return "".join(_element("p", line) for line in event_lines(subject.solution))


def _losses(subject: Subject) -> str:
    solution = subject.solution
    losses, count = longest_losses(solution)
    items = []
    for loss in losses:
        words = f"{to_iso(int(solution.time_ns[loss.first]))[:19].replace('T', ' ')}, for {seconds(loss.duration_s)}"
        if loss.place is not None and subject.evaluation.comparison.moves:
            words += ", at {:.6f}, {:.6f}".format(*geodetic_deg(solution.position_ecef_m[loss.place]))
        items.append(_element("li", f"{words}: {loss.reason}" if loss.reason else words))
    lead = f"The longest {len(losses)} of {count} stretches" if count > len(losses) else counted(count, "time")
    reasons = "".join(_element("li", line) for line in reason_lines(solution))
    causes = f"<p>In all:</p><ul>{reasons}</ul>" if reasons and count > 1 else ""
    return f"{_element('p', f'{lead}, in GPS time:')}<ol>{''.join(items)}</ol>{causes}\n" if losses else ""


def _plots(subjects: Sequence[Subject]) -> Iterator[str]:
    from ppprtk.results.plots.figures import PLOTS, left_out, render, worth_drawing

    yield '<h2>Plots</h2><div class="plots">\n'
    for name in worth_drawing(subjects):
        picture = base64.b64encode(render(subjects, [name], "png", small=True)).decode()
        yield f'<img alt="{PLOTS[name].title}" src="data:image/png;base64,{picture}">\n'
    yield "</div>\n"
    yield from (_element("p", sentence, "quiet") for sentence in left_out(subjects))


def _accuracy(subject: Subject) -> str:
    if not subject.has_spread:
        return ""
    tables = "".join(_table(rows) for rows in error_tables(subject.evaluation))
    facts = _facts(evaluation_facts(subject.evaluation)) if subject.evaluation.reference != "none" else ""
    return facts + (tables and f'<div class="pair">{tables}</div>\n')


def _making(subject: Subject) -> str:
    summary = subject.solution.summary
    facts = [fact for fact in summary_facts(subject.solution) if fact[0] not in _SHOWN_ELSEWHERE]
    if summary.program:
        facts.append(("Program", [summary.program]))
    if subject.files:
        facts.append(("Read from", [str(file) for file in subject.files]))
    return _facts(facts) + _inputs(summary) + _settings(summary)


def _inputs(summary: Summary) -> str:
    facts = [
        (
            one.name,
            [f"{one.format}, as {one.role}", *_counts("Messages", one.messages), *_counts("Rejected", one.rejected)],
        )
        for one in summary.inputs
    ]
    return "<h4>Inputs</h4>" + _facts(facts) if facts else ""


def _counts(label: str, counts: dict[str, int]) -> list[str]:
    return [f"{label}: {ranked(counts)}"] if counts else []


def _settings(summary: Summary) -> str:
    def shown(value: object) -> str:
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)

    facts = [
        (name, [shown(value)])
        for name, value in summary.settings.items()
        if value not in (None, []) and value is not False
    ]
    return "<h4>Settings</h4>" + _facts(facts) if facts else ""


def _facts(facts: Facts) -> str:
    items = (_element("dt", label) + "".join(_element("dd", line) for line in lines) for label, lines in facts)
    return f"<dl>{''.join(items)}</dl>\n"


def _table(rows: list[list[str]]) -> str:
    lines = ("".join(_element("td" if index else "th", cell) for cell in row) for index, row in enumerate(rows))
    return f'<div class="scroll"><table class="numbers"><tr>{"</tr><tr>".join(lines)}</tr></table></div>\n'
