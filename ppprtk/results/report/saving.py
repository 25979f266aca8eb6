"""The report's file."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.results.subject import Subject
from ppprtk.wire.atomic import check_destination, write_bytes, write_text


def check_report_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"{path}: the name of a report must end in .html, or in .pdf for its summary")
    check_destination(path, inputs)


def save_report(subjects: Sequence[Subject], path: Path) -> None:
    check_report_output(path, [file for subject in subjects for file in subject.files])
    if path.suffix.lower() == ".pdf":
        from ppprtk.results.report.pdf import summary_pdf

        write_bytes(path, [summary_pdf(subjects)])
    else:
        from ppprtk.results.report.page import report_html

        write_text(path, [report_html(subjects)])
