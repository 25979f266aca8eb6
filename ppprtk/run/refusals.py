"""The one error that explains a whole recording without a result, where the inputs are to blame."""

from collections.abc import Mapping

from ppprtk.corrections.store import CorrectionStore
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.interface import Content
from ppprtk.gnss.arrays import Ints
from ppprtk.gnss.time import to_iso
from ppprtk.results.solution import Summary
from ppprtk.run.inputs import Inputs
from ppprtk.sources.logs.log import Log

_FEW_SATELLITES = 4


def no_epochs(inputs: Inputs, first_ns: int | None) -> InputError:
    """`first_ns` is the first epoch that was read, if any."""
    names = ", ".join(str(file.path) for file in inputs.observation_files) or "the observations"
    if first_ns is None:
        return InputError(f"{names}: no epochs of observations")
    return InputError(f"{names}: no epoch lies between start and end; the first is at {to_iso(first_ns)}")


def no_ephemerides(inputs: Inputs) -> InputError:
    names = ", ".join(str(path) for path in inputs.files) or "the inputs"
    return InputError(f"no ephemerides in {names}; give a navigation file for the same time with --nav")


def check_ephemerides(ephemerides: EphemerisStore, time_ns: Ints) -> None:
    """Refuses those of another time."""
    sats = sorted({record.sat for record in ephemerides.records})
    if (ephemerides.nearest(sats, time_ns[:: len(time_ns) // 100 + 1]) < 0).all():
        toes, span = _span(*(ephemerides.span_ns() or (0, 0))), _span(time_ns[0], time_ns[-1])
        raise InputError(f"the ephemerides ({toes}) are not for the observations ({span}); give --nav for that time")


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
    else:
        cause = "it corrects none of the tracked satellites then, so the receiver may be outside its coverage"
    skipped = "; ".join(f"{count} x {what}" for what, count in tally.rejected.most_common(3))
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
    said = [f"{file.path}: {warning}" for file in inputs.files.values() for warning in file.tally().warnings]
    raise InputError(" ".join([f"{', '.join(log.name for log in inputs.correction_logs)}: {cause}", *said]))


def _span(first_ns: int, last_ns: int) -> str:
    return f"{to_iso(first_ns)} to {to_iso(last_ns)}"
