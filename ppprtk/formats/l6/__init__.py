"""QZSS L6 and the compact SSR (RTCM message 4073) that it carries, for CLAS and MADOCA-PPP."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.wire.reading import Reading


def _evidence(head: bytes) -> int:
    from ppprtk.formats.l6.frames import evidence

    return evidence(head)


def _proof(head: bytes) -> int:
    from ppprtk.formats.l6.frames import proof

    return proof(head)


def _decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.l6.decoder import frame_decoder
    from ppprtk.formats.l6.frames import ArchiveFrames

    return ArchiveFrames(reading.tally, reading.live).then(frame_decoder(reading))


def _hex_evidence(head: bytes) -> int:
    from ppprtk.formats.l6.hex_text import evidence

    return evidence(head)


def _hex_proof(head: bytes) -> int:
    from ppprtk.formats.l6.hex_text import proof

    return proof(head)


def _hex_decoder(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.l6.decoder import frame_decoder
    from ppprtk.formats.l6.hex_text import frames_in_text

    return frames_in_text(reading.tally).then(frame_decoder(reading))


ARCHIVE = Format("QZSS L6", ("corrections",), _evidence, _decoder, proof=_proof)
HEX_TEXT = Format("QZSS L6 as hex text", ("corrections",), _hex_evidence, _hex_decoder, proof=_hex_proof)
