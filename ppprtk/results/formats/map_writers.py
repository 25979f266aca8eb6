"""Tracks for maps: KML 2.2, GPX 1.1 and GeoJSON (RFC 7946). Times are UTC.

KML and GPX define heights as above sea level, and get those where there is a geoid. GeoJSON's are ellipsoidal.
"""

import json
from collections.abc import Iterable, Iterator

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.results.escape import markup, printable
from ppprtk.results.formats.rows import formatted, utc_stamps
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.palette import STATUS_COLOURS
from ppprtk.results.solution import HEIGHT_COLUMN, SIMULATED, STATUS_NAMES, Point, Solution, Status, Summary
from ppprtk.results.text import antenna_text

_GEOJSON_VERSION = 1
_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_LON_LAT_HEIGHT = "%.9f,%.9f,%.4f"
_KML_POINT = (
    "<Placemark><TimeStamp><when>%s</when></TimeStamp><styleUrl>#%s</styleUrl>"
    f"<Point>%s<coordinates>{_LON_LAT_HEIGHT}</coordinates></Point></Placemark>\n"
)
_GPX_POINT = (
    '<trkpt lon="%.9f" lat="%.9f"><ele>%.4f</ele><time>%s</time><geoidheight>%.4f</geoidheight>'
    "<type>%s</type><sat>%d</sat></trkpt>\n"
)
_FEATURE = (
    f'{{"type":"Feature","geometry":{{"type":"Point","coordinates":[{_LON_LAT_HEIGHT}]}},"properties":{{'
    '"time_utc":"%s","status":"%s","satellites":%d,"sigma_east_m":%.4f,"sigma_north_m":%.4f,"sigma_up_m":%.4f}}'
)


def write_kml(solution: Solution) -> Iterator[str]:
    """A line and a folder of points per status, and one of the named points. Without a geoid they lie on the ground."""
    mode = "<altitudeMode>absolute</altitudeMode>" if HEIGHT_COLUMN in solution.map else ""
    yield f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2"><Document>\n'
    # Viewers read a description as HTML after undoing its XML escapes.
    description = markup(markup(_description(solution, solution.summary.map.get("height"))))
    yield f"<name>{markup(_name(solution.summary))}</name>\n<description>{description}</description>\n"
    for status, colour in STATUS_COLOURS.items():
        icon = f"<IconStyle><color>ff{colour[5:7]}{colour[3:5]}{colour[1:3]}</color><scale>0.4</scale></IconStyle>"
        yield f'<Style id="{STATUS_NAMES[status]}">{icon}</Style>\n'
    yield "<Placemark><name>Track</name><MultiGeometry>\n"
    for stretch in _stretches(solution):
        if len(stretch) > 1:
            yield f"<LineString><tessellate>1</tessellate>{mode}<coordinates>\n"
            yield from (_known(formatted(_LON_LAT_HEIGHT + "\n", *_place(block))) for block in stretch.blocks())
            yield "</coordinates></LineString>\n"
    yield "</MultiGeometry></Placemark>\n"
    for status in STATUS_COLOURS:
        yield f"<Folder><name>{STATUS_NAMES[status]}</name>\n"
        for block in solution.located_blocks():
            part = block.select(block.status == status)
            details = (utc_stamps(part.time_ns), STATUS_NAMES[part.status], np.full(len(part), mode))
            yield _known(formatted(_KML_POINT, *details, *_place(part)))
        yield "</Folder>\n"
    if points := _located(solution):
        yield "<Folder><name>points</name>\n"
        for point, place in points:
            spot = f"<Point>{mode}<coordinates>{_known([_LON_LAT_HEIGHT % place])}</coordinates></Point>"
            yield f"<Placemark><name>{markup(point.name)}</name>{spot}</Placemark>\n"
        yield "</Folder>\n"
    yield "</Document></kml>\n"


def write_gpx(solution: Solution) -> Iterator[str]:
    summary = solution.summary
    creator = markup(summary.program or "ppprtk")
    yield f'{_XML}<gpx version="1.1" creator="{creator}" xmlns="http://www.topografix.com/GPX/1/1">\n'
    for point, place in _located(solution):
        yield _known(['<wpt lon="%.9f" lat="%.9f"><ele>%.4f</ele>' % place])  # noqa: UP031
        yield f"<name>{markup(point.name)}</name><type>{point.kind}</type></wpt>\n"
    description = markup(_description(solution, summary.map.get("height")))
    yield f"<trk><name>{markup(_name(summary))}</name><desc>{description}</desc>\n"
    for stretch in _stretches(solution):
        yield "<trkseg>\n"
        for block in stretch.blocks():
            separation_m = block.geodetic[:, 2] - block.map.get(HEIGHT_COLUMN, np.nan)
            details = (utc_stamps(block.time_ns), separation_m, STATUS_NAMES[block.status], block.satellites)
            yield _known(formatted(_GPX_POINT, *_place(block), *details))
        yield "</trkseg>\n"
    yield "</trk></gpx>\n"


def write_geojson(solution: Solution) -> Iterator[str]:
    summary = solution.summary
    about = {"name": printable(_name(summary)), "description": printable(_description(solution, None))}
    head = {"type": "FeatureCollection", **about, "format_version": _GEOJSON_VERSION, "simulated": summary.simulated}
    yield json.dumps(head).removesuffix("}") + ', "features": ['
    separator = "\n"
    for block in filter(len, solution.located_blocks()):
        details = (utc_stamps(block.time_ns), STATUS_NAMES[block.status], block.satellites, *block.sigma_enu_m.T)
        features = ",\n".join(formatted(_FEATURE, *block.geodetic.T[[1, 0, 2]], *details))
        yield separator + features.replace(":nan", ":null").replace(":inf", ":null")
        separator = ",\n"
    yield "\n]}\n"


def _name(summary: Summary) -> str:
    return (summary.marker or "Track") + (" (simulated)" if summary.simulated else "")


def _description(solution: Solution, height: str | None) -> str:
    summary = solution.summary
    sentences = [
        SIMULATED if summary.simulated else "",
        f"Heights are {height or 'above the WGS 84 ellipsoid, not above sea level'}",
        f"Frame: {frame_text(solution)}",
        f"Antenna: {antenna_text(summary.antenna, summary.antenna_height_m)}",
        "Inputs: " + ", ".join(source.name for source in summary.inputs) if summary.inputs else "",
    ]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)


def _place(solution: Solution) -> Floats:
    """Rows of longitude, latitude and height."""
    latitude_deg, longitude_deg, height_m = solution.geodetic.T
    return np.array([longitude_deg, latitude_deg, solution.map.get(HEIGHT_COLUMN, height_m)])


def _located(solution: Solution) -> list[tuple[Point, tuple[float, float, float]]]:
    """The points that have a position, each with its place."""
    places = ((point, point.geodetic) for point in solution.points if point.status != Status.NONE)
    return [(point, (place[1], place[0], point.map.get(HEIGHT_COLUMN, place[2]))) for point, place in places]


def _known(lines: Iterable[str]) -> str:
    """Without the heights that no geoid gives."""
    return (
        "".join(lines).replace(",nan", "").replace("<ele>nan</ele>", "").replace("<geoidheight>nan</geoidheight>", "")
    )


def _stretches(solution: Solution) -> Iterator[Solution]:
    """The spans of epochs that all have a position."""
    edges = np.flatnonzero(np.diff(solution.has_position, prepend=False, append=False))
    return (solution.select(slice(start, stop)) for start, stop in edges.reshape(-1, 2))
