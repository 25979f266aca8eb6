"""Writes observations, ephemerides and corrections as SBP frames. Raises ValueError for what SBP cannot hold."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np

from ppprtk.corrections.area import Tile
from ppprtk.corrections.records import (
    Clock,
    CodeBias,
    Correction,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Surface,
    Troposphere,
    Yaw,
)
from ppprtk.ephemeris.records import KeplerEphemeris, Klobuchar, Navigation, StateEphemeris
from ppprtk.formats import ssr_codes
from ppprtk.formats.sbp import frames as sbp
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.sbp import service, tiles
from ppprtk.formats.sbp.layout import Values
from ppprtk.formats.sbp.navigation import CHANNEL_EXCESS, GROUP_DELAY_FIELDS, KEPLER_FIELDS
from ppprtk.formats.sbp.observation_blocks import LEAST_LOCK_NS, MILLISECOND_NS
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS, WEEK_NS
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, SIMULATED_RECEIVER, Channel, Observations

CONVENTIONS = service.CONVENTIONS
SIGNALS = {"G": ("1C", "2W", "5Q"), "E": ("1C", "5Q", "7Q"), "C": ("2I", "7I", "5P"), "J": ("1C", "2L", "5Q")}
"""By system, signals that have both an observation code and a bias code."""
ROVER = 0x42

_LOG_INFO = 6
_ORBIT_INTERVAL = ssr_codes.UPDATE_INTERVALS_S.index(5)
_SLOW_INTERVAL = ssr_codes.UPDATE_INTERVALS_S.index(30)
_EPHEMERIDES = {
    "G": wire.EPHEMERIS_GPS, "J": wire.EPHEMERIS_QZSS, "E": wire.EPHEMERIS_GAL,
    "C": wire.EPHEMERIS_BDS, "R": wire.EPHEMERIS_GLO, "S": wire.EPHEMERIS_SBAS,
}  # fmt: skip
_DEVIATIONS = np.array([service.deviation(code) for code in range(256)])


def _frame(kind: int, head: Values, blocks: Iterable[Values] = (), sender: int = sbp.REMOTE) -> bytes:
    return sbp.encode(kind, sender, wire.MESSAGES[kind].write(head, blocks))


def _batches(kind: int, blocks: list[Values]) -> list[list[Values]]:
    """The blocks, cut to what one message holds."""
    most = len(wire.MESSAGES[kind].lengths) - 1
    return [blocks[start : start + most] for start in range(0, len(blocks) or 1, most)]


def _time(time_ns: int, prefix: str = "") -> Values:
    week, into_week_ns = divmod(time_ns, WEEK_NS)
    return {f"{prefix}wn": week, f"{prefix}tow": into_week_ns // SECOND_NS}


def _sid(sat: str, signal: str | None = None) -> Values:
    return {"sat": sbp.satellite_number(sat), "code": sbp.signal_code(sat[0], signal)}


def encode_observations(blocks: Iterable[Observations]) -> Iterator[bytes]:
    """Lock is as old as it can be: from long before the log, or from just after the epoch before a slip."""
    locked_since_ns: dict[Channel, int] = {}
    before_ns = 0
    for block in blocks:
        if block.station.receiver == SIMULATED_RECEIVER:  # SBP has no field for a receiver's name
            yield sbp.encode(wire.LOG, ROVER, bytes([_LOG_INFO]) + SIMULATED_RECEIVER.encode())
        sids = [_sid(*channel) for channel in block.channels]
        for epoch, time_ns in enumerate(block.time_ns.tolist()):
            columns = (block.code_m, block.phase_cycles, block.doppler_hz, block.cn0_dbhz, block.flags)
            cells = zip(block.channels, sids, *(column[epoch].tolist() for column in columns), strict=True)
            rows = []
            for channel, sid, code_m, phase_cycles, doppler_hz, cn0_dbhz, flags in cells:
                if flags & LOST_LOCK:
                    locked_since_ns[channel] = before_ns + 1
                if not (math.isnan(code_m) and math.isnan(phase_cycles)):
                    locked_ns = time_ns - locked_since_ns.get(channel, 0)
                    lock = int(LEAST_LOCK_NS.searchsorted(locked_ns, "right")) - 1
                    rows.append(sid | _observation(code_m, phase_cycles, doppler_hz, cn0_dbhz, flags) | {"lock": lock})
            yield from _epoch(time_ns, rows)
            before_ns = time_ns


def _observation(code_m: float, phase_cycles: float, doppler_hz: float, cn0_dbhz: float, flags: int) -> Values:
    row: Values = {"flags": 0 if flags & HALF_CYCLE else wire.HALF_CYCLE_RESOLVED}
    if not math.isnan(code_m):
        row.update(P=code_m, flags=row["flags"] | wire.CODE_VALID)
    if not math.isnan(cn0_dbhz):
        row["cn0"] = min(max(cn0_dbhz, 0.25), 63.75)
    for name, value, valid in (("L", phase_cycles, wire.PHASE_VALID), ("D", doppler_hz, wire.DOPPLER_VALID)):
        if not math.isnan(value):
            row[f"{name}_i"], row[f"{name}_f"] = divmod(round(value * 256) / 256, 1)
            row["flags"] |= valid
    return row


def _epoch(time_ns: int, rows: list[Values]) -> Iterator[bytes]:
    whole_ms = (time_ns + MILLISECOND_NS // 2) // MILLISECOND_NS
    week, tow_ms = divmod(whole_ms, WEEK_NS // MILLISECOND_NS)
    head = {"wn": week, "tow": tow_ms, "ns_residual": time_ns - whole_ms * MILLISECOND_NS}
    batches = _batches(wire.OBS, rows)
    for index, batch in enumerate(batches):
        yield _frame(wire.OBS, head | {"n_obs": 16 * len(batches) + index}, batch, ROVER)


def encode_navigation(records: Iterable[Navigation]) -> Iterator[bytes]:
    """Ephemerides and the Klobuchar model; SBP has no message for the other records."""
    for record in records:
        if isinstance(record, Klobuchar):
            terms = {f"{name}{n}": part[n] for name, part in zip("ab", record, strict=True) for n in range(4)}
            yield _frame(wire.IONO, terms, sender=ROVER)
        elif isinstance(record, KeplerEphemeris | StateEphemeris):
            head = _kepler(record) if isinstance(record, KeplerEphemeris) else _state(record)
            head |= _sid(record.sat) | _time(record.toe_ns, "toe_")
            head |= {"valid": 1, "fit_interval": 14400, "health_bits": 0 if record.healthy else 63}
            yield _frame(_EPHEMERIDES[record.sat[0]], head, sender=ROVER)


def _kepler(record: KeplerEphemeris) -> Values:
    head = {theirs: getattr(record, ours) for ours, theirs in KEPLER_FIELDS.items()}
    head |= zip(GROUP_DELAY_FIELDS[record.sat[0]], record.group_delays_s, strict=False)
    head |= {"iode": record.iode, "iodc": record.iode, "source": record.message == "FNAV"}
    return head | _time(record.toc_ns, "toc_")


def _state(record: StateEphemeris) -> Values:
    vectors = {"pos": record.position_m, "vel": record.velocity_m_s, "acc": record.acceleration_m_s2}
    head = {f"{name}_{axis}": vector[axis] for name, vector in vectors.items() for axis in range(3)}
    head |= {"tau": -record.af0_s, "gamma": record.af1_s_s, "a_gf0": record.af0_s, "a_gf1": record.af1_s_s}
    return head | {"fcn": record.channel + CHANNEL_EXCESS, "iod": record.iode, "ura": 2.0}


def tile_around(latitude_deg: float, longitude_deg: float) -> Tile:
    """Six by six nodes a degree apart, as the decoder will read them."""
    layout = wire.MESSAGES[wire.TILE_DEFINITION].head
    north_deg = min(max(latitude_deg + 2.5, -84.9), 90.0)
    wanted = Tile("", north_deg, (longitude_deg - 2.5 + 180) % 360 - 180, 6, 6, 1.0, 1.0, (0.0, 0.0))
    definition = tiles.definition(layout.read(layout.write(_tile(wanted))))
    assert definition
    return definition.tile


def _tile(tile: Tile) -> Values:
    corner = {"corner_nw_lat": tile.north_deg, "corner_nw_lon": min(tile.west_deg, 179.995)}
    spacing = {"spacing_lat": tile.row_step_deg, "spacing_lon": tile.column_step_deg}
    return corner | spacing | {"rows": tile.rows, "cols": tile.columns}


def encode_corrections(corrections: Iterable[Correction]) -> Iterator[bytes]:
    """Records in order of time. A clock needs its satellite's orbit at the same time; areas come from `tile_around`."""
    tile_ids: dict[Tile, int] = {}
    for time_ns, group in groupby(corrections, lambda record: record.tag.time_ns):
        by_satellite: dict[str, list[Correction]] = {}
        by_tile: dict[Tile, list[Correction]] = {}
        for record in group:
            if isinstance(record, Orbit | Clock | CodeBias | PhaseBias | Yaw):
                by_satellite.setdefault(record.sat, []).append(record)
            elif isinstance(record.tag.area, Tile):
                by_tile.setdefault(record.tag.area, []).append(record)
        for sat, records in by_satellite.items():
            head = _time(time_ns) | _sid(sat)
            yield from _orbit_and_clock(head | {"update_interval": _ORBIT_INTERVAL}, records)
            yield from _biases(head | {"update_interval": _SLOW_INTERVAL}, sat[0], records)
        for tile, records in by_tile.items():
            head = _time(time_ns) | {"update_interval": _SLOW_INTERVAL, "iod_atmo": time_ns // (30 * SECOND_NS) % 256}
            yield from _atmosphere(head | {"tile_id": tile_ids.setdefault(tile, len(tile_ids))}, tile, records)


def _orbit_and_clock(head: Values, records: list[Correction]) -> Iterator[bytes]:
    orbit = next((record for record in records if isinstance(record, Orbit)), None)
    clock = next((record for record in records if isinstance(record, Clock)), None)
    if orbit and clock:
        reference_s = service.rate_reference_s(head["update_interval"])
        for axis, offset_m, rate_m_s in zip(("radial", "along", "cross"), orbit.offset_m, orbit.rate_m_s, strict=True):
            head[axis], head[f"dot_{axis}"] = -offset_m - rate_m_s * (reference_s - orbit.tag.reference_s), -rate_m_s
        shift_s, c2 = reference_s - clock.tag.reference_s, clock.acceleration_m_s2
        c0, c1 = clock.offset_m + (clock.rate_m_s + c2 * shift_s) * shift_s, clock.rate_m_s + 2 * c2 * shift_s
        yield _frame(wire.ORBIT_CLOCK, head | {"iod": orbit.iode, "c0": c0, "c1": c1, "c2": c2})
    elif orbit or clock:
        raise ValueError("SBP sends a satellite's orbit and clock together")


def _biases(head: Values, system: str, records: list[Correction]) -> Iterator[bytes]:
    codes = {signal: code for code, signal in ssr_codes.SIGNALS[system].items()}
    if code_biases := [{"code": codes[r.signal], "value": -r.bias_m} for r in records if isinstance(r, CodeBias)]:
        yield _frame(wire.CODE_BIASES, head, code_biases)
    phase_biases = [
        {"code": codes[r.signal], "bias": -r.bias_m}
        | {"integer_indicator": r.integer, "discontinuity_counter": r.continuity % 16}
        for r in records
        if isinstance(r, PhaseBias)
    ]
    yaw = next((record for record in records if isinstance(record, Yaw)), None)
    if yaw:
        fastest = 127 / 8192
        rate = min(max(yaw.rate_rad_s / math.pi, -fastest), fastest)
        head |= {"yaw": round(yaw.angle_rad / math.pi * 256) % 512 / 256, "yaw_rate": rate}
    if yaw or phase_biases:
        yield _frame(wire.PHASE_BIASES, head | {"dispersive_bias": 1, "mw_consistency": 1}, phase_biases)


def _at_nodes(surface: Surface, tile: Tile) -> Floats:
    north, east = (tile.nodes_deg - tile.origin_deg).T
    c00, c01, c10, c11 = surface.coefficients
    residuals = 0.0 if surface.residuals is None else surface.residuals
    values: Floats = c00 + c01 * north + c10 * east + c11 * north * east + residuals
    return values


def _deviation_code(sigma: float) -> int:
    return 0 if math.isnan(sigma) else int(np.abs(_DEVIATIONS - sigma).argmin())


def _atmosphere(head: Values, tile: Tile, records: list[Correction]) -> Iterator[bytes]:
    yield _frame(wire.TILE_DEFINITION, head | _tile(tile))
    slants = [_slant(record, tile) for record in records if isinstance(record, SlantIonosphere)]
    batches = _batches(wire.STEC_CORRECTION, [block for block, _ in slants])
    for index, batch in enumerate(batches):
        place = {"num_msgs": len(batches), "seq_num": index, "n_sats": len(batch)}
        yield _frame(wire.STEC_CORRECTION, head | place, batch)
    for record in records:
        if isinstance(record, Troposphere):
            yield from _nodes(head, tile, record, slants)


def _slant(record: SlantIonosphere, tile: Tile) -> tuple[Values, Floats]:
    """A satellite's polynomial as it will be read, and the residuals that then remain."""
    layout = wire.MESSAGES[wire.STEC_CORRECTION].block
    block: Values = {f"stec_coeff_{n}": value for n, value in enumerate(record.tec_tecu.coefficients)}
    block |= {"satId": sbp.satellite_number(record.sat), "constellation": sbp.CONSTELLATIONS.index(record.sat[0])}
    block = layout.read(layout.write(block))
    c00, c01, c10, c11 = (block[f"stec_coeff_{n}"] for n in range(4))
    block["stddev"] = _deviation_code(record.sigma_tecu / service.RESIDUAL_SIGMA_UNIT_TECU)
    return block, _at_nodes(record.tec_tecu, tile) - _at_nodes(Surface((c00, c01, c10, c11)), tile)


def _nodes(head: Values, tile: Tile, delays: Troposphere, slants: Sequence[tuple[Values, Floats]]) -> Iterator[bytes]:
    hydro_m = _at_nodes(delays.hydrostatic_m, tile) - service.HYDROSTATIC_OFFSET_M
    wet_m = _at_nodes(delays.wet_m, tile) - service.WET_OFFSET_M
    head = head | {"num_msgs": len(wet_m), "stddev": _deviation_code(1000 * delays.sigma_m)}
    for index in range(len(wet_m)):
        blocks = [
            block | {"residual": residuals[index]} for block, residuals in slants if np.isfinite(residuals[index])
        ]
        node = {"index": index, "seq_num": index, "hydro": hydro_m[index], "wet": wet_m[index]}
        yield _frame(wire.GRIDDED_CORRECTION, head | node, _batches(wire.GRIDDED_CORRECTION, blocks)[0])
