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
    corrections: tuple[str, ...] = ()
    needs_context: bool = False
    """Whether its observations need the date and GLONASS's channels from the other inputs."""

    def readers(self, content: Content) -> list[Callable[..., Any]]:
        return [function(name) for name in getattr(self, content)]


FORMATS = (
    Format("RINEX observations", "wire.rinex:is_observation", observations=("observations.rinex:read_observations",)),
    Format("RINEX navigation", "wire.rinex:is_navigation", navigation=("ephemeris.rinex:read_navigation",)),
    Format("QZSS L6", "wire.l6:evidence", corrections=("corrections.compact.reader:read_l6",)),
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
    ),
    Format("BPP", "wire.bpp:evidence", navigation=("ephemeris.bpp:read_navigation",)),
    Format("QZSS L6 in UBX", "wire.l6_logs:ubx_evidence", corrections=("corrections.compact.reader:read_ubx",)),
    Format("SPARTN in UBX", "wire.spartn:ubx_evidence", corrections=("corrections.spartn.reader:read_ubx",)),
    Format("SPARTN", "wire.spartn:evidence", corrections=("corrections.spartn.reader:read_raw",)),
    Format("QZSS L6 in SBF", "wire.sbf:evidence", corrections=("corrections.compact.reader:read_sbf",)),
    Format("QZSS L6 as hex text", "wire.l6_logs:hex_evidence", corrections=("corrections.compact.reader:read_hex",)),
)


def function(name: str) -> Callable[..., Any]:
    module, attribute = name.split(":")
    found: Callable[..., Any] = getattr(import_module(f"ppprtk.{module}"), attribute)
    return found


def detect(head: bytes) -> Format | None:
    """The format that accounts for most of the first bytes of a file."""
    best, best_evidence = None, 0
    for candidate in FORMATS:
        evidence = function(candidate.evidence)(head)
        if evidence > best_evidence:
            best, best_evidence = candidate, evidence
        if evidence is True or evidence > 0.8 * len(head):
            break
    return best
