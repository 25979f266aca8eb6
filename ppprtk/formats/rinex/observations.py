"""RINEX 2, 3 and 4 observation files."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter

import numpy as np

from ppprtk.diagnostics import Tally
from ppprtk.formats.rinex.observation_epochs import SAT_COLUMNS, Epoch, read_epochs, satellite_of
from ppprtk.formats.rinex.observation_fields import decode
from ppprtk.observations.block import BLOCK_EPOCHS, LOST_LOCK, Observations
from ppprtk.wire.reading import Reading

_MAX_WAITING_RECORDS = 50_000


def read_observations(chunks: Iterable[bytes], reading: Reading) -> Iterator[Observations]:
    """Blocks of epochs in order of time. An epoch may lie up to a block's length from its place in the file."""
    tally = reading.tally
    slips: list[Epoch] = []
    for batch in _in_order(read_epochs(chunks, reading), tally):
        slips += [epoch for epoch in batch if epoch.slips_only]
        for _, run in groupby((epoch for epoch in batch if not epoch.slips_only), lambda epoch: id(epoch.header)):
            epochs = list(run)
            tally.messages["epoch"] += len(epochs)
            tally.cover(epochs[0].time_ns)
            tally.cover(epochs[-1].time_ns)
            if reading.skip_before_ns is None or epochs[-1].time_ns >= reading.skip_before_ns:
                yield _with_lost_locks(decode(epochs, tally), epochs, slips)
            slips = [slip for slip in slips if slip.time_ns > epochs[-1].time_ns]
        del slips[:-BLOCK_EPOCHS]


def _in_order(epochs: Iterator[Epoch], tally: Tally) -> Iterator[list[Epoch]]:
    """Batches in order of time. Half of what was read waits, so a time damaged into the future blocks nothing."""
    last_ns = -1
    for batch in _sorted_batches(epochs, tally):
        kept = []
        for epoch in batch:
            if epoch.slips_only:
                kept.append(epoch)
            elif epoch.time_ns > last_ns:
                kept.append(epoch)
                last_ns = epoch.time_ns
            else:
                cause = "repeated epoch" if epoch.time_ns == last_ns else "epoch repeated or far out of order"
                tally.rejected[cause] += 1
                tally.warn("Some epochs are repeated or far out of order, and are skipped.")
        yield kept


def _sorted_batches(epochs: Iterator[Epoch], tally: Tally) -> Iterator[list[Epoch]]:
    waiting: list[Epoch] = []
    records, previous_ns = 0, -1
    for epoch in epochs:
        if epoch.time_ns < previous_ns:
            tally.warn("Some epochs are out of order, and are sorted by time.")
        previous_ns = epoch.time_ns
        waiting.append(epoch)
        records += len(epoch.records)
        if len(waiting) == 2 * BLOCK_EPOCHS or records > _MAX_WAITING_RECORDS:
            waiting.sort(key=attrgetter("time_ns"))
            half = (len(waiting) + 1) // 2
            yield waiting[:half]
            del waiting[:half]
            records = sum(len(one.records) for one in waiting)
    waiting.sort(key=attrgetter("time_ns"))
    yield waiting[:BLOCK_EPOCHS]
    yield waiting[BLOCK_EPOCHS:]


def _with_lost_locks(block: Observations, epochs: list[Epoch], slips: list[Epoch]) -> Observations:
    """A power failure breaks every phase; a slip record breaks its satellites' at the first epoch from its time."""
    block.flags[np.array([epoch.power_failure for epoch in epochs])] |= LOST_LOCK
    for slip in slips:
        row = np.searchsorted(block.time_ns, slip.time_ns)
        if row < len(block):
            sats = {satellite_of(record[:SAT_COLUMNS], slip.header.kind.system) for record in slip.records}
            block.flags[row, np.array([channel.sat in sats for channel in block.channels], dtype=bool)] |= LOST_LOCK
    return block
