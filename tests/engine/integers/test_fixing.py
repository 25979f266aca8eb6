import numpy as np
import pytest

from ppprtk.engine.filter.problem import AMBIGUITY_BIASED
from ppprtk.engine.integers.fixing import _too_many_excluded


@pytest.mark.parametrize(
    ("satellites", "excluded", "refused"),
    [(4, [], False), (6, [5], False), (5, [0], True), (12, [3, 4], False), (11, [3, 4], True)],
)
def test_a_fix_needs_five_satellites_for_each_one_left_out(satellites, excluded, refused):
    column = np.repeat(np.arange(satellites), 3)
    biased = np.isin(column, excluded)
    assert _too_many_excluded(column, np.flatnonzero(~biased), biased * AMBIGUITY_BIASED) == refused
