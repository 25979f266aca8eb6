"""Real logs against what other decoders made of them."""

import csv
import io
import re
from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np
import pytest
from pyrtcm import RTCMReader

from ppprtk.corrections.records import Accuracy, Clock, CodeBias, Orbit, PhaseBias, SlantIonosphere, Troposphere
from ppprtk.formats.l6 import tables
from ppprtk.formats.l6.grid import NETWORKS
from ppprtk.gnss.time import SECOND_NS, from_iso, from_week, to_iso
from tests.formats.l6.helper import content, in_order, key, numbers, only, read, withdraws
from tests.formats.whole import hex_corrections, l6_corrections, rtcm_corrections, sbf_corrections

MADOCA = "madoca-l6-2025-091/2025091A.204.l6"
TWIN = "madoca-l6-2025-091/madocalib_2025091A.204.rtcm3"
LISTED_SIGNALS = {"L1C/A": "1C", "L2CM+L": "2X", "L2Z-tracking": "2W", "L5I+Q": "5X", "E1B+C": "1X", "E5aI+Q": "5X"}
HARMLESS = re.compile("repeated|not in the CLAS grid|mask was not received|earlier frames")


def by_key(records):
    return {key(record): record for record in records if not withdraws(record)}


def test_the_grid_is_that_of_claslib(data):
    listed = defaultdict(list)
    for network, _, latitude, longitude, _ in np.loadtxt(data / "clas-l6/clas_grid.def", skiprows=1):
        listed[network].append((latitude, longitude))
    assert {number: list(network.nodes) for number, network in NETWORKS.items()} == listed


@pytest.mark.parametrize(
    ("name", "reader", "first", "last", "cycles"),
    [
        ("2018328X_329A.l6", l6_corrections, "2018-11-24T23:00:00", "2018-11-25T00:59:55", 240),
        ("2019001A.l6", l6_corrections, "2019-01-01T00:00:00", "2019-01-01T00:01:55", 4),
        ("2019239Q.l6", l6_corrections, "2019-08-27T16:00:00", "2019-08-27T16:59:55", 120),
        ("2022001A.l6", l6_corrections, "2022-01-01T00:00:00", "2022-01-01T00:01:55", 4),
        ("2025157U_ch1.l6", l6_corrections, "2025-06-06T20:00:00", "2025-06-06T20:59:55", 120),
        ("2025157U_ch2.l6", l6_corrections, "2025-06-06T20:00:00", "2025-06-06T20:59:55", 120),
        ("20230819-082130clas.sbf", sbf_corrections, "2023-08-19T08:22:00", "2023-08-19T08:22:45", 2),
        ("20220326-231200clas.4073.rtcm", rtcm_corrections, "2022-03-26T23:12:30", "2022-03-26T23:13:10", 1),
    ],
)
def test_every_log_decodes(data, name, reader, first, last, cycles):
    near_ns = from_iso("2022-03-25") if reader is rtcm_corrections else None
    records, tally = read((data / "clas-l6" / name).read_bytes(), reader, name, near_ns=near_ns, wants_area=only(7))
    assert (to_iso(tally.first_ns), to_iso(tally.last_ns)) == (first, last)
    assert all(HARMLESS.search(cause) for cause in tally.rejected)
    assert in_order(records)
    assert {record.tag.source.conventions.name for record in records} == {"CLAS"}
    zenith = [record for record in records if isinstance(record, Troposphere)]
    assert len(zenith) == cycles
    assert all(2.2 < np.nanmean(record.hydrostatic_m.residuals + record.wet_m.residuals) < 2.8 for record in zenith)


def test_frames_under_alert_are_not_used(data):
    records, tally = read((data / "clas-l6/2018261A.l6").read_bytes(), name="2018261A.l6", wants_area=only())
    assert tally.rejected["L6 frame with the alert flag set"] == 5
    assert len({record.tag.time_ns for record in records if isinstance(record, Clock)}) == 719


class Listing:
    """The values in a listing by qzsl6tool, put together as IS-QZSS-L6-001 says, under our keys."""

    def __init__(self, text, start_ns):
        self.values, self.time_ns, self.network = {}, start_ns, None
        self.code, self.phase, self.polynomials, frames = {}, {}, {}, 0
        for line in text.splitlines():
            frames += line.startswith("193 ")
            self.time_ns = start_ns + frames // 5 * 5 * SECOND_NS
            if found := re.search(r"NID=(\d+)", line):
                self.network = NETWORKS.get(int(found[1]))
            named = {name: float(value) for name, value in re.findall(r"(\w+)= *(-?\d+\.\d+)", line)}
            plain = [float(word) for word in line.split()[1:] if re.fullmatch(r"-?[\d.]+", word)]
            sat = re.search(r" ([GEJ]\d\d) (\S*)", line)
            if line.startswith("ST"):
                self.take(int(line.split()[0][2:]), sat and sat[1], sat and LISTED_SIGNALS.get(sat[2]), named, plain)

    def put(self, kind, network, sat, signal, values):
        self.values[kind, network and network.name, sat, signal, self.time_ns] = values

    def put_node(self, kind, sat, place_deg, values, sigma):
        count, node = len(self.network.nodes), self.network.nodes.index(tuple(place_deg))
        whole = [np.nan] * (count * len(values)) + [sigma]
        whole = self.values.setdefault((kind, self.network.name, sat, None, self.time_ns), whole)
        whole[node:-1:count] = values

    def put_stec(self, sat, latitude, longitude, residual):
        quality, *coefficients = self.polynomials.get((self.time_ns, self.network, sat), [0.0])
        a, b = latitude - self.network.nodes[0][0], longitude - self.network.nodes[0][1]
        tec = residual + sum(c * term for c, term in zip(coefficients, (1, a, b, a * b, a * a, b * b), strict=False))
        self.put_node(SlantIonosphere, sat, (latitude, longitude), [tec], quality)

    def take(self, sub_type, sat, signal, named, plain):
        if sub_type in (2, 3, 11) and sat:
            network = self.network if sub_type == 11 else None
            if len(plain) > 1:
                self.put(Orbit, network, sat, None, [-plain[1], -plain[2], -plain[3], plain[0]])
            if sub_type != 2:
                self.put(Clock, network, sat, None, [plain[-1], 0, 0, 0])
        elif sub_type == 4 and sat:
            self.code[sat, signal] = plain[0]
            self.put(CodeBias, None, sat, signal, plain)
        elif sub_type == 5 and sat:
            self.phase[sat, signal] = plain
        elif sub_type == 6 and sat:
            self.put(CodeBias, self.network, sat, signal, [self.code[sat, signal] + sum(plain[:-2])])
            if plain:
                bias_m, count = self.phase.get((sat, signal), (0, 0))
                self.put(PhaseBias, self.network, sat, signal, [plain[-2] + bias_m, plain[-1] + 4 * count, True, 0])
        elif sub_type == 7 and sat:
            self.put(Accuracy, None, sat, None, plain)
        elif sub_type in (8, 9, 12) and self.network:
            self.take_atmosphere(sub_type, sat, named, plain)

    def take_atmosphere(self, sub_type, sat, named, plain):
        if sat and (sub_type == 8 or named):
            self.polynomials[self.time_ns, self.network, sat] = plain or list(named.values())
        elif sat:
            self.put_stec(sat, *plain)
            if sub_type == 9:
                self.put_node(Troposphere, None, plain[:2], self.delays_m, self.zenith["qual"])
        elif "qual" in named:
            self.zenith = named
        elif named:
            self.delays_m = [named["hydro_delay"], named["wet_delay"]]
        elif plain:
            delays_m = [2.3 + self.zenith["t00"], self.zenith["offset"] + plain[2]]
            self.put_node(Troposphere, None, plain[:2], delays_m, self.zenith["qual"])


def as_listed(record):
    """qzsl6tool prints a quality indicator with the low two bits as class, against 5.4.2, and the rest as value."""
    values = numbers(record)
    if isinstance(record, Accuracy | Troposphere | SlantIonosphere):
        sigmas = tables.SIGMAS_TECU if isinstance(record, SlantIonosphere) else tables.SIGMAS_M
        index = 0 if np.isnan(values[-1]) else sigmas.index(values[-1])
        values[-1] = 3 ** (index & 3) * (1 + (index >> 2) / 4) - 1
    return values


@pytest.mark.parametrize(("name", "start"), [("2019001A", "2019-01-01"), ("2022001A", "2022-01-01")])
def test_values_agree_with_the_listings_of_qzsl6tool(data, name, start):
    listed = Listing((data / f"clas-l6/{name}.txt").read_text(), from_iso(start)).values
    ours = by_key(read((data / f"clas-l6/{name}.l6").read_bytes(), name=f"{name}.l6")[0])
    before_first_orbit = {k for k in listed if k[0] is Clock and k[1] and k[-1] < from_iso(start) + 25 * SECOND_NS}
    served = {(area, sat, time_ns) for kind, area, sat, _, time_ns in listed if kind is PhaseBias}
    without_phase = {k for k in listed if k[0] is CodeBias and k[1] and (k[1], k[2], k[-1]) not in served}
    assert ours.keys() == listed.keys() - before_first_orbit - without_phase
    assert len(ours) > 3000
    for place, record in ours.items():
        assert np.allclose(as_listed(record), listed[place], rtol=0, atol=6e-4, equal_nan=True), place


@pytest.mark.parametrize("name", ["osr_sept078_plain.csv", "osr_sept078_compensated.csv"])
def test_orbits_clocks_and_biases_agree_with_claslib(data, name):
    log = (data / "clas-static/2021078M.l6").read_bytes()[: 900 * 250]
    ours = by_key(read(log, name="2021078M.l6", wants_area=only(7))[0])
    rows = list(csv.DictReader((data / "clas-static" / name).open()))
    assert len(rows) > 400
    for row in rows:
        sat, at = row["sat"], {part: from_week(2149, float(row[f"t_{part}"])) for part in ("orbit", "clock", "atmos")}
        orbit = ours[Orbit, None, sat, None, at["orbit"]]
        assert orbit.iode == int(row["iode"])
        assert orbit.offset_m == pytest.approx([-float(row[f"d_{axis}"]) for axis in ("radial", "along", "cross")])
        assert ours[Clock, None, sat, None, at["clock"]].offset_m == pytest.approx(float(row["clk"]), abs=6e-4)
        for band, signal in zip("ab", {"G": ("1C", "2W"), "E": ("1X", "5X"), "J": ("1C", "2X")}[sat[0]], strict=True):
            for kind, column in ((CodeBias, "cbias"), (PhaseBias, "pbias")):
                bias = ours[kind, "CLAS network 7", sat, signal, at["atmos"]]
                assert bias.bias_m == pytest.approx(float(row[f"{column}_{band}"]), abs=1e-6)


def test_arrival_from_a_cold_start(data):
    log = (data / "clas-static/2021078M.l6").read_bytes()[: 300 * 250]
    records, tally = read(log, name="2021078M.l6", wants_area=only(7))
    local = [record for record in records if record.tag.area]
    first = {record.tag for record in local if record.tag.time_ns < tally.first_ns + 30 * SECOND_NS}
    assert [(tag.time_ns - tally.first_ns, tag.arrival_ns - tally.first_ns) for tag in first] == [(15e9, 18e9)]
    for stream in (local, [record for record in records if isinstance(record, Clock)]):
        tags = list(dict.fromkeys(record.tag for record in stream))
        assert all(b.arrival_ns < a.time_ns + a.valid_s * SECOND_NS for a, b in pairwise(tags))


def test_a_receiver_log_with_both_services(data):
    lines = (data / "orbit-clock-check-2023-189/qzsl6_189e.txt").read_bytes().splitlines(keepends=True)[:400]
    records, _ = read(lines, hex_corrections, wants_area=only(7))
    assert in_order(records)
    kinds = Counter((record.tag.source.conventions.name, type(record), bool(record.tag.area)) for record in records)
    assert kinds["CLAS", PhaseBias, True] > 200 and not kinds["CLAS", PhaseBias, False]
    assert kinds["MADOCA-PPP", PhaseBias, False] > 500 and not kinds["MADOCA-PPP", PhaseBias, True]
    first = next(record.tag for record in records if record.tag.source.conventions.name == "CLAS")
    assert (first.time_ns, first.arrival_ns) == (from_week(2269, 532800), from_week(2269, int(lines[2].split()[1])))


@pytest.fixture(scope="module")
def madoca(data):
    return read((data / MADOCA).read_bytes()[: 100 * 250], name=MADOCA)[0]


def test_madoca_agrees_with_its_rtcm_twin_as_pyrtcm_reads_it(data, madoca):
    ours, compared = by_key(madoca), Counter()
    systems = {1057: ("G", "DF068", "DF071"), 1063: ("R", "DF384", "DF392"), 1240: ("E", "DF252", "DF459")}
    systems[1246] = ("J", "DF429", "DF434")
    for _, message in RTCMReader(io.BytesIO((data / TWIN).read_bytes()[:17000]), quitonerror=0):
        fields, number = vars(message), int(message.identity)
        if number in (1057, 1058):  # GPS comes first in each epoch
            time_ns = from_week(2360, message.DF385)
        for n in range(1, message.DF387 + 1) if number == 1259 else ():  # the twin counts BeiDou from 0
            clock = ours[Clock, None, f"C{fields[f'DF488_{n:02d}'] + 1:02d}", None, time_ns]
            assert clock.offset_m == pytest.approx(fields[f"DF376_{n:02d}"] / 1000)
            compared[number] += 1
        for orbit_number, (system, sat_field, iode_field) in systems.items():
            for n in range(1, fields["DF387"] + 1) if number - orbit_number in (0, 1) else ():
                sat = f"{system}{fields[f'{sat_field}_{n:02d}']:02d}"
                if number == orbit_number:
                    expected = [-fields[f"{name}_{n:02d}"] / 1000 for name in ("DF365", "DF366", "DF367")]
                    expected.append(fields[f"{iode_field}_{n:02d}"])
                    assert numbers(ours[Orbit, None, sat, None, time_ns]) == pytest.approx(expected)
                else:
                    offset_m = ours[Clock, None, sat, None, time_ns].offset_m
                    assert offset_m == pytest.approx(fields[f"DF376_{n:02d}"] / 1000)
                compared[number] += 1
    assert len(compared) == 9


def test_madoca_biases_agree_with_the_twin_through_the_rtcm_decoder(data, madoca):
    """pyrtcm has no phase bias messages. RTCM's biases, like MADOCA's, are added to the measurement."""
    twin, _ = read((data / TWIN).read_bytes()[:17000], rtcm_corrections, near_ns=from_iso("2025-04-01"))
    ours, theirs = by_key(madoca), by_key(twin)
    kinds = CodeBias, PhaseBias, Accuracy
    shared = [place for place in ours.keys() & theirs.keys() if place[0] in kinds and place[2][0] != "C"]
    assert {(place[0], place[2][0]) for place in shared} >= {(k, s) for k in kinds for s in "GEJ"}
    for place in shared:
        assert numbers(ours[place])[0] == pytest.approx(numbers(theirs[place])[0], abs=1e-6), place


def test_madoca_names_beidou_ephemerides_by_the_hour(madoca):
    iodes = {record.sat: record.iode for record in madoca if isinstance(record, Orbit) and record.sat[0] == "C"}
    assert {"C07", "C19", "C45"} <= iodes.keys()
    assert set(iodes.values()) <= {235, 0}  # toe of 23:00 and 00:00, between Monday and Tuesday


def test_the_patterns_of_one_generator_agree_on_what_they_share(data):
    first, second = (
        content(read((data / f"clas-l6/{name}").read_bytes()[: 120 * 250], name=name, wants_area=only(7))[0])
        for name in ("2025157U_ch1.l6", "2025157U_ch2.l6")
    )
    shared = [place for place in first.keys() & second.keys() if place[0] is not Accuracy]
    assert len(shared) > 500
    assert [place for place in shared if first[place] != second[place]] == []
