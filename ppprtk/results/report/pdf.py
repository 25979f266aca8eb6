"""The report's summary on A4 pages, drawn with matplotlib."""

import io
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.image import imread
from matplotlib.patches import Rectangle

from ppprtk.results.escape import printable
from ppprtk.results.palette import BLACK, BLUE, GREY
from ppprtk.results.plots.figures import render, worth_drawing
from ppprtk.results.plots.style import styled
from ppprtk.results.report import content
from ppprtk.results.report.content import Block, Errors, FactList, Heading, Lines, Outages, Tiles
from ppprtk.results.report.coordinate import Coordinate, ellipse_outline_m
from ppprtk.results.subject import Subject

# Lengths are in points, from the top left corner of the page.
_WIDTH, _HEIGHT, _MARGIN = 595.28, 841.89, 48
_RIGHT = _WIDTH - _MARGIN
_TEXT, _LEADING, _LABEL_WIDTH = 8.5, 1.4, 112
_PICTURE_HEIGHT, _COORDINATE_ROW = 290, 15
_ELLIPSE_HEIGHT = 84  # with its caption
_QUIET = "#545e6b"
_OTHER_FONTS = (
    "Noto Sans CJK JP", "Noto Sans JP", "IPAexGothic", "IPAGothic", "Yu Gothic", "Meiryo", "MS Gothic", "Hiragino Sans",
    "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS", "Droid Sans Fallback",
)  # fmt: skip
"""For names in letters that matplotlib's own font lacks."""


def summary_pdf(subjects: Sequence[Subject]) -> bytes:
    buffer = io.BytesIO()
    fonts: dict[Any, Any] = {"font.family": list(_fonts()), "pdf.fonttype": 42}  # so that the text can be copied
    with styled(), matplotlib.rc_context(fonts):
        sheets = _Sheets()
        _lay_out(sheets, subjects)
        with PdfPages(buffer, metadata={"CreationDate": None, "Title": printable(content.title(subjects))}) as pages:
            for number, figure in enumerate(sheets.figures, 1):
                place = (_RIGHT / _WIDTH, _MARGIN / 2 / _HEIGHT)
                figure.text(*place, f"Page {number} of {len(sheets.figures)}", size=7, ha="right", color=_QUIET)
                pages.savefig(figure)
    return buffer.getvalue()


def _lay_out(sheets: "_Sheets", subjects: Sequence[Subject]) -> None:
    def section(title: str, blocks_of: Callable[[Subject], list[Block]]) -> None:
        found = [(number, one, blocks) for number, one in enumerate(subjects, 1) if (blocks := blocks_of(one))]
        if found and title:
            sheets.heading(title, 11)
        for number, subject, blocks in found:
            for block in [Heading(f"{number}: {subject.name}")] * (len(subjects) > 1) + blocks:
                _block(sheets, block)

    sheets.paragraph("ppprtk report", color=_QUIET)
    sheets.paragraph(content.title(subjects), size=14, weight="bold")
    for sentence in content.banners(subjects):
        sheets.paragraph(sentence, weight="bold")
    section("", content.coordinates)
    section("", content.overview)
    if warnings := content.warnings(subjects):
        sheets.heading("Warnings and notes", 11)
        for sentence in warnings:
            sheets.item("•", sentence, 10)
    drawn = worth_drawing(subjects)
    tracks = ["track"] * any(subject.evaluation.comparison.moves for subject in subjects)
    for name in (name for name in [*tracks, "errors" if "errors" in drawn else "sigmas"] if name in drawn):
        sheets.picture(render(subjects, [name], "png", ((_RIGHT - _MARGIN) / 72, _PICTURE_HEIGHT / 72)))
    if sheets.has_escaped:
        sheets.paragraph("Letters for which no font is installed are written as backslash escapes.", color=_QUIET)
    section("Events", content.events)
    section("Without a fix", content.outages)
    spread = "Scatter" if subjects[0].evaluation.reference == "none" else "Accuracy"
    section(spread, lambda subject: [] if subject.is_static else content.accuracy(subject))
    section("How it was solved", content.making)


def _block(sheets: "_Sheets", block: Block) -> None:
    match block:
        case Heading(text):
            sheets.heading(text, _TEXT + 0.5)
        case Lines(lines):
            for line in lines:
                sheets.paragraph(line)
        case FactList(facts):
            for label, lines in facts:
                for index, line in enumerate(lines):
                    sheets.item("" if index else label, line, _LABEL_WIDTH)
        case Tiles(tiles):
            sheets.down(6)
            for tile in tiles:
                sheets.row([(tile.value, 56, {"weight": "bold", "size": 10}), (tile.label, 64, {"ha": "left"})], 13)
        case Errors(_, rows):
            sheets.down(4, keep=len(rows) * _TEXT * _LEADING)
            for index, (label, *cells) in enumerate(rows):
                look = {"weight": "normal" if index else "bold"}
                numbers = [(cell, 200 + 56 * column, look) for column, cell in enumerate(cells)]
                sheets.row([(label, 0, look | {"ha": "left"}), *numbers], _TEXT * _LEADING)
        case Outages(outages):
            for number, outage in enumerate((one for one in outages if one.is_printed), 1):
                sheets.item(f"{number}.", outage.text, 14)
        case Coordinate():
            _coordinate(sheets, block)


def _coordinate(sheets: "_Sheets", found: Coordinate) -> None:
    sheets.down(0, keep=240)
    sheets.heading(found.name, 13)
    if found.ellipse:
        _ellipse(sheets, found)
    for index, (label, *cells) in enumerate(found.rows):
        looks: list[dict[str, Any]] = [{"weight": "bold", "size": 10}] * 2 + [{} if index else {"color": _QUIET}] * 2
        values = zip(cells, (180, 308, 364, 418), looks, strict=False)
        sheets.row([(label, 0, {"ha": "left", "color": _QUIET}), *values], _COORDINATE_ROW)
    sheets.down(max(8, _ELLIPSE_HEIGHT * bool(found.ellipse) - _COORDINATE_ROW * len(found.rows)))
    _block(sheets, FactList(found.facts))


def _ellipse(sheets: "_Sheets", found: Coordinate) -> None:
    outline_m, reference_m, reach_m = ellipse_outline_m(found)
    axes = sheets.figures[-1].add_axes(sheets.box(_RIGHT - 66, 66, 66))
    axes.fill(*outline_m.T, facecolor=BLUE + "26", edgecolor=BLUE)
    axes.plot(
        [-1.1 * reach_m, 1.1 * reach_m, np.nan, 0, 0], [0, 0, np.nan, -1.1 * reach_m, 1.1 * reach_m], GREY, lw=0.5
    )
    axes.text(0.54, 0.95, "N", size=6, transform=axes.transAxes)
    words = "95 % ellipse"
    if reference_m is not None:
        axes.plot(*reference_m, "x", color=BLACK, markersize=5)
        words += "\n\N{MULTIPLICATION SIGN} reference"
    axes.text(0.5, 0, words, size=6, color=_QUIET, ha="center", va="top", transform=axes.transAxes)
    axes.set_axis_off()


@cache
def _fonts() -> dict[str, FT2Font]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    names = ["DejaVu Sans", *(name for name in _OTHER_FONTS if name in installed)]
    return {
        name: font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[name]))) for name in names
    }


@cache
def _width_em(letter: str) -> float | None:
    """None if no font has it."""
    for font in _fonts().values():
        if font.get_char_index(ord(letter)):
            font.set_size(100, 72)
            return font.load_char(ord(letter)).linearHoriAdvance / 65536 / 100
    return None


def _wrapped(text: str, width_em: float) -> Iterator[str]:
    """Lines that end at a blank where they have one."""
    start, blank, used_em = 0, 0, 0.0
    for index, letter in enumerate(text):
        blank, used_em = index + 1 if letter == " " else blank, used_em + (_width_em(letter) or 0)
        if used_em > width_em and index > start:
            end = blank if blank > start else index
            yield text[start:end]
            start, used_em = end, sum(_width_em(one) or 0 for one in text[end : index + 1])
    yield text[start:]


class _Sheets:
    """Pages that are filled from the top down."""

    def __init__(self) -> None:
        self.figures: list[Figure] = []
        self.has_escaped = False
        self._top = _HEIGHT
        self.down(0)

    def down(self, height: float, keep: float = 0) -> None:
        """Leaves some room, and turns the page unless `keep` more fits on it."""
        self._top += height
        if self._top + keep > _HEIGHT - _MARGIN:
            self.figures.append(Figure(figsize=(_WIDTH / 72, _HEIGHT / 72)))
            self._top = _MARGIN

    def box(self, left: float, width: float, height: float) -> tuple[float, float, float, float]:
        """At the present height, in shares of the page."""
        return left / _WIDTH, 1 - (self._top + height) / _HEIGHT, width / _WIDTH, height / _HEIGHT

    def row(self, cells: Sequence[tuple[str, float, dict[str, Any]]], height: float) -> None:
        """Each cell is a text, how far from the margin it ends (or starts), and its look."""
        self.down(0, keep=height)
        for text, place, look in cells:
            x, y, _, _ = self.box(_MARGIN + place, 0, 0.75 * height)
            self.figures[-1].text(x, y, text, {"size": _TEXT, "ha": "right", "va": "baseline"} | look)
        self._top += height

    def _lines(self, text: str, width: float, size: float) -> list[str]:
        plain = printable(text)
        drawn = "".join(one if _width_em(one) is not None else one.encode("unicode_escape").decode() for one in plain)
        self.has_escaped |= drawn != plain
        return list(_wrapped(drawn, width / size))

    def paragraph(self, text: str, size: float = _TEXT, **look: Any) -> None:
        width = (_RIGHT - _MARGIN) * (0.87 if "weight" in look else 1)
        for line in self._lines(text, width, size):
            self.row([(line, 0, {"ha": "left", "size": size} | look)], size * _LEADING)

    def heading(self, text: str, size: float) -> None:
        self.down(0.8 * size, keep=5 * size)
        self.paragraph(text, size, weight="bold")
        if size > _TEXT + 1:
            x, y, width, height = self.box(_MARGIN, _RIGHT - _MARGIN, 0.5)
            self.figures[-1].add_artist(Rectangle((x, y), width, height, color=GREY, linewidth=0))
            self.down(4)

    def item(self, label: str, text: str, indent: float) -> None:
        """A label too long for the indent stands above its text."""
        labels = self._lines(label, _RIGHT - _MARGIN, _TEXT)
        if len(labels) > 1 or len(self._lines(label, indent, _TEXT)) > 1:
            self.paragraph(label, color=_QUIET)
            labels = [""]
        for index, line in enumerate(self._lines(text, _RIGHT - _MARGIN - indent, _TEXT)):
            lead = ("" if index else labels[0], 0, {"ha": "left", "color": _QUIET})
            self.row([lead, (line, indent, {"ha": "left"})], _TEXT * _LEADING)

    def picture(self, png: bytes) -> None:
        self.down(10, keep=_PICTURE_HEIGHT)
        axes = self.figures[-1].add_axes(self.box(_MARGIN, _RIGHT - _MARGIN, _PICTURE_HEIGHT))
        axes.imshow(imread(io.BytesIO(png)), interpolation="none")
        axes.set_axis_off()
        self._top += _PICTURE_HEIGHT
