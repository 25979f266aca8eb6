"""The table of input formats: how each is recognised, and which readers it has.

Functions are named as "module:function" within the package and imported on first use, since start-up time counts.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Literal, NamedTuple, TypeAlias

Content: TypeAlias = Literal["observations", "navigation", "corrections"]
CONTENTS: tuple[Content, ...] = ("observations", "navigation", "corrections")


class Format(NamedTuple):
    name: str
    evidence: str
    """How many of a file's first bytes are in this format, or True if its header says so."""
    observations: tuple[str, ...] = ()
    navigation: tuple[str, ...] = ()
    corrections: tuple[str | Callable[..., Any], ...] = ()
    reference: str = ""
    """The reader of a reference station's observations, which serve as corrections."""
    relayed: str = ""
    """As `reference`, in a log that also gives the rover's observations."""
    needs_context: bool = False
    """Whether its observations need the date and GLONASS's channels from the other inputs."""
    framed: bool = True
    """Whether it is a stream of frames, which may be cut anywhere; otherwise each file has a header."""
    proof: str = ""
    """As `evidence`, where that does not verify checksums."""
    product: bool = False
    """Whether its corrections are a part of `products.parts`, which gives records only with the run's other parts."""

    def readers(self, content: Content) -> list[Callable[..., Any]]:
        return [name if callable(name) else function(name) for name in getattr(self, content)]


def _product(name: str, evidence: str, parser: str) -> Format:
    def read(*arguments: Any) -> Any:
        return function(f"formats.products.{parser}").read(*arguments)

    return Format(name, f"formats.products.evidence:{evidence}", corrections=(read,), framed=False, product=True)


FORMATS = (
    Format(
        "RINEX observations",
        "formats.rinex.common:is_observation",
        observations=("formats.rinex.observations:read_observations",),
        reference="formats.rinex.observations:read_observations",
        framed=False,
    ),
    _product("SP3", "is_sp3", "sp3:Sp3Parser"),
    _product("RINEX clocks", "is_clock", "rinex_clock:ClockParser"),
    _product("Bias-SINEX", "is_bias_sinex", "bias_sinex:BiasParser"),
    _product("Earth rotation parameters", "is_erp", "erp:ErpParser"),
    Format(
        "RINEX navigation",
        "formats.rinex.common:is_navigation",
        navigation=("formats.rinex.navigation:read_navigation",),
        framed=False,
    ),
    Format(
        "QZSS L6",
        "formats.l6.frames:evidence",
        corrections=("formats.l6.reader:read_l6",),
        proof="formats.l6.frames:proof",
    ),
    Format(
        "RTCM 3",
        "formats.rtcm.frames:evidence",
        observations=("formats.rtcm.observations:read_observations",),
        navigation=("formats.rtcm.navigation:read_navigation",),
        corrections=("formats.rtcm.ssr.reader:read_rtcm", "formats.l6.reader:read_rtcm"),
        needs_context=True,
    ),
    Format(
        "SBP",
        "formats.sbp.frames:evidence",
        observations=("formats.sbp.observations:read_observations",),
        navigation=("formats.sbp.navigation:read_navigation",),
        corrections=("formats.sbp.corrections:read_corrections",),
        reference="formats.sbp.observations:read_reference",
        relayed="formats.sbp.observations:read_relayed",
    ),
    Format("BPP", "formats.bpp.frames:evidence", navigation=("formats.bpp.navigation:read_navigation",)),
    Format("QZSS L6 in UBX", "formats.l6.receiver_logs:ubx_evidence", corrections=("formats.l6.reader:read_ubx",)),
    Format("SPARTN in UBX", "formats.spartn.frames:ubx_evidence", corrections=("formats.spartn.reader:read_ubx",)),
    Format("SPARTN", "formats.spartn.frames:evidence", corrections=("formats.spartn.reader:read_raw",)),
    Format("QZSS L6 in SBF", "formats.sbf.frames:evidence", corrections=("formats.l6.reader:read_sbf",)),
    Format(
        "QZSS L6 as hex text",
        "formats.l6.receiver_logs:hex_evidence",
        corrections=("formats.l6.reader:read_hex",),
        proof="formats.l6.receiver_logs:hex_proof",
    ),
)


def function(name: str) -> Any:
    module, attribute = name.split(":")
    return getattr(import_module(f"ppprtk.{module}"), attribute)
