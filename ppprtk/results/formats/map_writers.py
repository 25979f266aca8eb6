"""Tracks for maps: KML 2.2, GPX 1.1 and GeoJSON (RFC 7946). Times are UTC and heights ellipsoidal."""

import json
from collections.abc import Iterator

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.results.escape import markup, printable
from ppprtk.results.formats.csv_writer import FORMAT_VERSION
from ppprtk.results.formats.rows import SIMULATED, formatted, utc_stamps
from ppprtk.results.palette import STATUS_COLOURS
from ppprtk.results.solution import STATUS_NAMES, Solution, Summary

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_LON_LAT_HEIGHT = "%.9f,%.9f,%.4f"
_KML_POINT = (
    "<Placemark><TimeStamp><when>%s</when></TimeStamp><styleUrl>#%s</styleUrl>"
    f"<Point><coordinates>{_LON_LAT_HEIGHT}</coordinates></Point></Placemark>\n"
)
_GPX_POINT = '<trkpt lon="%.9f" lat="%.9f"><ele>%.4f</ele><time>%s</time><type>%s</type><sat>%d</sat></trkpt>\n'
_FEATURE = (
    f'{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{_LON_LAT_HEIGHT}]}},"properties":{{'
    '"time_utc":"%s","status":"%s","satellites":%d,"sigma_east_m":%.4f,"sigma_north_m":%.4f,"sigma_up_m":%.4f}}'
)


def write_kml(solution: Solution) -> Iterator[str]:
    """A line and a folder of points per status, all clamped to the ground: KML's own altitudes are above sea level."""
    yield f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    # Viewers read a description as HTML after undoing its XML escapes.
    description = markup(markup(_description(solution.summary)))
    yield f"<name>{markup(_name(solution.summary))}</name>\n<description>{description}</description>\n"
    for status, colour in STATUS_COLOURS.items():
        icon = f"<IconStyle><color>ff{colour[5:7]}{colour[3:5]}{colour[1:3]}</color><scale>0.4</scale></IconStyle>"
        yield f'<Style id="{STATUS_NAMES[status]}">{icon}</Style>\n'
    yield "<Placemark><name>Track</name><MultiGeometry>\n"
    for stretch in _stretches(solution):
        if len(stretch) > 1:
            yield "<LineString><tessellate>1</tessellate><coordinates>\n"
            yield from ("".join(formatted(_LON_LAT_HEIGHT + "\n", *_place(block))) for block in stretch.blocks())
            yield "</coordinates></LineString>\n"
    yield "</MultiGeometry></Placemark>\n"
    for status in STATUS_COLOURS:
        yield f"<Folder><name>{STATUS_NAMES[status]}</name>\n"
        for block in solution.located_blocks():
            part = block.select(block.status == status)
            yield "".join(formatted(_KML_POINT, utc_stamps(part.time_ns), STATUS_NAMES[part.status], *_place(part)))
        yield "</Folder>\n"
    yield "</Document></kml>\n"


def write_gpx(solution: Solution) -> Iterator[str]:
    summary = solution.summary
    creator = markup(summary.program or "ppprtk")
    yield f'{_XML}<gpx version="1.1" creator="{creator}" xmlns="http://www.topografix.com/GPX/1/1">\n'
    yield f"<trk><name>{markup(_name(summary))}</name><desc>{markup(_description(summary))}</desc>\n"
    for stretch in _stretches(solution):
        yield "<trkseg>\n"
        for block in stretch.blocks():
            details = (utc_stamps(block.time_ns), STATUS_NAMES[block.status], block.satellites)
            yield "".join(formatted(_GPX_POINT, *_place(block), *details))
        yield "</trkseg>\n"
    yield "</trk></gpx>\n"


def write_geojson(solution: Solution) -> Iterator[str]:
    summary = solution.summary
    about = {"name": printable(_name(summary)), "description": printable(_description(summary))}
    head = {"type": "FeatureCollection", **about, "format_version": FORMAT_VERSION, "simulated": summary.simulated}
    yield json.dumps(head).removesuffix("}") + ', "features": ['
    separator = "\n"
    for block in filter(len, solution.located_blocks()):
        details = (utc_stamps(block.time_ns), STATUS_NAMES[block.status], block.satellites, *block.sigma_enu_m.T)
        features = ",\n".join(formatted(_FEATURE, *_place(block), *details))
        yield separator + features.replace(":nan", ":null").replace(":inf", ":null")
        separator = ",\n"
    yield "\n]}\n"


def _name(summary: Summary) -> str:
    return (summary.marker or "Track") + (" (simulated)" if summary.simulated else "")


def _description(summary: Summary) -> str:
    sentences = [
        SIMULATED if summary.simulated else "",
        "Heights are above the WGS 84 ellipsoid, not above sea level",
        summary.frame and f"Frame: {summary.frame}",
        summary.antenna and f"Antenna: {summary.antenna}",
        "Inputs: " + ", ".join(source.name for source in summary.inputs) if summary.inputs else "",
    ]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def _place(solution: Solution) -> Floats:
    """Rows of longitude, latitude and height."""
    return solution.geodetic.T[[1, 0, 2]]


def _stretches(solution: Solution) -> Iterator[Solution]:
    """The spans of epochs that all have a position."""
    edges = np.flatnonzero(np.diff(solution.has_position, prepend=False, append=False))
    return (solution.select(slice(start, stop)) for start, stop in edges.reshape(-1, 2))
