"""A receiver's log as RINEX: its observations with its time marks, or its ephemerides."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ppprtk.diagnostics import InputError
from ppprtk.formats.rinex.encoder import ObservationEncoder, encode_event, encode_navigation
from ppprtk.gnss.time import to_iso
from ppprtk.observations.block import Channel, Observations, Station
from ppprtk.run import refusals, time_order
from ppprtk.run.supply import Supply
from ppprtk.settings import Settings
from ppprtk.wire.atomic import write_bytes


class RinexConversion:
    def __init__(self, files: Sequence[Path], settings: Settings) -> None:
        """Several logs of one receiver are joined. Navigation files among them give RTCM its date."""
        self._supply = Supply(files, [], [], settings)
        self._supply.load_ephemerides(required=False)
        self.has_observations = bool(self._supply.inputs.observation_logs)

    def remarks(self) -> list[str]:
        return self._supply.remarks()

    def write_navigation(self, path: Path) -> str:
        """Returns what it has written, in words."""
        store = self._supply.ephemerides
        if not len(store):
            raise refusals.no_ephemerides(self._supply.inputs)
        records = [*store.records, *filter(None, [store.klobuchar])]
        write_bytes(path, encode_navigation(records), self._supply.files)
        return f"{len(store)} ephemerides"

    def write_observations(self, path: Path) -> str:
        """A first pass finds what the header must say, since few programs read a later change of it."""
        inputs, channels, stations, epochs = self._supply.inputs, set[Channel](), list[Station](), list[int]()
        for block in self._blocks():
            channels.update(block.channels)
            stations += [block.station] * (block.station not in stations[-1:])
            epochs += block.time_ns.tolist()
        if not self.has_observations:
            raise InputError(f"{', '.join(map(str, inputs.files))}: no observations; for ephemerides, name it .nav")
        if not epochs:
            raise refusals.no_epochs(inputs, None)
        marks_ns = sorted({event.time_ns for log in inputs.observation_logs for event in log.events})
        try:
            write_bytes(path, self._encoded(channels, stations, deque(marks_ns)), self._supply.files)
        except ValueError as error:
            raise InputError(f"{path}: cannot be written: {error}") from None
        marks = f", and {len(marks_ns)} time marks" * bool(marks_ns)
        return f"{len(epochs)} epochs from {to_iso(epochs[0])} to {to_iso(epochs[-1])} GPS time{marks}"

    def _blocks(self) -> Iterator[Observations]:
        return filter(len, time_order.observations(self._supply.inputs.observation_logs, self._supply.reading))

    def _encoded(self, channels: set[Channel], stations: list[Station], marks_ns: deque[int]) -> Iterator[bytes]:
        encoder, begun = ObservationEncoder(channels=channels), False
        for block in self._blocks():
            block = replace(block, station=_completed(block.station, stations))
            while marks_ns and marks_ns[0] < block.time_ns[-1]:
                before = max(int(block.time_ns.searchsorted(marks_ns[0], "right")), not begun)
                if before:
                    yield encoder.encode(block[:before])
                yield encode_event(marks_ns.popleft())
                block, begun = block[before:], True
                if not len(block):
                    break
            if len(block):
                yield encoder.encode(block)
                begun = True
        yield from map(encode_event, marks_ns)


def _completed(station: Station, stations: list[Station]) -> Station:
    """A log may describe its receiver only after the first epochs, and GLONASS's channels come one by one."""
    slots = {sat: slot for each in stations for sat, slot in each.glonass_channels.items()}
    kin = [each for each in stations if station.marker in ("", each.marker)]
    names = ("marker", "receiver", "antenna", "position_ecef_m")
    later = {name: next(filter(None, (getattr(each, name) for each in [station, *kin])), None) for name in names}
    if station.position_ecef_m is None:
        later["antenna_enu_m"] = next((each.antenna_enu_m for each in kin if each.position_ecef_m), None)
    return replace(station, glonass_channels=slots, **{name: value for name, value in later.items() if value})
