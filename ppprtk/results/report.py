"""One self-contained HTML page: figures, plots, inputs, settings and warnings. It has no script and fetches nothing."""

import base64
import json
from collections.abc import Iterable, Iterator, Sequence
from importlib.resources import files
from pathlib import Path
from string import Template

from ppprtk.diagnostics import InputError
from ppprtk.results.accuracy_text import error_tables, evaluation_facts, seconds
from ppprtk.results.escape import markup
from ppprtk.results.formats.rows import SIMULATED
from ppprtk.results.solution import Summary
from ppprtk.results.subject import Subject
from ppprtk.results.text import Facts, percent, ranked, summary_facts
from ppprtk.wire.atomic import check_destination, write_text

_SHOWN_ELSEWHERE = ("Data", "First fix", "Rejected", "Warnings")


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
        headlines="".join(_heading(subjects, index) + _headlines(one) for index, one in enumerate(subjects)),
        warnings=_warnings(subjects),
        plots="".join(_plots(subjects)),
        accuracy="".join(_heading(subjects, index) + _accuracy(one) for index, one in enumerate(subjects)),
        making="".join(_heading(subjects, index) + _making(one) for index, one in enumerate(subjects)),
    )


def _element(tag: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{tag}{attribute}>{markup(text)}</{tag}>"


def _heading(subjects: Sequence[Subject], index: int) -> str:
    return _element("h3", f"{index + 1}: {subjects[index].name}") if len(subjects) > 1 else ""


def _headlines(subject: Subject) -> str:
    evaluation = subject.evaluation
    tiles = [
        (percent(evaluation.fix_pct), f"of {evaluation.epochs} epochs fixed"),
        (seconds(evaluation.first_fix.median_s), "to first fix" + (", median" * (len(evaluation.run_starts) > 1))),
    ]
    if evaluation.wrong_fixes is not None:
        tiles.append((str(evaluation.wrong_fixes), "wrong fixes"))
    if errors := evaluation.fixed or evaluation.all:
        figure = "scatter (no reference)" if evaluation.reference == "none" else "RMS"
        group = "fixed" if evaluation.fixed else "all"
        for way, spread in (("horizontal", errors.horizontal), ("vertical", errors.up)):
            length = f"{100 * spread.rms_m:.1f} cm" if spread.rms_m < 1 else f"{spread.rms_m:.2f} m"
            tiles.append((length, f"{way} {figure}, {group} epochs"))
    cells = "".join(f"<div>{_element('strong', value)}{_element('span', label)}</div>" for value, label in tiles)
    return f'<div class="tiles">{cells}</div>\n'


def _warnings(subjects: Sequence[Subject]) -> str:
    sentences = [
        f"{subject.name}: {sentence}" if len(subjects) > 1 else sentence
        for subject in subjects
        for sentence in subject.solution.summary.warnings + subject.evaluation.notes
    ]
    return (
        f'<ul class="warnings">{"".join(_element("li", one) for one in sentences)}</ul>'
        if sentences
        else "<p>None.</p>"
    )


def _plots(subjects: Sequence[Subject]) -> Iterator[str]:
    from ppprtk.results.plots.figures import PLOTS, available, left_out, render

    yield '<div class="plots">\n'
    for name in available(subjects):
        picture = base64.b64encode(render(subjects, [name], "png")).decode()
        yield f'<img alt="{PLOTS[name].title}" src="data:image/png;base64,{picture}">\n'
    yield "</div>\n"
    yield from (_element("p", sentence, "quiet") for sentence in left_out(subjects))


def _accuracy(subject: Subject) -> str:
    tables = "".join(_table(rows, "numbers") for rows in error_tables(subject.evaluation))
    return _facts(evaluation_facts(subject.evaluation)) + f'<div class="pair">{tables}</div>\n'


def _making(subject: Subject) -> str:
    summary = subject.solution.summary
    facts = [fact for fact in summary_facts(subject.solution) if fact[0] not in _SHOWN_ELSEWHERE]
    facts += [(label, [text]) for label, text in (("Antenna", summary.antenna), ("Program", summary.program)) if text]
    if subject.files:
        facts.append(("Read from", [str(file) for file in subject.files]))
    return _facts(facts) + _inputs(summary) + _settings(summary)


def _inputs(summary: Summary) -> str:
    rows = [[one.name, one.role, one.format, ranked(one.messages), ranked(one.rejected)] for one in summary.inputs]
    return "<h4>Inputs</h4>" + _table([["File", "Role", "Format", "Messages", "Rejected"], *rows]) if rows else ""


def _settings(summary: Summary) -> str:
    def shown(value: object) -> str:
        return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)

    facts = [(name, [shown(value)]) for name, value in summary.settings.items() if value not in (None, [])]
    return "<h4>Settings</h4>" + _facts(facts) if facts else ""


def _facts(facts: Facts) -> str:
    items = (_element("dt", label) + "".join(_element("dd", line) for line in lines) for label, lines in facts)
    return f"<dl>{''.join(items)}</dl>\n"


def _table(rows: list[list[str]], kind: str = "words") -> str:
    lines = ("".join(_element("td" if index else "th", cell) for cell in row) for index, row in enumerate(rows))
    return f'<div class="scroll"><table class="{kind}"><tr>{"</tr><tr>".join(lines)}</tr></table></div>\n'
