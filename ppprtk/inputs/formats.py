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

    def readers(self, content: Content) -> list[Callable[..., Any]]:
        return [name if callable(name) else function(name) for name in getattr(self, content)]


FORMATS = (
    Format(
        "RINEX observations",
        "wire.rinex:is_observation",
        observations=("observations.rinex:read_observations",),
        framed=False,
    ),
    Format(
        "RINEX navigation", "wire.rinex:is_navigation", navigation=("ephemeris.rinex:read_navigation",), framed=False
    ),
    Format("QZSS L6", "wire.l6:evidence", corrections=("corrections.compact.reader:read_l6",), proof="wire.l6:proof"),
    Format(
        "RTCM 3",
        "wire.rtcm:evidence",
        observations=("observations.rtcm:read_observations",),
        navigation=("ephemeris.rtcm:read_navigation",),
        corrections=("corrections.ssr.reader:read_rtcm", "corrections.compact.reader:read_rtcm"),
        needs_context=True,
    ),
    Format(
        "SBP",
        "wire.sbp:evidence",
        observations=("observations.sbp:read_observations",),
        navigation=("ephemeris.sbp:read_navigation",),
        corrections=("corrections.sbp.reader:read_corrections",),
        reference="observations.sbp:read_reference",
        relayed="observations.sbp:read_relayed",
    ),
    Format("BPP", "wire.bpp:evidence", navigation=("ephemeris.bpp:read_navigation",)),
    Format("QZSS L6 in UBX", "wire.l6_logs:ubx_evidence", corrections=("corrections.compact.reader:read_ubx",)),
    Format("SPARTN in UBX", "wire.spartn:ubx_evidence", corrections=("corrections.spartn.reader:read_ubx",)),
    Format("SPARTN", "wire.spartn:evidence", corrections=("corrections.spartn.reader:read_raw",)),
    Format("QZSS L6 in SBF", "wire.sbf:evidence", corrections=("corrections.compact.reader:read_sbf",)),
    Format(
        "QZSS L6 as hex text",
        "wire.l6_logs:hex_evidence",
        corrections=("corrections.compact.reader:read_hex",),
        proof="wire.l6_logs:hex_proof",
    ),
)


def function(name: str) -> Callable[..., Any]:
    module, attribute = name.split(":")
    found: Callable[..., Any] = getattr(import_module(f"ppprtk.{module}"), attribute)
    return found
