"""RTKLIB's solution (.pos) and status (.stat) files."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.frames import enu_axes, to_geodetic
from ppprtk.gnss.time import SECOND_NS, WEEK_NS, to_calendar, to_week
from ppprtk.results.escape import printable
from ppprtk.results.formats.rows import formatted, time_decimals
from ppprtk.results.maps.frames import frame_text
from ppprtk.results.solution import SIMULATED, Residuals, Solution, Status, to_datetime64
from ppprtk.results.text import antenna_text

QUALITY = {Status.NONE: 0, Status.SINGLE: 5, Status.FLOAT: 2, Status.FIXED: 1}
_QUALITY_BY_STATUS = np.array([QUALITY[status] for status in Status])
GEODETIC_COVARIANCES = ((1, 1), (0, 0), (2, 2), (1, 0), (0, 2), (2, 1))
"""Where sdn, sde, sdu, sdne, sdeu and sdun lie in an east, north, up matrix."""

_LEGEND = "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)\r\n"
_TITLES = (
    "%  GPST                  latitude(deg) longitude(deg)  height(m)   Q  ns"
    "   sdn(m)   sde(m)   sdu(m)  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio\r\n"
)
_POS_ROW = "%s %14.9f %14.9f %10.4f %3d %3d" + " %8.4f" * 6 + " %6.2f %6.1f\r\n"
_POSITION_ROW = "$POS,%d,%.3f,%d" + ",%.4f" * 6 + "\n"
_VELOCITY_ROW = "$VELACC,%d,%.3f,%d" + ",%.4f" * 3 + ",0.0000" * 9 + "\n"
_SATELLITE_ROW = "$SAT,%d,%.3f,%s,%d,%.1f,%.1f,%.4f,%.4f,%d,%.0f,%d,%d,%d,0,%d,%d\n"
# RTKLIB numbers each system's bands in an order of its own.
_BANDS = {"G": "125", "R": "12346", "E": "17568", "C": "275618", "J": "1256", "S": "15", "I": "591"}


def write_pos(solution: Solution) -> Iterator[str]:
    yield from _header(solution)
    yield "%\r\n" + _LEGEND + _TITLES
    length = len("yyyy/mm/dd hh:mm:ss.") + time_decimals(solution.time_ns)
    for block in solution.located_blocks():
        iso = np.datetime_as_string(to_datetime64(block.time_ns)).tolist()
        stamps = np.array([stamp[:length].replace("-", "/").replace("T", " ") for stamp in iso])
        covariances = [block.covariance_enu_m2[:, i, j] for i, j in GEODETIC_COVARIANCES]
        roots = [np.sign(covariance) * np.sqrt(np.abs(covariance)) for covariance in covariances]
        figures = np.nan_to_num([*roots, block.correction_age_s, np.minimum(block.ratio, 999.9)])
        quality = _QUALITY_BY_STATUS[block.status]
        yield "".join(formatted(_POS_ROW, stamps, *block.geodetic.T, quality, block.satellites, *figures))


def _header(solution: Solution) -> Iterator[str]:
    summary = solution.summary
    yield _comment("program", summary.program or "ppprtk")
    if summary.simulated:
        yield _comment("data", SIMULATED)
    for source in summary.inputs:
        yield _comment("inp file", source.name)
    if len(solution):
        for label, time_ns in (("obs start", int(solution.time_ns[0])), ("obs end", int(solution.time_ns[-1]))):
            week, tow_s = to_week(time_ns)
            stamp = f"{to_calendar(time_ns):%Y/%m/%d %H:%M:%S.%f}"[:-5]
            yield _comment(label, f"{stamp} GPST (week{week:04d} {tow_s:8.1f}s)")
    yield _comment("frame", frame_text(solution))
    if summary.antenna or summary.antenna_height_m:
        yield _comment("antenna", antenna_text(summary.antenna, summary.antenna_height_m))


def _comment(label: str, text: str) -> str:
    # RTKLIB starts a new record at a dollar sign, and after any byte that is not printable ASCII.
    plain = printable(text).encode("ascii", "backslashreplace").decode().replace("$", "\\x24")
    return f"% {label:10}: {plain}\r\n"


def write_stat(solution: Solution) -> Iterator[str]:
    """$POS with standard deviations, $VELACC without acceleration, and $SAT where there are residuals."""
    if solution.summary.simulated:
        yield f"% {SIMULATED}\n"
    yield _comment("frame", frame_text(solution)).replace("\r", "")
    satellites = _SatelliteRows(solution.residuals) if solution.residuals is not None else None
    for block in solution.located_blocks():
        week, rest_ns = np.divmod(block.time_ns, WEEK_NS)
        lead = (week, rest_ns / SECOND_NS, _QUALITY_BY_STATUS[block.status])
        positions = formatted(_POSITION_ROW, *lead, *block.position_ecef_m.T, *_sigma_ecef_m(block).T)
        velocities = formatted(_VELOCITY_ROW, *lead, *block.velocity_enu_m_s.T)
        for time_ns, position, velocity in zip(block.time_ns.tolist(), positions, velocities, strict=True):
            yield position + ("" if "nan" in velocity else velocity) + (satellites.at(time_ns) if satellites else "")


def _sigma_ecef_m(solution: Solution) -> Floats:
    axes = enu_axes(*to_geodetic(solution.position_ecef_m)[:2])
    variance_m2 = np.einsum("nik,nij,njk->nk", axes, solution.covariance_enu_m2, axes)
    sigma_m: Floats = np.sqrt(np.maximum(np.nan_to_num(variance_m2), 0))
    return sigma_m


class _SatelliteRows:
    """The $SAT lines of one epoch after another, with their running counts of lock, slips and rejections."""

    _FLAGS = ("sat", "signal", "slip", "fixed", "rejection")
    _NUMBERS = ("azimuth_deg", "elevation_deg", "code_postfit_m", "phase_postfit_m", "cn0_dbhz")

    def __init__(self, residuals: Residuals) -> None:
        self._columns = residuals.columns
        self._order = np.argsort(self._columns["time_ns"], kind="stable")
        self._time_ns = self._columns["time_ns"][self._order]
        self._locks: Counter[str] = Counter()
        self._slips: Counter[str] = Counter()
        self._rejections: Counter[str] = Counter()

    def at(self, time_ns: int) -> str:
        rows = self._order[slice(*np.searchsorted(self._time_ns, [time_ns, time_ns + 1]))]
        numbers = np.nan_to_num([self._columns[name][rows] for name in self._NUMBERS]).T.tolist()
        flags = zip(*(self._columns[name][rows].tolist() for name in self._FLAGS), strict=True)
        week = to_week(time_ns)
        return "".join(self._line(week, values, *row) for values, row in zip(numbers, flags, strict=True))

    def _line(
        self, week: tuple[int, float], numbers: list[float], sat: str, signal: str, slip: bool, fixed: bool, why: str
    ) -> str:
        key, used = sat + signal, not why
        self._locks[key] = 0 if slip else self._locks[key] + used
        self._slips[key] += slip
        self._rejections[key] += not used
        band = _BANDS.get(sat[:1], "").find(signal[:1]) + 1
        counts = (self._locks[key], self._slips[key], self._rejections[key])
        return _SATELLITE_ROW % (*week, sat, band, *numbers[:4], used, numbers[4], 2 if fixed else used, slip, *counts)
