"""All product files of a run, as one service."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import PurePath

from ppprtk.corrections.conventions import Conventions, Source
from ppprtk.corrections.records import Correction, Pole, Tag
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.records import PRECISE_MESSAGES, PreciseEphemeris
from ppprtk.formats.products import agreement, days, orbit_pieces
from ppprtk.formats.products.day_records import MARGIN_S, Day
from ppprtk.formats.products.handover import Handover
from ppprtk.formats.products.parts import Bias, Biases, Clocks, Orbits, Origin, Part, Poles
from ppprtk.gnss.time import DAY_NS, SECOND_NS, to_iso

CONVENTIONS = Conventions(
    "Precise products",
    "ITRF",
    yaw="true",
    orbit_point="centre of mass",
    real_time=False,
    signal_aliases=("G1P G1W", "G2P G2W"),
    messages=PRECISE_MESSAGES,
)

_SPARSE_NS = 60 * SECOND_NS
_POLE_VALID_S = 5 * 86_400.0  # it moves by 0.1 mm of tide in a day


class ProductSet:
    """Raises InputError without orbits. What does not fit together is told in the tally's warnings."""

    def __init__(self, parts: Iterable[Part], tally: Tally) -> None:
        parts, self._tally = list(parts), tally
        orbits = [part for part in parts if isinstance(part, Orbits)]
        clocks = [part for part in parts if isinstance(part, Clocks)]
        self._biases = [part for part in parts if isinstance(part, Biases)]
        self._poles = [part for part in parts if isinstance(part, Poles)]
        self._origins = [(part.clocks if isinstance(part, Orbits) else part).origin for part in parts]
        self._names = ", ".join(origin.file for origin in self._origins)
        if not orbits:
            raise InputError(f"{self._names}: these products need the orbits too; add the SP3 file with --corrections")
        orbits, self._unfixable = days.orbit_days(orbits), set[Origin]()
        arcs = [arc for day in orbits for arc in orbit_pieces.arcs(day)]
        if not arcs:
            raise InputError(
                f"{self._names}: no orbit can be interpolated; that takes {orbit_pieces.FEWEST_NODES} epochs in a row,"
                f" at most {orbit_pieces.LONGEST_STEP_NS // SECOND_NS} s apart"
            )
        issues = Counter[str]()
        self._days = [Day(each, arcs, issues) for each in days.clock_days(self._best_clocks(orbits, clocks))]
        if not any(day.pieces for day in self._days):
            raise InputError(f"{self._names}: the orbits have no clocks; add the clock file of the same day")
        self._spans = self._file_spans(orbits, clocks)
        first = orbits[0].clocks.origin
        if len(models := {origin.antenna_model[:5] for origin in self._origins} - {""}) > 1:
            tally.warn(f"The products were made with different antenna models: {' and '.join(sorted(models))}.")
        model = next(filter(None, (origin.antenna_model for origin in (first, *self._origins))), "")
        self.source = Source(CONVENTIONS._replace(frame=first.frame or "ITRF", antenna_model=model), first.centre)

    def navigation(self) -> Iterator[PreciseEphemeris]:
        return (piece for day in self._days for piece in day.pieces)

    def check_cover(self, first_ns: int, last_ns: int) -> None:
        """Warns of the kinds of file that miss some of this span."""
        margin_ns = round(MARGIN_S * SECOND_NS)
        for kind, spans in self._spans.items():
            covered_ns = first_ns - 1
            for start_ns, end_ns in sorted(spans):
                if start_ns - margin_ns <= covered_ns + 1:
                    covered_ns = max(covered_ns, end_ns + margin_ns)
            if spans and covered_ns < last_ns:
                self._tally.warn(f"The {self._held(kind)} miss observations: supply the products for all their time.")

    def require_orbits(self, first_ns: int, last_ns: int) -> None:
        """Raises InputError if they are for another time."""
        if not any(start_ns <= last_ns and first_ns <= end_ns for start_ns, end_ns in self._spans["orbits"]):
            raise InputError(
                f"{self._names}: the {self._held('orbits')} are not for the observations ({to_iso(first_ns)} to "
                f"{to_iso(last_ns)}); supply that day's products"
            )

    def _held(self, kind: str) -> str:
        starts_ns, ends_ns = zip(*self._spans[kind], strict=True)
        return f"precise {kind} ({to_iso(min(starts_ns))} to {to_iso(max(ends_ns))})"

    def corrections(self, start_ns: int) -> Iterator[Correction]:
        """In order of time, for a run that begins at `start_ns`."""
        served = [day for day in self._days if day.end_ns > start_ns + MARGIN_S * SECOND_NS] or self._days[-1:]
        yield from heapq.merge(self._pole_records(), self._of_days(served, start_ns), key=_time_ns)

    def _best_clocks(self, orbits: list[Orbits], clocks: list[Clocks]) -> list[Clocks]:
        """Those of an SP3 file serve where no clock file does."""
        best = list(clocks)
        for own in (day.clocks for day in orbits):
            beside = [
                each for each in clocks if each.time_ns[0] < own.time_ns[-1] and own.time_ns[0] < each.time_ns[-1]
            ]
            for other in beside:
                if apart_m := agreement.clocks_apart_m(own, other):
                    self._unfixable.add(other.origin)
                    self._tally.warn(
                        f"{_name(other.origin)} and {_name(own.origin)} are not of one solution: their clocks differ "
                        f"by {100 * apart_m:.0f} cm. Positions stay float and are less accurate than stated."
                    )
            if not beside:
                best.append(own)
                if own.predicted.any():
                    self._tally.warn(f"{_name(own.origin)} has predicted clocks, which give decimetres at best.")
                elif (step := orbit_pieces.step_ns(own.time_ns)) > _SPARSE_NS:
                    self._tally.warn(
                        f"The clocks of {_name(own.origin)} are {step // SECOND_NS} s apart, so convergence is slower:"
                        " add the clock file of the same day."
                    )
        return best

    def _file_spans(self, orbits: list[Orbits], clocks: list[Clocks]) -> dict[str, list[tuple[int, int]]]:
        return {
            "orbits": [(int(day.clocks.time_ns[0]), int(day.clocks.time_ns[-1])) for day in orbits],
            "clocks": [(int(each.time_ns[0]), int(each.time_ns[-1])) for each in days.clock_days(clocks)],
            "biases": sorted({(bias.start_ns, bias.end_ns) for part in self._biases for bias in part.values}),
            "poles": [(min(part.arcsec) - DAY_NS, max(part.arcsec) + DAY_NS) for part in self._poles],
        }

    def _pole_records(self) -> Iterator[Correction]:
        for time_ns, arcsec in sorted(item for part in self._poles for item in part.arcsec.items()):
            yield Pole(Tag(self.source, time_ns, time_ns, _POLE_VALID_S), arcsec)

    def _of_days(self, served: list[Day], start_ns: int) -> Iterator[Correction]:
        handover = Handover(self.source)
        for day in served:
            shift_m, continuity, biases = handover.to(day, self._biases_of(day))
            records = heapq.merge(day.records(self.source, start_ns, shift_m, continuity), biases, key=_time_ns)
            followed = any(other.start_ns == day.end_ns for other in served)
            yield from (record for record in records if not followed or _time_ns(record) < day.end_ns)

    def _biases_of(self, day: Day) -> list[Bias]:
        """Code biases go with any centre's clocks, and phase biases only with their own."""
        chosen: list[Bias] = []
        for origin, values in self._biases:
            own = [bias for bias in values if bias.start_ns < day.end_ns and bias.end_ns > day.start_ns]
            codes = [bias for bias in own if bias.observable[0] == "C"]
            if len(codes) < len(own) and (names := agreement.other_solution(origin, day.clocks.origin)):
                self._tally.warn(
                    f"The phase biases of {_name(origin)} are not for the clocks of {_name(day.clocks.origin)} "
                    f"({names}), and are not used: positions stay float."
                )
                own = codes
            chosen += codes if day.clocks.origin in self._unfixable else own
        return sorted(chosen, key=lambda bias: bias.start_ns)


def _time_ns(record: Correction) -> int:
    return record.tag.time_ns


def _name(origin: Origin) -> str:
    return PurePath(origin.file).name
