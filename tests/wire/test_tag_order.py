"""One wrong time tag costs one epoch, wherever it stands and however wrong it is."""

from itertools import chain

from ppprtk.wire.reading import Reading
from ppprtk.wire.tag_order import STRAY, TagOrder


def passed(seconds, **given):
    reading = Reading("", **given)
    order = TagOrder(reading)
    return [[item for _, item in order.feed((second * 10**9, second))] for second in seconds], order, reading.tally


def test_only_an_epoch_after_a_gap_waits():
    outputs, _, tally = passed([100, 101, 102, 103, 200, 201, 202], live=True, eager=True)
    assert outputs == [[100], [101], [102], [103], [], [200, 201], [202]] and not tally.rejected


def test_a_slow_base_does_not_wait_if_the_rover_has_reached_its_time():
    assert passed([100], live=True, near_ns=101 * 10**9)[0] == [[100]]


def test_a_late_epoch_is_counted():
    outputs, _, tally = passed([100, 101, 102, 108, 104, 105])
    assert [*chain(*outputs)] == [100, 101, 102, 104, 105] and tally.rejected == {STRAY: 1}
