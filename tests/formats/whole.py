"""Each decoder, and some of their stages, as a function of a whole input."""

from functools import partial

from ppprtk.formats import bpp, l6, rinex, rtcm, sbf, sbp, spartn, ubx
from ppprtk.formats.l6.frames import ArchiveFrames, ParityCheck
from ppprtk.formats.spartn.frames import Frames
from ppprtk.formats.ubx.decoder import l_band_bytes
from ppprtk.formats.ubx.frames import FRAMING as UBX_FRAMING
from ppprtk.formats.ubx.frames import RXM_PMP
from ppprtk.formats.ubx.frames import messages as ubx_messages
from ppprtk.wire.framing import Framer

rinex_observations = partial(rinex.OBSERVATIONS.read, "observations")
rinex_navigation = partial(rinex.NAVIGATION.read, "navigation")
rtcm_observations = partial(rtcm.FORMAT.read, "observations")
rtcm_navigation = partial(rtcm.FORMAT.read, "navigation")
rtcm_corrections = partial(rtcm.FORMAT.read, "corrections")
sbp_observations = partial(sbp.FORMAT.read, "observations")
sbp_navigation = partial(sbp.FORMAT.read, "navigation")
sbp_corrections = partial(sbp.FORMAT.read, "corrections")
bpp_navigation = partial(bpp.FORMAT.read, "navigation")
l6_corrections = partial(l6.ARCHIVE.read, "corrections")
hex_corrections = partial(l6.HEX_TEXT.read, "corrections")
ubx_corrections = partial(ubx.FORMAT.read, "corrections")
sbf_corrections = partial(sbf.FORMAT.read, "corrections")
spartn_corrections = partial(spartn.FORMAT.read, "corrections")


def sbp_relayed(chunks, reading):
    return (relayed.block for relayed in sbp.FORMAT.read("relayed", chunks, reading))


def l6_archive_frames(chunks, tally):
    return ArchiveFrames(tally).then(ParityCheck(tally)).over(chunks)


def spartn_frames_in(chunks, tally):
    return Frames(tally).over(chunks)


def l_band_of(chunks, tally):
    pmp = (
        message
        for message in Framer(UBX_FRAMING, tally).then(ubx_messages(tally)).over(chunks)
        if message[0] == RXM_PMP
    )
    return (data for message in pmp for data in l_band_bytes(tally, message))
