"""Ephemerides and corrections from the user's files, for work that has no rover."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ppprtk.corrections.records import Correction
from ppprtk.diagnostics import InputError, Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.products.product_set import ProductSet
from ppprtk.formats.spartn.key_file import load_keys
from ppprtk.gnss.arrays import Floats
from ppprtk.gnss.time import SECOND_NS, from_iso, to_iso
from ppprtk.gnss.typed_time import time_of_day, window_ns
from ppprtk.results.solution import Summary
from ppprtk.run import refusals, time_order
from ppprtk.run.inputs import Inputs
from ppprtk.run.roles import shared_among
from ppprtk.settings import Settings
from ppprtk.wire.reading import Reading

LEAD_NS = 1800 * SECOND_NS  # corrections from this long before an epoch may still bear on it
_LATEST_ARRIVAL_NS = 300 * SECOND_NS  # after a record's tag


class Supply:
    """Each file shows its own role. A receiver's log gives the date, and its ephemerides and corrections."""

    def __init__(
        self, files: Sequence[Path], nav: Sequence[Path], corrections: Sequence[Path], settings: Settings
    ) -> None:
        given = shared_among(files, nav, corrections, settings)
        self.settings, self.tally = given.settings, Tally()
        dated = [text for text in (settings.near, settings.start) if text and not time_of_day(text)]
        self.reading = Reading("", near_ns=from_iso(dated[0]) if dated else None)
        self.reading.keys = load_keys(self.settings.key_file, os.environ)
        self.inputs = Inputs(given.observations, given.nav, given.corrections, self.reading)
        self.ephemerides = self.reading.ephemerides = EphemerisStore()
        self.inputs.find_date()
        self.logs = list({log.name: log for log in self.inputs.logs if log.holds("corrections")}.values())
        self.products: ProductSet | None = None
        if any(log.holds("products") for log in self.inputs.logs):
            self.products = ProductSet(self.inputs.records("products", "corrections"), self.tally)

    @property
    def files(self) -> list[Path]:
        """All that is read, which no output may replace."""
        return [*self.inputs.files, *self.settings.files]

    @property
    def names(self) -> str:
        """For a message about the corrections."""
        logs = [log for log in self.inputs.logs if log.holds("corrections") or log.holds("products")]
        return ", ".join(dict.fromkeys(log.name for log in logs or self.inputs.logs)) or "the inputs"

    def load_ephemerides(self, required: bool = True) -> None:
        for record in self.inputs.records("navigation", "navigation"):
            self.ephemerides.add(record)
        for piece in self.products.navigation() if self.products else ():
            self.ephemerides.add(piece)
        if required and not len(self.ephemerides):
            raise refusals.no_ephemerides(self.inputs)
        self.reading.glonass_channels.update(self.ephemerides.glonass_channels)

    def records(
        self, start_ns: int = 0, wants_area: Callable[[Floats], bool] | None = None, products: bool = True
    ) -> Iterator[Correction]:
        """One more pass over the corrections, in order of arrival. Those long before the start may be left out."""
        reading = replace(self.reading, skip_before_ns=start_ns - LEAD_NS if start_ns else None)
        reading.wants_area = wants_area or reading.wants_area
        others = [self.products.corrections(start_ns)] if self.products and products else []
        return time_order.corrections(self.logs, reading, others)

    def wanted_records(self, beside_products: bool = False) -> Iterator[Correction]:
        """The logs' records that are tagged from the start to the end. Raises InputError if there is none."""
        if self.products and not (beside_products and self.logs):
            raise InputError(f"{self.names}: precise products hold no corrections to ephemerides; give a service's log")
        window, found = None, False
        for record in self.records(products=False):
            window = window or window_ns(self.settings.start, self.settings.end, record.tag.time_ns)
            if window[0] <= record.tag.time_ns <= window[1]:
                found = True
                yield record
            elif record.tag.arrival_ns > window[1] + _LATEST_ARRIVAL_NS:
                break
        if not found:
            raise self.no_corrections()

    def surveys(self) -> list[Tally]:
        """What a whole pass over each log meets."""
        return [log.survey("corrections", replace(self.reading, wants_area=lambda _: False)) for log in self.logs]

    def no_corrections(self, when: str = "") -> InputError:
        """The error for a pass without any record, or without any at that time, or else from the start to the end."""
        start, end = self.settings.start, self.settings.end
        when = when or " ".join(f"{word} {text}" for word, text in (("from", start), ("until", end)) if text)
        surveys = self.surveys()
        times_ns = [time_ns for tally in surveys for time_ns in (tally.first_ns, tally.last_ns) if time_ns]
        if self.products:
            times_ns += [piece.toe_ns for piece in self.products.navigation()]
        if when and times_ns:
            span = f"{to_iso(min(times_ns))} to {to_iso(max(times_ns))}"
            return InputError(f"{self.names}: the corrections ({span}, GPS time) do not span the time {when}")
        said = [warning for tally in surveys for warning in tally.warnings]
        said += [f"Skipped: {count} x {what}." for tally in surveys for what, count in tally.rejected.most_common(3)]
        return InputError(" ".join([f"{self.names}: no corrections could be read; give a log of a service.", *said]))

    def remarks(self, skipped: bool = True) -> list[str]:
        """The warnings of the passes so far, and what they have skipped."""
        summary = Summary()
        self.inputs.account_in(summary)
        counts = [
            f"{Path(one.name).name}: skipped {count} x {cause}"
            for one in summary.inputs
            for cause, count in one.rejected.items()
        ]
        unused = [
            f"{log.name}: not used, since it holds neither corrections nor ephemerides."
            for log in self.inputs.observation_logs
            if not (log.holds("corrections") or log.holds("navigation") or log.parts[0].file.roles)
        ]
        return [*self.tally.warnings, *summary.warnings, *unused, *(counts if skipped else ())]
