"""The name and the epoch of the frame that a solution's coordinates are in."""

import re

from ppprtk.gnss.time import to_calendar, to_iso
from ppprtk.results.solution import Solution

UNSTATED = "a frame that the file does not state"

# What a service declares, and the realisation that it has meant from each date on.
_REALISATIONS = {
    # The dates on which the IGS, which the global services follow, changed frames.
    r"\bITRF\b(?! ?\d)": (
        ("", "ITRF2005"), ("2011-04-17", "ITRF2008"), ("2017-01-29", "ITRF2014"), ("2022-11-27", "ITRF2020"),
    ),
    # CLAS follows GEONET's daily coordinates (QZSS's notice of 14 July 2021).
    r"ITRF2014 \(GEONET F5; [^)]*\)": (("", "IGS05 (GEONET F3)"), ("2021-08-03", "ITRF2014 (GEONET F5)")),
}  # fmt: skip
_GLOBAL = re.compile(r"ITR|IG[Sbc]|GTRF|BDCS|(broadcast \()?WGS ?84")
_DECLARED = re.compile(r"(.*) \(as declared\)(?:, at epoch (\d+\.\d+))?")


def declared_frame(name: str, year: float | None) -> str:
    """As a summary holds a frame that the user has named, and its epoch if that is not the recording's."""
    return f"{name} (as declared)" + ("" if year is None else f", at epoch {year:.2f}")


def parts_of(frame: str) -> tuple[str, bool, float | None]:
    """Its name, whether it was declared, and its declared epoch."""
    found = _DECLARED.fullmatch(frame)
    return (found[1], True, float(found[2]) if found[2] else None) if found else (frame, False, None)


def dated_frame(declared: str, time_ns: int) -> str:
    """The realisation that a service's declared frame stood for at that time."""
    day = to_iso(time_ns)[:10]
    for pattern, realisations in _REALISATIONS.items():
        declared = re.sub(pattern, [name for since, name in realisations if since <= day][-1], declared)
    return re.sub("^that of", "the frame of", declared)


def is_global(frame: str) -> bool:
    """Whether it is the ITRF at the epoch of the observations, to a few centimetres."""
    return bool(_GLOBAL.match(frame))


def decimal_year(time_ns: int) -> float:
    moment = to_calendar(time_ns)
    start, end = (moment.min.replace(year=moment.year + step) for step in (0, 1))
    return moment.year + (moment - start) / (end - start)


def middle_ns(solution: Solution) -> int:
    return int(solution.time_ns[len(solution) // 2])


def frame_text(solution: Solution) -> str:
    """Such as "ITRF2014 (GEONET F5), at epoch 2021.72"."""
    frame = solution.summary.frame or UNSTATED
    name, declared, year = parts_of(frame)
    if not len(solution) or (declared and (year or not is_global(name))):
        return frame
    return f"{dated_frame(frame, middle_ns(solution))}, at epoch {decimal_year(middle_ns(solution)):.2f}"
