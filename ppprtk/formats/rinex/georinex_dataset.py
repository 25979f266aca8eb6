"""Observations from the xarray datasets that georinex loads."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ppprtk.diagnostics import InputError
from ppprtk.formats.rinex.common import satellite
from ppprtk.formats.rinex.observation_fields import Series, Track, assemble, channels_of
from ppprtk.formats.rinex.observation_header import plausible_position, to_gps
from ppprtk.formats.rinex.observation_types import meaning
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.time import GPS_EPOCH
from ppprtk.observations.block import BLOCK_EPOCHS, Channel, Observations, Station


def from_georinex(dataset: Any) -> Iterator[Observations]:
    """Blocks of the dataset's epochs, in order of time. Load it with `useindicators=True` to keep loss of lock.

    A dataset does not hold the antenna's type or its height above the marker.
    """
    if not {"time", "sv"} <= set(getattr(dataset, "dims", ())) or dataset.attrs.get("rinextype", "obs") != "obs":
        raise InputError("the dataset does not hold observations by time and sv, as georinex.load gives them")
    time_ns, rows = _times(dataset)
    position_m = dataset.attrs.get("position", ())
    station = Station(
        receiver=str(dataset.attrs.get("rxmodel", "")).strip(),
        position_ecef_m=plausible_position(*map(float, position_m)) if len(position_m) == 3 else None,
    )
    for start in range(0, len(rows), BLOCK_EPOCHS):
        block = slice(start, start + BLOCK_EPOCHS)
        yield assemble(time_ns[block], _tracks(dataset.isel(time=rows[block])), station)


def _times(dataset: Any) -> tuple[Ints, Ints]:
    """The distinct GPS times, rising, and the first row that has each."""
    written_ns = (dataset["time"].values - np.datetime64(GPS_EPOCH, "ns")).astype(np.int64)
    time_system = str(dataset.attrs.get("time_system", "GPS"))
    time_ns, rows = np.unique([to_gps(one, time_system) for one in written_ns.tolist()], return_index=True)
    return time_ns[time_ns >= 0], rows[time_ns >= 0]


def _tracks(dataset: Any) -> dict[Channel, Track]:
    arrays: dict[str, Floats] = {
        str(name): variable.transpose("time", "sv").values.astype(float)
        for name, variable in dataset.data_vars.items()
        if set(variable.dims) == {"time", "sv"}
    }
    sats = [satellite(str(name)) or "" for name in dataset["sv"].values]
    version = float(dataset.attrs.get("version", 3.04))
    tracks: dict[Channel, Track] = {}
    for system in {sat[0] for sat in sats if sat}:
        columns = [column for column, sat in enumerate(sats) if sat.startswith(system)]
        series = []
        for name, array in arrays.items():
            if found := meaning(system, name, list(arrays), version):
                values = array[:, columns]
                indicators = arrays[f"{name}lli"][:, columns] if f"{name}lli" in arrays else np.zeros(values.shape)
                series.append(
                    Series(found, np.where(values == 0, np.nan, values), np.nan_to_num(indicators).astype(int))
                )
        tracks |= channels_of([sats[column] for column in columns], series)
    return tracks
