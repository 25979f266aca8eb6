"""The manual's links lead somewhere, and it explains all that the summary can give as a reason."""

import re
from pathlib import Path

from ppprtk.engine.model.selection import Drop
from ppprtk.engine.output import refutation, solution_rows
from ppprtk.engine.output.residuals import FAULTS

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]}


def links(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        yield (page.parent / target).resolve() if target else page, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", PAGES[page], re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_lead_to_pages_and_headings():
    found = [(page.name, target, anchor) for page in PAGES for target, anchor in links(page)]
    assert len(found) > 100
    assert [link for link in found if not link[1].exists() or (link[2] and link[2] not in anchors(link[1]))] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    assert set(PAGES) - {target for target, _ in links(index)} == {index}


def test_every_reason_and_every_cause_of_a_drop_is_explained():
    said = [
        *solution_rows._REASONS.values(),
        *solution_rows._SHORTAGES[:1],
        solution_rows.NO_POSITION_REASON,
        refutation.WRONG_TAGS,
        refutation.CONTRADICTION,
        refutation.MISFIT,
        *(cause.value for cause in Drop),
        *FAULTS.values(),
    ]
    assert [words for words in said if words not in PAGES[ROOT / "docs" / "troubleshooting.md"]] == []
