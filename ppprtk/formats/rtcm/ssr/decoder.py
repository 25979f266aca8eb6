"""Corrections from IGS SSR and RTCM SSR messages."""

from collections.abc import Iterable
from functools import partial

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction, Tag
from ppprtk.diagnostics import Tally
from ppprtk.formats.has import service as has
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm.ssr import tables
from ppprtk.formats.rtcm.ssr.epochs import CURRENT_KINDS, timing
from ppprtk.formats.rtcm.ssr.messages import Message, read_header
from ppprtk.formats.rtcm.ssr.solution import Solution
from ppprtk.formats.rtcm.ssr.tables import Kind
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.bits import TruncatedError
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each, Stage

# The format promises one update interval at least. A record lasts for two, and for no less than this.
_LEAST_VALID_S = {
    Kind.ORBIT: 120,
    Kind.CLOCK: 60,
    Kind.COMBINED: 90,
    Kind.HIGH_RATE_CLOCK: 60,
    Kind.CODE_BIAS: 3600,
    Kind.PHASE_BIAS: 300,
    Kind.URA: 300,
    Kind.IONOSPHERE: 900,
}
_FROZEN_NS = 60 * SECOND_NS  # a bias epoch this far behind the clocks says when it was estimated, not when it holds
_MAX_SOURCES = 16
NUMBERS = frozenset({tables.IGS_NUMBER, *tables.RTCM_TYPES})


def decoder(reading: Reading) -> Stage[rtcm.Message, Correction]:
    """Sets that span several messages are passed on as their parts come."""
    return Each(partial(read_header, reading.tally)).then(timing(reading)).then(_Records(reading))


class _Records(Stage[tuple[int, Message], Correction]):
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._solutions: dict[tuple[int, int], Solution] = {}
        self._now_ns = self._arrival_ns = 0

    def feed(self, timed: tuple[int, Message]) -> Iterable[Correction]:
        (epoch_ns, message), tally = timed, self._reading.tally
        now_ns = self._now_ns = epoch_ns if message.kind in CURRENT_KINDS else self._now_ns
        time_ns = now_ns if message.kind in tables.BIASES and now_ns - epoch_ns > _FROZEN_NS else epoch_ns
        self._arrival_ns = max(self._arrival_ns, time_ns)
        tally.cover(time_ns)
        solution = _solution_of(message, self._solutions, tally)
        interval_s = message.interval_s
        valid_s = max(_LEAST_VALID_S[message.kind], 2 * interval_s)
        if time_ns + valid_s * SECOND_NS < (self._reading.skip_before_ns or 0):
            return ()
        reference_s = interval_s / 2 if interval_s > 1 else 0.0  # clause 4
        try:
            return solution.records(
                message, Tag(solution.source, time_ns, self._arrival_ns, valid_s, None, reference_s)
            )
        except TruncatedError:
            tally.rejected[f"message {message.name} whose length fits no known layout"] += 1
            return ()


def _solution_of(message: Message, solutions: dict[tuple[int, int], Solution], tally: Tally) -> Solution:
    """One solution may come in both formats, as when RTCM SSR takes its ionosphere from message 4076."""
    provider, number = key = message.header["provider"], message.header["solution"]
    if key not in solutions:
        if len(solutions) >= _MAX_SOURCES:
            del solutions[next(iter(solutions))]
        conventions = tables.IGS_SSR if message.igs else tables.RTCM_SSR
        if not message.igs and provider == has.INTERNET_PROVIDER:
            conventions = has.INTERNET
        solutions[key] = Solution(Source(conventions, f"provider {provider}, solution {number}"), tally)
    return solutions[key]
