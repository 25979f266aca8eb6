"""The text of RINEX observation records as arrays, a block of epochs at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.rinex.observation_epochs import FIELD_COLUMNS, SAT_COLUMNS, Epoch, satellite_of
from ppprtk.formats.rinex.observation_header import EVERY, Header
from ppprtk.formats.rinex.observation_types import CODE, PHASE, QUANTITIES, STRENGTH, Meaning, meaning
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Channel, Observations, Station

_POINT = 10  # a field is F14.3, then the loss-of-lock indicator and the signal-strength indicator
_INDICATOR = 14
_MAX_CN0_DBHZ = 70.0
_FEWEST_NEGATIVE = 2
_TILE_RECORDS = 1024  # their text stays in the processor's cache


class Series(NamedTuple):
    """One observation type of one system, by (epoch, satellite)."""

    meaning: Meaning
    values: Floats
    indicators: Ints


Track = tuple[dict[int, Floats], Ints | None]
"""One channel by epoch: its quantities, and its flags if it has a phase."""


def decode(epochs: Sequence[Epoch], tally: Tally) -> Observations:
    """Epochs that share a header, as one block."""
    header = epochs[0].header
    records = [record for epoch in epochs for record in epoch.records]
    rows = np.repeat(np.arange(len(epochs)), [len(epoch.records) for epoch in epochs])
    tracks: dict[Channel, Track] = {}
    for sats, chosen, columns in _by_system(records, rows, header, tally):
        series = _series([records[index] for index in chosen.tolist()], rows[chosen], columns, sats, epochs, tally)
        tracks |= channels_of(sats, series)
    block = assemble(np.array([epoch.time_ns for epoch in epochs], dtype=np.int64), tracks, header.station)
    _flag_half_wavelengths(block, header)
    return block


def _by_system(
    records: list[bytes], rows: Ints, header: Header, tally: Tally
) -> Iterator[tuple[list[str], Ints, Ints]]:
    """For each system: its satellites, the indexes of its records, and which of the satellites each record is of."""
    written, inverse = np.unique(np.array(records, dtype="S4").view("<u4") & 0xFFFFFF, return_inverse=True)
    names = [satellite_of(key.to_bytes(SAT_COLUMNS, "little"), header.kind.system) for key in written.tolist()]
    unused = len(records)
    for system in sorted({name[0] for name in names if name and header.types_of(name[0])}):
        sats = sorted({name for name in names if name and name[0] == system})
        columns = np.array([sats.index(name) if name in sats else -1 for name in names])[inverse]
        listed = np.flatnonzero(columns >= 0)
        chosen = listed[np.unique(rows[listed] * len(sats) + columns[listed], return_index=True)[1]]
        unused -= len(listed)
        _reject(tally, "satellite repeated in an epoch", len(listed) - len(chosen))
        tally.messages["satellite record"] += len(chosen)
        yield sats, chosen, columns[chosen]
    _reject(tally, "record of an unknown satellite or system", unused)


def _series(
    records: list[bytes], rows: Ints, columns: Ints, sats: list[str], epochs: Sequence[Epoch], tally: Tally
) -> list[Series]:
    header, system = epochs[0].header, sats[0][0]
    names = header.types_of(system)
    values = np.full((len(names), len(epochs), len(sats)), np.nan)
    flags = np.zeros(values.shape, dtype=np.uint8)
    damaged = 0
    for start in range(0, len(records), _TILE_RECORDS):
        tile = slice(start, start + _TILE_RECORDS)
        cells = (slice(None), rows[tile], columns[tile])
        values[cells], flags[cells], count = _numbers(_columns(records[tile], len(names)))
        damaged += count
    if _reject(tally, "value that is cut or is not a number in its columns", damaged):
        tally.warn("Some values are cut, or are not numbers with three decimals in their columns, and are skipped.")
    return list(_understood(system, values, flags, header, tally))


def _understood(system: str, values: Floats, flags: Ints, header: Header, tally: Tally) -> Iterator[Series]:
    names = header.types_of(system)
    for index, name in enumerate(names):
        if found := meaning(system, name, names, header.kind.version):
            values[index] /= header.scale(system, name)
            yield Series(found, _plausible(values[index], found, tally), flags[index])
        elif name[0] in QUANTITIES:
            _reject(tally, f"value of the unknown type {system} {name!a}", np.count_nonzero(np.isfinite(values[index])))


def _columns(records: list[bytes], types: int) -> Ints:
    """The records' characters by (column of a field, type, record), with zeros where a line ended early."""
    text = np.array(records, dtype=f"S{SAT_COLUMNS + FIELD_COLUMNS * types}").view(np.uint8).reshape(len(records), -1)
    return np.ascontiguousarray(text[:, SAT_COLUMNS:].reshape(len(records), types, FIELD_COLUMNS).T)


def _numbers(text: Ints) -> tuple[Floats, Ints, int]:
    """The values and loss-of-lock indicators of `_columns`, and how many fields are damaged."""
    digits = text - np.uint8(ord("0"))
    is_digit, is_blank, is_minus = digits < 10, (text == ord(" ")) | (text == 0), text[:_POINT] == ord("-")
    digits *= is_digit
    # Blanks, then perhaps a sign, then digits up to the point.
    sound = (is_digit[:_POINT] | is_blank[:_POINT] | is_minus).all(axis=0)
    sound &= (is_blank[: _POINT - 1] | is_digit[1:_POINT]).all(axis=0)
    sound &= (text[_POINT] == ord(".")) & is_digit[_POINT + 1 : _INDICATOR].all(axis=0)
    sound &= is_digit[_INDICATOR] | is_blank[_INDICATOR]
    pairs = digits[0:_POINT:2] * np.uint8(10) + digits[1:_POINT:2]
    thousandths = np.zeros(sound.shape)
    for base, part in [(100, pair) for pair in pairs] + [(10, digit) for digit in digits[_POINT + 1 : _INDICATOR]]:
        thousandths *= base
        thousandths += part
    thousandths[is_minus.any(axis=0)] *= -1
    is_zero = (is_blank[:_INDICATOR] | (text[:_INDICATOR] == ord("0")) | (text[:_INDICATOR] == ord("."))).all(axis=0)
    thousandths[~sound | (thousandths == 0)] = np.nan  # RINEX writes a missing value as blanks or as zero
    damaged = ~sound & ~is_zero
    return (
        thousandths / 1000,
        np.where(damaged, np.uint8(LOST_LOCK), digits[_INDICATOR]),
        int(np.count_nonzero(damaged)),
    )


def _plausible(values: Floats, found: Meaning, tally: Tally) -> Floats:
    if found.quantity == CODE:
        if (negative := values < 0).any():
            # A clock that is over 70 ms behind makes those of several satellites negative at once.
            negative &= negative.sum(axis=1, keepdims=True) < _FEWEST_NEGATIVE
            _reject(tally, "negative pseudorange", np.count_nonzero(negative))
            values[negative] = np.nan
    elif found.quantity == STRENGTH and (odd := (values < 0) | (values > _MAX_CN0_DBHZ)).any():
        tally.warn(f"Signal strengths outside 0 to {_MAX_CN0_DBHZ:.0f} are not in dB-Hz, and are ignored.")
        values[odd] = np.nan
    return values


def _reject(tally: Tally, cause: str, count: int | np.intp) -> bool:
    if count:
        tally.rejected[cause] += int(count)
    return bool(count)


def channels_of(sats: Sequence[str], series: Sequence[Series]) -> dict[Channel, Track]:
    """The channels of one system that hold any value."""
    present = [np.isfinite(one.values).any(axis=0) for one in series]
    coded = {
        (column, one.meaning.signal)
        for one, has_values in zip(series, present, strict=True)
        if one.meaning.quantity == CODE
        for column in np.flatnonzero(has_values).tolist()
    }
    tracks: dict[Channel, Track] = {}
    for ((quantity, signal, fallback), values, indicators), has_values in zip(series, present, strict=True):
        for column in np.flatnonzero(has_values).tolist():
            moves = (column, signal) not in coded and (column, fallback) in coded
            channel = Channel(sats[column], fallback if fallback and moves else signal)
            quantities, flags = tracks.get(channel, ({}, None))
            if quantity not in quantities:
                quantities[quantity] = values[:, column]
                tracks[channel] = quantities, indicators[:, column] if quantity == PHASE else flags
    return tracks


def assemble(time_ns: Ints, tracks: dict[Channel, Track], station: Station) -> Observations:
    channels = tuple(sorted(tracks))
    values = np.full((len(QUANTITIES), len(time_ns), len(channels)), np.nan)
    flags = np.zeros(values.shape[1:], dtype=np.uint8)
    for column, channel in enumerate(channels):
        quantities, indicators = tracks[channel]
        for quantity, track in quantities.items():
            values[quantity, :, column] = track
        if indicators is not None:
            flags[:, column] = indicators & (LOST_LOCK | HALF_CYCLE)
    code_m, phase_cycles, doppler_hz, cn0_dbhz = values
    return Observations(time_ns, channels, code_m, phase_cycles, doppler_hz, cn0_dbhz, flags, station)


def _flag_half_wavelengths(block: Observations, header: Header) -> None:
    """In RINEX 2 the indicator's second bit means the opposite of the header's wavelength factor."""
    factors = header.half_wavelengths
    for column, (sat, signal) in enumerate(block.channels):
        if sat[0] == "G" and signal[0] in factors.get(sat, factors.get(EVERY, "")):
            block.flags[np.isfinite(block.phase_cycles[:, column]), column] ^= HALF_CYCLE
