"""The table of input formats. Detection asks them in this order."""

from ppprtk.formats import b2b, bpp, has, l6, products, rinex, rtcm, sbf, sbp, spartn, ubx
from ppprtk.formats.interface import Format

FORMATS: tuple[Format, ...] = (
    rinex.OBSERVATIONS,
    *products.FORMATS,
    rinex.NAVIGATION,
    l6.ARCHIVE,
    ubx.FORMAT,  # before the streams that receivers' logs may hold
    sbf.FORMAT,
    rtcm.FORMAT,
    sbp.FORMAT,
    bpp.FORMAT,
    spartn.FORMAT,
    l6.HEX_TEXT,
    has.HEX_TEXT,
    b2b.HEX_TEXT,
)
