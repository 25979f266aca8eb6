"""The inputs and settings that a whole run has had no use for."""

from collections.abc import Collection, Iterator, Mapping

from ppprtk.corrections.conventions import Source
from ppprtk.gnss.time import HOUR_NS
from ppprtk.results.solution import Summary
from ppprtk.run.inputs import Inputs
from ppprtk.run.reference_station import References
from ppprtk.settings import Settings
from ppprtk.sources.logs.log import Log

_MOST_NAMES = 8
_EPHEMERIS_REACH_NS, _CORRECTION_REACH_NS = 4 * HOUR_NS, HOUR_NS // 2
_OTHER_TIME = "it holds nothing for the time that was solved"
OUTRANKED = "its corrections served no epoch, since they are for another time or place, or others were better"


def unused_files(
    inputs: Inputs,
    references: References | None,
    used: Collection[Source],
    products_used: bool,
    span_ns: tuple[int, int],
) -> list[str]:
    """A sentence for each cause. Work without a rover has no `references`, and no use for observations."""

    def meets(own_ns: tuple[int, int] | None, reach_ns: int) -> bool:
        return bool(own_ns and own_ns[0] - reach_ns <= span_ns[1] and span_ns[0] <= own_ns[1] + reach_ns)

    def cause(log: Log) -> str:
        """Empty for a log that was used."""
        if not references and log in inputs.observation_logs and not log.format.framed:
            return ""
        if log.holds("products"):
            placed = (
                references
                and references.uses_precise_orbits(used)
                and any(word in log.format.name for word in ("SP3", "clock"))
            )
            timely = log.span_ns is None or meets(log.span_ns, _CORRECTION_REACH_NS)
            return OUTRANKED if not (products_used or placed) else "" if timely else _OTHER_TIME
        if log in inputs.named_correction_logs:
            spans = [own_ns for source, own_ns in log.sources.items() if source in used]
            if (station := references and references.source_of(log)) in used:
                return "" if meets(log.span_ns, _CORRECTION_REACH_NS) else _OTHER_TIME
            if log.sources or station or "navigation" not in log.parts[0].file.roles:
                return "" if any(meets(own_ns, _CORRECTION_REACH_NS) for own_ns in spans) else OUTRANKED
        reach_ns = 0 if log in inputs.observation_logs and not log.format.framed else _EPHEMERIS_REACH_NS
        return "" if meets(log.span_ns, reach_ns) else _OTHER_TIME

    causes = {log: cause(log) for log in inputs.logs}
    since_ns = span_ns[0] - _CORRECTION_REACH_NS
    serving = {file for log, why in causes.items() if not why for file in log.files_since(since_ns)}
    names: dict[str, dict[str, None]] = {}
    for log, why in causes.items():
        for file in (part.file for part in log.parts if part.file not in serving):
            if file.remarks.warnings and not file.roles:  # they say why
                continue
            names.setdefault(why or _OTHER_TIME, {})[file.path.name] = None
    return sentences({why: list(own) for why, own in names.items()})


def sentences(names: Mapping[str, list[str]]) -> list[str]:
    def listed(own: list[str]) -> str:
        return ", ".join(own[:_MOST_NAMES]) + f" and {len(own) - _MOST_NAMES} more" * (len(own) > _MOST_NAMES)

    return [f"{listed(own)}: not used; {why}." for why, own in names.items() if own]


def unused_settings(settings: Settings, summary: Summary) -> Iterator[str]:
    for name in ("base_position", "base_antenna", "base_antenna_height"):
        if getattr(settings, name) is not None and not summary.bases:
            yield f"--{name.replace('_', '-')} has no effect, since no base station was used."
    if settings.key_file and not any(service.startswith("SPARTN") for service in summary.services):
        yield f"{settings.key_file.name}: not used; its keys are for SPARTN, which served no epoch."
