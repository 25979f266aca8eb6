"""RTCM, SPARTN and L6 frames among a receiver's own, as where one port or one file carries several streams."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

from ppprtk.diagnostics import Tally
from ppprtk.formats.interface import Decoder, Record, Wanted
from ppprtk.formats.l6 import decoder as l6
from ppprtk.formats.l6 import frames as l6_frames
from ppprtk.formats.rtcm import frames as rtcm_frames
from ppprtk.formats.rtcm.decoder import decoder as rtcm_decoder
from ppprtk.formats.spartn import frames as spartn_frames
from ppprtk.observations.block import Observations, Relayed
from ppprtk.wire.framing import Foreign, Framer, Framing, frames
from ppprtk.wire.reading import Reading
from ppprtk.wire.stage import Each, Stage

_L6 = Framing("L6", l6_frames.PREAMBLE, len(l6_frames.PREAMBLE), lambda _: l6_frames.FRAME_BYTES, lambda _: True)
_WITNESSES = 3  # noise passes SPARTN's weakest checksum now and then
_MSM = range(1071, 1138)
_NOTHING: Decoder = Each(lambda _: ())


class Among(Stage[bytes, Record]):
    """The frames of one kind go to one stage, and the bytes between them to another."""

    def __init__(self, framing: Framing, tally: Tally, own: Decoder, others: Decoder) -> None:
        self._framer, self._own, self._others = Framer(framing, tally, keeps_foreign=True), own, others

    def feed(self, data: bytes, /) -> Iterable[Record]:
        return chain.from_iterable(map(self._route, self._framer.feed(data)))

    def finish(self) -> Iterator[Record]:
        yield from chain.from_iterable(map(self._route, self._framer.finish()))
        yield from self._own.finish()
        yield from self._others.finish()

    def _route(self, piece: bytes) -> Iterable[Record]:
        return (self._others if type(piece) is Foreign else self._own).feed(piece)


def other_streams(
    reading: Reading, wanted: Wanted, relayed: bool = False, is_wrapped: Callable[[str], bool] = lambda _: False
) -> Decoder:
    """`relayed` says that RTCM's observations are a reference station's, and cannot be the receiver's own.

    `is_wrapped` says whether the log has "SPARTN" or "L6" inside its own frames: stray ones are then from torn frames.
    """
    if not {"navigation", "corrections", *(["relayed"] if relayed else [])} & set(wanted):
        return _NOTHING
    rest = _NOTHING
    if "corrections" in wanted:
        for framing, make in ((_L6, _l6), (spartn_frames.FRAMING, _spartn)):
            own = _OnceSure(partial(make, reading), partial(is_wrapped, framing.name))
            rest = Among(framing, Tally(), own, rest)
    return Among(rtcm_frames.FRAMING, Tally(), _OnceSure(partial(_rtcm, reading, wanted, relayed)), rest)


def evidence(head: bytes) -> int:
    """The bytes in RTCM and SPARTN frames, unless they hold observations and so may be the log's main matter."""
    found = list(frames([head], rtcm_frames.FRAMING, Tally()))
    return 0 if any(map(_is_msm, found)) else sum(map(len, found)) + spartn_frames.evidence(head)


class _OnceSure(Stage[bytes, Record]):
    """Makes its decoder once some frames have come, and gives it those too."""

    def __init__(self, make: Callable[[], Decoder], is_stray: Callable[[], bool] = lambda: False) -> None:
        self._make, self._is_stray = make, is_stray
        self._held: list[bytes] = []
        self._decoder: Decoder | None = None

    def feed(self, frame: bytes, /) -> Iterable[Record]:
        if self._decoder:
            return self._decoder.feed(frame)
        if not self._is_stray():
            self._held.append(frame)
        if len(self._held) < _WITNESSES:
            return ()
        self._decoder = self._make()
        return chain.from_iterable(map(self._decoder.feed, self._held))

    def finish(self) -> Iterable[Record]:
        return self._decoder.finish() if self._decoder else ()


def _l6(reading: Reading) -> Decoder:
    def untimed(frame: bytes) -> list[l6_frames.Logged]:
        return [(frame, None)]

    return Each(untimed).then(l6.frame_decoder(reading))


def _spartn(reading: Reading) -> Decoder:
    from ppprtk.formats.spartn.decoder import decoder

    return decoder(reading)


def _rtcm(reading: Reading, wanted: Wanted, relayed: bool) -> Decoder:
    def unless_own(frame: bytes) -> Iterator[bytes]:
        if relayed or not _is_msm(frame):
            yield frame
        else:
            reading.tally.rejected["RTCM observations beside the receiver's own"] += 1
            reading.tally.warn(
                "Its RTCM observations are not used. If they are a base's, give them as a file of their own."
            )

    def as_relayed(record: Record) -> list[Record]:
        return [Relayed(record) if isinstance(record, Observations) else record]

    contents = {*wanted} - {"observations"}
    if relayed and "relayed" in wanted:
        contents.add("observations")
    return Each(unless_own).then(rtcm_decoder(reading, contents)).then(Each(as_relayed))


def _is_msm(frame: bytes) -> bool:
    return int.from_bytes(frame[3:5]) >> 4 in _MSM
