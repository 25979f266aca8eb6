"""The analysis centres' files: SP3 orbits, RINEX clocks, Bias-SINEX and Earth rotation parameters."""

from ppprtk.formats.interface import Decoder, Format, Wanted
from ppprtk.formats.products import evidence
from ppprtk.wire.reading import Reading


def _sp3(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.products.sp3 import Sp3Parser

    return Sp3Parser(reading).of_bytes()


def _rinex_clock(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.products.rinex_clock import ClockParser

    return ClockParser(reading).of_bytes()


def _bias_sinex(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.products.bias_sinex import BiasParser

    return BiasParser(reading).of_bytes()


def _erp(reading: Reading, wanted: Wanted) -> Decoder:
    from ppprtk.formats.products.erp import ErpParser

    return ErpParser(reading).of_bytes()


FORMATS = (
    Format("SP3", ("products",), evidence.is_sp3, _sp3, framed=False),
    Format("RINEX clocks", ("products",), evidence.is_clock, _rinex_clock, framed=False),
    Format("Bias-SINEX", ("products",), evidence.is_bias_sinex, _bias_sinex, framed=False),
    Format("Earth rotation parameters", ("products",), evidence.is_erp, _erp, framed=False),
)
