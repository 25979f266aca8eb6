"""A computed reference station as an RTCM 3 stream: its description, the ephemerides, and MSM."""

from contextlib import suppress

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.records import Ephemeris, PreciseEphemeris
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.rtcm import frames, navigation_encoder
from ppprtk.formats.rtcm.msm_encoder import MsmEncoder, carries
from ppprtk.formats.rtcm.station import describing
from ppprtk.gnss.arrays import Ints, runs
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import Observations, Station

DESCRIBE_EVERY_S, EPHEMERIS_EVERY_S = 10, 60
_GALILEO_LAGS_S = (300, 1200, 3600)  # looked back by in turn, since a file may lack some of the ten-minute issues


class StationEncoder:
    def __init__(self, station: Station, number: int, level: int, ephemerides: EphemerisStore, tally: Tally) -> None:
        self._msm, self._ephemerides, self._tally = MsmEncoder(level, number), ephemerides, tally
        self.description = b"".join(map(frames.encode, describing(station, number)))
        self._described_period = -1
        self._sent: dict[str, tuple[Ephemeris, bytes, int]] = {}
        """By satellite in view: its ephemeris, the frame, and the period in which that was last sent."""

    def introduction(self) -> bytes:
        """What one who joins the stream later must be sent first. Nothing before the first epoch, which has it all."""
        if self._described_period < 0:
            return b""
        return self.description + b"".join(frame for _, frame, _ in self._sent.values())

    def encode(self, block: Observations) -> bytes:
        if others := sorted({f"{one.sat[0]} {one.signal}" for one in block.channels if not carries(one)}):
            self._tally.warn(f"RTCM's MSM has no place for {', '.join(others)}; only RINEX holds them.")
            block = block.of_channels([channel for channel in block.channels if carries(channel)])
        sats, owner = np.unique([sat for sat, _ in block.channels], return_inverse=True)
        seen = np.isfinite(block.code_m) @ np.eye(len(sats), dtype=bool)[owner]
        index = np.where(seen, self._on_the_air(sats.tolist(), block.time_ns), -1)
        second = block.time_ns // SECOND_NS
        # Each satellite's period starts at another second, so that a slow link gets no burst.
        period = (second[:, None] + [ord(sat[0]) * 7 + int(sat[1:]) for sat in sats]) // EPHEMERIS_EVERY_S
        due, pieces = runs(index, period)[0], []
        for e, epoch in enumerate(self._msm.encode(block)):
            if self._described_period != (now := int(second[e]) // DESCRIBE_EVERY_S):
                self._described_period = now
                pieces.append(self.description)
            if due[e]:
                pieces += self._ephemerides_due(index[e].tolist(), period[e].tolist())
            pieces.append(epoch)
        return b"".join(pieces)

    def _on_the_air(self, sats: list[str], time_ns: Ints) -> Ints:
        """Galileo sends an ephemeris only after its reference time, and rovers refuse one that is ahead."""
        store, galileo = self._ephemerides, np.array([sat[0] == "E" for sat in sats])
        index = store.nearest(sats, time_ns)
        for lag_s in _GALILEO_LAGS_S:
            if (ahead := galileo & (store.toe_ns(index) >= time_ns[:, None])).any():
                earlier = store.nearest(sats, time_ns - lag_s * SECOND_NS)
                index = np.where(ahead & (earlier >= 0), earlier, index)
        return index

    def _ephemerides_due(self, indices: list[int], periods: list[int]) -> list[bytes]:
        before, self._sent, pieces = self._sent, {}, []
        for index, period in zip(indices, periods, strict=True):
            if index < 0 or isinstance(record := self._ephemerides.records[index], PreciseEphemeris):
                continue
            known, frame, last_period = before.get(record.sat, (None, b"", -1))
            if known is not record:
                frame, last_period = self._frame(record), -1
            if period != last_period:
                pieces.append(frame)
            self._sent[record.sat] = record, frame, period
        return pieces

    def _frame(self, record: Ephemeris) -> bytes:
        with suppress(ValueError):
            return frames.encode(navigation_encoder.encode(record))
        self._tally.warn(f"Some {record.message} ephemerides fit no RTCM message, so the rover needs its own.")
        return b""
