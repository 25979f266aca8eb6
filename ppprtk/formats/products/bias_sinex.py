"""Bias-SINEX 1.00: the satellites' observable-specific biases (OSB), and differential ones (DSB) turned into such."""

import re
from collections.abc import Iterator

from ppprtk.diagnostics import InputError
from ppprtk.formats.products.parser import MAX_VALUES, Parser
from ppprtk.formats.products.parts import Bias, Biases, Origin
from ppprtk.formats.rinex.common import satellite
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.signals import frequency_hz, wavelength_m
from ppprtk.gnss.time import DAY_NS, LATEST_NS, SECOND_NS, from_calendar
from ppprtk.wire.reading import Reading

_TIME = r"(\d{2,4}:\d{3}:\d{5})"
_OBSERVABLE = re.compile(r"[CL]\d[A-Z]")
_VALUES = re.compile(rf" *{_TIME} +{_TIME} +(ns|cyc) +(\S+)(?: +\S+)?(?: +(\S+))?")
_LARGEST_M = 1000.0
# The codes whose ionosphere-free combination the IGS's clocks hold, where a file does not say; the first pair known.
_CLOCK_CODES = {
    "G": ("C1W C2W",), "R": ("C1P C2P",), "E": ("C1C C5Q", "C1X C5X"), "C": ("C2I C6I", "C2I C7I"),
    "J": ("C1C C2L", "C1X C2X"),
}  # fmt: skip


class BiasParser(Parser):
    def __init__(self, reading: Reading) -> None:
        super().__init__(reading)
        self._origin = Origin(self._file)
        self._block = ""
        self._ended = False
        self._count = 0
        self._clock_codes = dict(_CLOCK_CODES)
        self._biases: list[Bias] = []
        self._differences_m: dict[tuple[str, int, int], dict[tuple[str, str], float]] = {}

    def _parse(self, line: str) -> None:
        if line.startswith("%=BIA"):
            self._origin, self._ended = self._origin._replace(centre=line[11:14].strip()), False
        elif line.startswith("%=ENDBIA"):
            self._ended = True
        elif line.startswith(("+", "-")):
            self._block = line.strip()
        elif line.startswith("*") or not line.strip():
            return
        elif self._block == "+BIAS/DESCRIPTION":
            self._description(*line.split())
        elif self._block == "+BIAS/SOLUTION":
            self._solution(line)

    def _description(self, keyword: str, *values: str) -> None:
        if keyword == "TIME_SYSTEM":
            self._set_scale(values[0])
        elif keyword == "APC_MODEL":
            self._origin = self._origin._replace(antenna_model=values[0].upper().removesuffix(".ATX"))
        elif keyword == "SATELLITE_CLOCK_REFERENCE_OBSERVABLES" and len(values) == 3:
            self._clock_codes[values[0]] = (" ".join(values[1:]), *_CLOCK_CODES.get(values[0], ()))

    def _solution(self, line: str) -> None:
        kind, first, second = line[1:5].strip(), line[25:29].strip(), line[30:34].strip()
        if line[15:24].strip():
            self._tally.messages["station's bias"] += 1
            return
        sat, found = satellite(line[11:14]), _VALUES.match(line, 34)
        if not (sat and found and _OBSERVABLE.fullmatch(first)):
            raise ValueError(line)
        start, end, unit, value, slope = found.groups()
        start_ns, end_ns = self._time_ns(start, 0), self._time_ns(end, LATEST_NS)
        bias_m = float(value) * (LIGHT_M_S * 1e-9 if unit == "ns" else wavelength_m(sat[0], first[1:]))
        if not abs(bias_m) < _LARGEST_M or end_ns <= start_ns:
            raise ValueError(line)
        if (count := self._count + 1) > MAX_VALUES:
            raise self._error(f"over {MAX_VALUES} biases; supply a file for each day")
        if slope and float(slope):
            self._tally.rejected["bias with a slope"] += 1
        elif kind == "OSB":
            self._biases.append(Bias(sat, first, start_ns, end_ns, bias_m))
        elif kind == "DSB" and first[0] == "C" and _OBSERVABLE.fullmatch(second) and second[0] == "C":
            self._differences_m.setdefault((sat, start_ns, end_ns), {})[first, second] = bias_m
        else:
            self._tally.rejected["bias that is neither an OSB nor a DSB of two codes"] += 1
        self._count = count

    def _time_ns(self, text: str, open_ns: int) -> int:
        year, day, second = map(int, text.split(":"))
        if not (year or day):
            return open_ns
        year += 0 if year > 99 else 2000 if year < 80 else 1900
        if not (1980 < year < 2190 and 0 < day <= 366 and second <= 86_400):
            raise ValueError(text)
        time_ns = self._gps_ns(from_calendar(year, 1, 1) + (day - 1) * DAY_NS + second * SECOND_NS)
        self._tally.cover(time_ns)
        return time_ns

    def part(self) -> Biases:
        if not self._ended:
            self._tally.warn("It lacks the last line, %=ENDBIA, so it may be cut short.")
        biases = [*self._from_differences(), *self._biases]
        if not biases:
            raise InputError(f"{self._file}: no satellite's bias could be read from this Bias-SINEX file")
        self._tally.messages.update("phase bias" if bias.observable[0] == "L" else "code bias" for bias in biases)
        return Biases(self._origin, biases)

    def _from_differences(self) -> Iterator[Bias]:
        for (sat, *span_ns), differences_m in self._differences_m.items():
            candidates = (
                _absolute_m(sat[0], differences_m, *codes.split()) for codes in self._clock_codes.get(sat[0], ())
            )
            biases_m = next(filter(None, candidates), {})
            if unlinked := sum(first not in biases_m for first, _ in differences_m):
                self._tally.rejected["DSB that no other links to the clock's two codes"] += unlinked
            yield from (Bias(sat, code, span_ns[0], span_ns[1], bias_m) for code, bias_m in biases_m.items())


def _absolute_m(system: str, differences_m: dict[tuple[str, str], float], first: str, second: str) -> dict[str, float]:
    """A DSB is the first code's bias minus the second's. The clock's ionosphere-free combination has none."""
    relative_m, reached = {first: 0.0}, [first]
    for code in reached:  # breadth first, so each code is reached by the fewest differences
        for (one, other), difference_m in differences_m.items():
            for known, new, sign in ((one, other, -1), (other, one, 1)):
                if known == code and new not in relative_m:
                    relative_m[new] = relative_m[known] + sign * difference_m
                    reached.append(new)
    if second not in relative_m:
        return {}
    high, low = (frequency_hz(system, code[1:], 0) ** 2 for code in (first, second))
    if not abs(high - low) > 0:
        return {}
    return {code: bias_m + low * relative_m[second] / (high - low) for code, bias_m in relative_m.items()}
