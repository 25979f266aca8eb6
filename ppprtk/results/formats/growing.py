"""CSV and NMEA for a track that is still growing."""

from dataclasses import replace
from typing import NamedTuple

from ppprtk.results.formats import csv_writer, nmea_writer
from ppprtk.results.formats.rows import csv_rows
from ppprtk.results.solution import Solution

FORMATS = ("csv", "nmea")


class Text(NamedTuple):
    head: bytes
    """What a reader needs who begins here."""
    change: bytes
    """What one needs who has begun earlier: the frame, where it has changed, as when corrections first come."""
    rows: bytes


class GrowingText:
    def __init__(self, name: str) -> None:
        self._is_csv = name == "csv"
        self._head = b""
        self._described: tuple[object, ...] = ()

    def of(self, solution: Solution) -> Text:
        """Of one or more further epochs."""
        summary, change = solution.summary, b""
        if (described := (summary.frame, summary.services, summary.map)) != self._described:
            lasting = replace(
                summary, inputs=[], satellites=[], signals=[], dropped={}, resets={}, warnings=[], areas={}
            )
            *lines, _ = self._write(replace(solution.select(slice(1)), summary=lasting))
            self._head, self._described = "".join(lines).encode(), described
            change = "".join(lines[:-1] if self._is_csv else lines).encode()
        if self._is_csv:
            formats = csv_writer.column_formats(solution.time_ns)
            rows = csv_rows(solution.columns(), lambda name: formats.get(name, "%.4f"))
        else:
            rows = "".join(nmea_writer.write_epochs(solution))
        return Text(self._head, change, rows.encode())

    def end(self, last: Solution) -> bytes:
        """CSV's summary of the whole run. Of two comment lines that say the same, a reader takes the later."""
        lines = self._write(last) if self._is_csv else []
        return "".join(line for line in lines if line.startswith(csv_writer.SUMMARY_PREFIX)).encode()

    def _write(self, solution: Solution) -> list[str]:
        return list((csv_writer.write_solution if self._is_csv else nmea_writer.write_nmea)(solution))
