"""Corrections from IGS SSR and RTCM SSR messages."""

from collections.abc import Iterable, Iterator

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import Correction, Tag
from ppprtk.diagnostics import Tally
from ppprtk.formats.rtcm.ssr import tables
from ppprtk.formats.rtcm.ssr.epochs import CURRENT_KINDS, timed
from ppprtk.formats.rtcm.ssr.messages import Message, read_messages
from ppprtk.formats.rtcm.ssr.solution import Solution
from ppprtk.formats.rtcm.ssr.tables import Kind
from ppprtk.gnss.time import SECOND_NS
from ppprtk.wire.bits import TruncatedError
from ppprtk.wire.reading import Reading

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


def read_rtcm(chunks: Iterable[bytes], reading: Reading) -> Iterator[Correction]:
    """Every SSR message's records. Sets that span several messages are passed on as their parts come."""
    tally = reading.tally
    solutions: dict[tuple[int, int], Solution] = {}
    now_ns = arrival_ns = 0
    for epoch_ns, message in timed(read_messages(chunks, tally), reading):
        now_ns = epoch_ns if message.kind in CURRENT_KINDS else now_ns
        time_ns = now_ns if message.kind in tables.BIASES and now_ns - epoch_ns > _FROZEN_NS else epoch_ns
        arrival_ns = max(arrival_ns, time_ns)
        tally.cover(time_ns)
        solution = _solution_of(message, solutions, tally)
        interval_s = message.interval_s
        valid_s = max(_LEAST_VALID_S[message.kind], 2 * interval_s)
        if time_ns + valid_s * SECOND_NS < (reading.skip_before_ns or 0):
            continue
        reference_s = interval_s / 2 if interval_s > 1 else 0.0  # clause 4
        try:
            yield from solution.records(message, Tag(solution.source, time_ns, arrival_ns, valid_s, None, reference_s))
        except TruncatedError:
            tally.rejected[f"message {message.name} whose length fits no known layout"] += 1


def _solution_of(message: Message, solutions: dict[tuple[int, int], Solution], tally: Tally) -> Solution:
    """One solution may come in both formats, as when RTCM SSR takes its ionosphere from message 4076."""
    provider, number = key = message.header["provider"], message.header["solution"]
    if key not in solutions:
        if len(solutions) >= _MAX_SOURCES:
            del solutions[next(iter(solutions))]
        conventions = tables.IGS_SSR if message.igs else tables.RTCM_SSR
        solutions[key] = Solution(Source(conventions, f"provider {provider}, solution {number}"), tally)
    return solutions[key]
