"""Two decoders on the same frames, in turn in one run."""

import time
from collections import deque

GOAL = 10
ROUNDS = 3


def cpu_s(decode):
    start = time.process_time()
    deque(decode(), maxlen=0)
    return time.process_time() - start


def race(label, ours, peer, theirs):
    """Drain what each function returns, and print the best of a few rounds. True if ours meets the goal."""
    rounds = [(cpu_s(ours), cpu_s(theirs)) for _ in range(ROUNDS)]
    ours_s, theirs_s = map(min, zip(*rounds, strict=True))
    print(f"{label:16} ppprtk {ours_s:6.3f} s   {peer} {theirs_s:6.3f} s   {theirs_s / ours_s:5.1f} times faster")
    return theirs_s >= GOAL * ours_s
