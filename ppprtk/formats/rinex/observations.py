"""RINEX 2, 3 and 4 observation files."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

import numpy as np

from ppprtk.formats.interface import Decoder, Wanted
from ppprtk.formats.rinex.observation_epochs import SAT_COLUMNS, Epoch, epoch_reader, satellite_of
from ppprtk.formats.rinex.observation_fields import decode
from ppprtk.observations.block import BLOCK_EPOCHS, LOST_LOCK, Observations
from ppprtk.observations.events import Event
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Stage
from ppprtk.wire.tag_order import TagOrder

_MAX_WAITING_RECORDS = 50_000


def decoder(reading: Reading, wanted: Wanted) -> Decoder:
    return epoch_reader(reading, "events" in wanted).then(_Blocks(reading, "observations" in wanted))


class _Blocks(Stage[Epoch | Event, Observations | Event]):
    """Blocks of epochs in order of time. Unless live, an epoch may lie up to a block's length from its place."""

    def __init__(self, reading: Reading, wanted: bool) -> None:
        self._reading, self._tally, self._wanted = reading, reading.tally, wanted
        self._waiting: list[Epoch] = []
        self._waiting_records = 0
        self._slips: list[Epoch] = []
        self._order = TagOrder[Epoch](reading)
        self._previous_ns = self._last_ns = -1
        """Of the last epoch read, and of the last passed on."""

    def feed(self, epoch: Epoch | Event) -> Iterable[Observations | Event]:
        if isinstance(epoch, Event):
            return [epoch]
        if not self._wanted:
            return ()
        if self._reading.live:
            return self._blocks([epoch])
        if epoch.time_ns < self._previous_ns:
            if len(self._waiting) > 1 and self._waiting[-2].time_ns < epoch.time_ns:
                self._waiting[-1].leapt = True
            self._tally.warn("Some epochs are out of order, and are sorted by time.")
        self._previous_ns = epoch.time_ns
        self._waiting.append(epoch)
        self._waiting_records += len(epoch.records)
        if len(self._waiting) < 2 * BLOCK_EPOCHS and self._waiting_records <= _MAX_WAITING_RECORDS:
            return ()
        return self._blocks(self._earliest((len(self._waiting) + 1) // 2))

    def finish(self) -> Iterator[Observations]:
        while self._waiting:
            yield from self._blocks(self._earliest(BLOCK_EPOCHS), last=not self._waiting)
        yield from self._blocks([], last=True)

    def _earliest(self, count: int) -> list[Epoch]:
        self._waiting.sort(key=attrgetter("time_ns", "leapt"))
        batch, self._waiting = self._waiting[:count], self._waiting[count:]
        self._waiting_records = sum(len(epoch.records) for epoch in self._waiting)
        return batch

    def _blocks(self, batch: list[Epoch], last: bool = False) -> Iterator[Observations]:
        tally, skip_before_ns = self._tally, self._reading.skip_before_ns
        self._slips += [epoch for epoch in batch if epoch.slips_only]
        dated = [each for epoch in batch if not epoch.slips_only for each in self._order.feed((epoch.time_ns, epoch))]
        rising = [epoch for time_ns, epoch in (*dated, *(self._order.finish() if last else ())) if self._rises(time_ns)]
        for _, run in groupby(rising, lambda epoch: id(epoch.header)):
            epochs = list(run)
            tally.messages["epoch"] += len(epochs)
            tally.cover(epochs[0].time_ns)
            tally.cover(epochs[-1].time_ns)
            if skip_before_ns is None or epochs[-1].time_ns >= skip_before_ns:
                yield _with_lost_locks(decode(epochs, tally), epochs, self._slips)
            self._slips = [slip for slip in self._slips if slip.time_ns > epochs[-1].time_ns]
        del self._slips[:-BLOCK_EPOCHS]

    def _rises(self, time_ns: int) -> bool:
        if time_ns > self._last_ns:
            self._last_ns = time_ns
            return True
        self._tally.rejected[
            "repeated epoch" if time_ns == self._last_ns else "epoch repeated or far out of order"
        ] += 1
        self._tally.warn("Some epochs are repeated or far out of order, and are skipped.")
        return False


def _with_lost_locks(block: Observations, epochs: list[Epoch], slips: list[Epoch]) -> Observations:
    """A power failure breaks every phase; a slip record breaks its satellites' at the first epoch from its time."""
    block.flags[np.array([epoch.power_failure for epoch in epochs])] |= LOST_LOCK
    for slip in slips:
        row = np.searchsorted(block.time_ns, slip.time_ns)
        if row < len(block):
            sats = {satellite_of(record[:SAT_COLUMNS], slip.header.kind.system) for record in slip.records}
            block.flags[row, np.array([channel.sat in sats for channel in block.channels], dtype=bool)] |= LOST_LOCK
    return block
