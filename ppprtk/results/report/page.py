"""The report as one HTML page. Its text is laid out here, and its script draws the plots with BokehJS."""

import base64
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path
from string import Template

from ppprtk.diagnostics import InputError
from ppprtk.results.escape import markup
from ppprtk.results.plots.figures import PLOTS, left_out, render, worth_drawing
from ppprtk.results.report import content
from ppprtk.results.report.content import Block, Errors, FactList, Heading, Lines, Outages, Tiles
from ppprtk.results.report.coordinate import Coordinate, ellipse_outline_m
from ppprtk.results.report.page_data import clock_ms, page_data
from ppprtk.results.subject import Subject
from ppprtk.results.text import Facts

_SCRIPTS = ("data", "figures", "chart", "plots", "track", "epoch", "controls")
"""They share one scope, and each uses only what those before it define, and `explorer`."""
_LIBRARY = ("bokeh.min.js", "bokeh-api.min.js")
_STILL_SIZE_IN = (5.6, 4.5)  # its lettering can still be read on a phone
_STILLS = ("distribution", "convergence", "by-satellite", "grid")
_PRINTED_STILLS = ("track", "sigmas", "errors")
"""They stand in for the script's plots on paper, and where scripts do not run."""


def report_html(subjects: Sequence[Subject]) -> str:
    own = "\n".join(_resource(f"script/{name}.js") for name in _SCRIPTS)
    scripts = [*_library(), f'"use strict";\n{own}']
    manifest, packed = page_data(subjects)
    warnings = "".join(_element("li", sentence) for sentence in content.warnings(subjects))
    spread = "Scatter" if subjects[0].evaluation.reference == "none" else "Accuracy"
    return Template(_resource("page.html")).substitute(
        title=markup(content.title(subjects)),
        style=_resource("page.css"),
        banner="".join(_element("p", sentence, "banner") for sentence in content.banners(subjects)),
        coordinates=_section("", subjects, content.coordinates),
        warnings=warnings and f'<ul class="warnings" aria-label="Warnings and notes">{warnings}</ul>',
        overview=_section("", subjects, content.overview),
        outages=_section("Without a fix", subjects, content.outages),
        accuracy=_section(spread, subjects, content.accuracy),
        events=_section("Events", subjects, content.events),
        stills="".join(_stills(subjects)),
        making=_section("How it was solved", subjects, content.making),
        manifest=json.dumps(manifest, allow_nan=False).replace("<", "\\u003c"),  # so no text can end the element
        packed=base64.b64encode(packed).decode(),
        digests=" ".join(f"'sha256-{_digest(script)}'" for script in scripts),
        scripts="".join(f"<script>{script}</script>\n" for script in scripts),
    )


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _library() -> list[str]:
    """BokehJS, from the files of the bokeh package. Importing that would take longer than the rest of a report."""
    package = find_spec("bokeh")
    if package is None or package.origin is None:
        raise InputError("an HTML report needs the package bokeh: pip install bokeh")
    folder = Path(package.origin).parent / "server" / "static" / "js"
    return [(folder / name).read_text(encoding="utf-8") for name in _LIBRARY]


def _digest(script: str) -> str:
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()


def _element(tag: str, text: str, kind: str = "", **data: object) -> str:
    attributes = f' class="{kind}"' * bool(kind) + "".join(f' data-{name}="{value}"' for name, value in data.items())
    return f"<{tag}{attributes}>{markup(text)}</{tag}>"


def _section(title: str, subjects: Sequence[Subject], blocks_of: Callable[[Subject], list[Block]]) -> str:
    """Nothing, if no solution has anything to put there."""
    parts = [
        f'<div data-solution="{index}">'
        + _element("h3", f"{index + 1}: {subject.name}") * (len(subjects) > 1)
        + "".join(map(_block, blocks))
        + "</div>\n"
        for index, subject in enumerate(subjects)
        if (blocks := blocks_of(subject))
    ]
    return f"<section>{title and _element('h2', title)}{''.join(parts)}</section>\n" if parts else ""


def _block(block: Block) -> str:
    match block:
        case Heading(text):
            return _element("h4", text)
        case Lines(lines):
            return "".join(_element("p", line) for line in lines)
        case FactList(facts):
            return _facts(facts)
        case Tiles(tiles):
            cells = (
                _element("strong", tile.value, figure=tile.figure) + _element("span", tile.label) for tile in tiles
            )
            return f'<div class="tiles"><div>{"</div><div>".join(cells)}</div></div>'
        case Errors():
            return _errors(block)
        case Outages(outages):
            items = (
                ("<li>" if one.is_printed else '<li class="on-screen">')
                + _element("button", one.text, "link", time=clock_ms(one.time_ns), seconds=one.duration_s)
                + "</li>"
                for one in outages
            )
            return f'<ol class="outages">{"".join(items)}</ol>'
        case Coordinate():
            return _coordinate(block)


def _facts(facts: Facts) -> str:
    items = (_element("dt", label) + "".join(_element("dd", line) for line in lines) for label, lines in facts)
    return f"<dl>{''.join(items)}</dl>\n"


def _errors(table: Errors) -> str:
    (caption, *titles), *rows = table.rows
    lines = ["<td></td>" + "".join(_element("th", title) for title in titles)]
    for axis, *cells in rows:
        figures = (f"metres {table.group} {axis} {title.removesuffix(' %')}" for title in titles)
        numbers = (_element("td", cell, figure=figure) for cell, figure in zip(cells, figures, strict=True))
        lines.append(_element("th", axis) + "".join(numbers))
    caption = _element("caption", caption, figure=f"caption {table.group}")
    return f'<table class="numbers errors">{caption}<tr>{"</tr><tr>".join(lines)}</tr></table>\n'


def _coordinate(found: Coordinate) -> str:
    lines = []
    for index, (label, *cells) in enumerate(found.rows):
        titles = (markup(title) for title in found.rows[0][1:])
        values = (_element("td", cell, title=title) for cell, title in zip(cells, titles, strict=True))
        lines.append(("<tr>" if index else '<tr class="titles">') + f"{_element('th', label)}{''.join(values)}</tr>")
    lead = f'<div class="lead"><table>{"".join(lines)}</table>{_ellipse(found) if found.ellipse else ""}</div>'
    return f'<article class="coordinate">{_element("h2", found.name)}{lead}{_facts(found.facts)}</article>\n'


def _ellipse(found: Coordinate) -> str:
    outline_m, reference_m, reach_m = ellipse_outline_m(found)
    scale = (50 / reach_m, -50 / reach_m)
    shapes = '<path class="axes" d="M-56 0H56M0-56V56"/><text x="3" y="-52">N</text>'
    shapes += f'<polygon points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in outline_m * scale)}"/>'
    words = "95 % ellipse"
    if reference_m is not None:
        shapes += '<path class="reference" d="M{:.1f} {:.1f}m-4-4l8 8m0-8l-8 8"/>'.format(*reference_m * scale)
        words += "; \N{MULTIPLICATION SIGN} reference"
    picture = f'<svg viewBox="-62 -62 124 124" aria-hidden="true">{shapes}</svg>'
    return f"<figure>{picture}<figcaption>{words}</figcaption></figure>"


def _stills(subjects: Sequence[Subject]) -> Iterator[str]:
    yield '<div class="stills">\n'
    for name in worth_drawing(subjects):
        if name in _STILLS + _PRINTED_STILLS:
            picture = base64.b64encode(render(subjects, [name], "png", _STILL_SIZE_IN)).decode()
            kind = ' class="without-script"' * (name in _PRINTED_STILLS)
            yield f'<img{kind} alt="{PLOTS[name].title}" src="data:image/png;base64,{picture}">\n'
    yield "</div>\n"
    yield from (_element("p", sentence, "quiet on-screen") for sentence in left_out(subjects))
