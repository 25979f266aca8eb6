"""The one error that explains a whole recording without a result, where the inputs are to blame."""

from collections.abc import Iterable, Mapping, Sequence

from ppprtk.corrections.store import CorrectionStore
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.interface import Content
from ppprtk.gnss.arrays import Ints
from ppprtk.gnss.time import to_iso
from ppprtk.results.solution import Summary
from ppprtk.results.text import ranked
from ppprtk.run.inputs import Inputs
from ppprtk.run.outlook import SWITCHES
from ppprtk.sources.logs.log import Log
from ppprtk.wire.reading import Reading

_FEW_SATELLITES = 4
_MOST_KINDS = 5


def no_epochs(inputs: Inputs, first_ns: int | None) -> InputError:
    """`first_ns` is the first epoch that was read, if any."""
    names = ", ".join(str(file.path) for file in inputs.observation_files) or "the observations"
    if first_ns is None:
        causes = _causes(inputs.observation_logs, "observations", inputs.reading)
        return InputError(" ".join([f"{names}: no epochs of observations.", *causes]))
    return InputError(f"{names}: no epoch lies between start and end; the first is at {to_iso(first_ns)}")


def no_ephemerides(inputs: Inputs) -> InputError:
    names = ", ".join(str(path) for path in inputs.files) or "the inputs"
    causes = _causes([log for log in inputs.logs if log.holds("navigation")], "navigation", inputs.reading)
    return InputError(
        " ".join([f"no ephemerides in {names}; give a navigation file for the same time with --nav.", *causes])
    )


def _causes(logs: Sequence[Log], content: Content, reading: Reading) -> Iterable[str]:
    """What the readers met in logs that yield nothing of this content."""
    for log in {log.name: log for log in logs}.values():
        tally = log.survey(content, reading)
        said = [*tally.warnings, *([f"Skipped: {skipped}."] if (skipped := _skipped(tally)) else [])]
        if not said and log.format.framed and tally.messages:
            said.append(f"It holds {ranked(tally.messages, _MOST_KINDS)}.")
        if switch := SWITCHES.get(log.format.name, {}).get("ephemerides" if content == "navigation" else content):
            said.append(f"Next time, {switch.partition(', or give')[0]}.")
        if said:
            yield " ".join([f"{log.name}:", *said] if len(logs) > 1 or content == "navigation" else said)


def _skipped(tally: Tally) -> str:
    return "; ".join(f"{count} x {what}" for what, count in tally.rejected.most_common(3))


def _warnings(inputs: Inputs) -> list[str]:
    for log in inputs.logs:
        log.settle()
    return [f"{file.path}: {warning}" for file in inputs.files.values() for warning in file.tally().warnings]


def check_ephemerides(inputs: Inputs, ephemerides: EphemerisStore, time_ns: Ints) -> None:
    """Refuses those of another time."""
    sats = sorted({record.sat for record in ephemerides.records})
    if (ephemerides.nearest(sats, time_ns[:: len(time_ns) // 100 + 1]) < 0).all():
        toes, span = _span(*(ephemerides.span_ns() or (0, 0))), _span(time_ns[0], time_ns[-1])
        cause = f"the ephemerides ({toes}) are not for the observations ({span}); give --nav for that time."
        raise InputError(" ".join([cause, *_warnings(inputs)]))


def no_corrections(inputs: Inputs, stations: Mapping[Log, Content], first_ns: int, last_ns: int) -> InputError:
    """`stations` are the logs that hold a reference station's epochs, with the content that does."""
    causes = []
    for log in inputs.correction_logs:
        tally = log.survey("products" if log.holds("products") else "corrections", inputs.reading)
        if log in stations:
            tally.absorb(log.survey(stations[log], inputs.reading))
            tally.absorb(log.parts[0].file.remarks)
        causes.append(f"{log.name}: {_why_unused(tally, first_ns, last_ns)}")
    return InputError(f"{' '.join(causes)} Supply a correction log for {_span(first_ns, last_ns)} at this place.")


def _why_unused(tally: Tally, first_ns: int, last_ns: int) -> str:
    if tally.first_ns is None or tally.last_ns is None:
        cause = "no corrections could be read from it"
    elif tally.last_ns < first_ns or tally.first_ns > last_ns:
        cause = f"its corrections ({_span(tally.first_ns, tally.last_ns)}) do not overlap the observations"
    elif tally.messages["reference epoch"]:
        cause = "none of the base's epochs could be used"
    else:
        cause = "it corrects none of the tracked satellites then, so the receiver may be outside its coverage"
    skipped = _skipped(tally)
    return " ".join([f"{cause} (skipped: {skipped})." if skipped else f"{cause}.", *tally.warnings])


def check_match(inputs: Inputs, corrections: CorrectionStore, summary: Summary) -> None:
    """Refuses corrections for the right time that are for another place or week."""
    from ppprtk.engine.model.selection import Drop

    unmatched = summary.dropped.get(Drop.OTHER_EPHEMERIS.value, {})
    if corrections.areas_elsewhere and not corrections.has_areas():
        cause = "the receiver is outside its coverage; supply a log of a service that covers this place."
    elif len(unmatched) > max(len(summary.satellites), _FEW_SATELLITES):
        cause = (
            f"its corrections name other ephemerides than those given ({len(unmatched)} satellites), so it is "
            "probably a log of another week; supply the log and the navigation file of the observations' day."
        )
    else:
        return
    names = ", ".join(log.name for log in inputs.correction_logs)
    raise InputError(" ".join([f"{names}: {cause}", *_warnings(inputs)]))


def _span(first_ns: int, last_ns: int) -> str:
    return f"{to_iso(first_ns)} to {to_iso(last_ns)}"
