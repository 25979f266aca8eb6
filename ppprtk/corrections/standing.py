"""Corrections are looked up once for each spell in which the same records hold; in between, only their rates act."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ppprtk.corrections.table import Epochs, Table
from ppprtk.gnss.arrays import Floats, Ints
from ppprtk.gnss.repeats import Answer, Repeats, Rows
from ppprtk.gnss.time import SECOND_NS


class Standing:
    """Answers that stand until one of their tables has news."""

    def __init__(self) -> None:
        self._repeats: defaultdict[object, Repeats] = defaultdict(Repeats)

    def answer(
        self,
        look_up: Callable[..., Answer],
        tables: Sequence[Table[Any]],
        constants: tuple[object, ...],
        epochs: Epochs,
        *by_epoch: NDArray[Any],
    ) -> Answer:
        """`look_up(*constants, epochs, *by_epoch)` at the first epoch of each spell. It may read only these tables."""
        time_ns, causal = epochs

        def evaluate(rows: Rows) -> Answer:
            return look_up(*constants, Epochs(time_ns[rows], causal), *(array[rows] for array in by_epoch))

        if len(time_ns) == 1:
            now_ns = time_ns.item()
            stamps, spell = [table.stamp(now_ns, causal) for table in tables], _ONE_SPELL
        else:
            changes_ns = np.concatenate([time_ns[:0], *(table.changes_ns(causal) for table in tables)])
            stamps, spell = [], np.sort(changes_ns).searchsorted(time_ns, "right")
        return self._repeats[look_up, *tables[:1]].once(evaluate, (stamps, constants), spell, *by_epoch)


_ONE_SPELL: Ints = np.zeros(1, dtype=np.int64)


def since_s(looked_up_ns: Ints, epochs: Epochs) -> Floats:
    """The time for which the rates have acted, (E, 1)."""
    return ((epochs.time_ns - looked_up_ns) / SECOND_NS)[:, None]
