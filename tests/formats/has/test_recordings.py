"""Real HAS pages, from each kind of log."""

import csv
import gzip
import math
import re

import numpy as np
import pytest

import ppprtk
from ppprtk.corrections.records import Clock, CodeBias, Orbit
from ppprtk.gnss.time import SECOND_NS, WEEK_NS, from_iso
from ppprtk.results.solution import Status
from ppprtk.sources.files import read_lines
from tests.engine.helper import Recording
from tests.formats.against_code import errors
from tests.formats.logs import read

TOKYO = "has-tokyo-2026-162/"


@pytest.fixture(scope="module")
def hour(data):
    return read(data / "has-pages/gale6_189e.txt.gz", "corrections")


def test_an_hour_equals_cssrlibs_listing(hour, data):
    """Its orbits have their sign reversed, and its biases are as sent. Our orbits go out with their first clock."""
    records, tally = hour
    ours = {}
    for record in records:
        second = record.tag.arrival_ns % WEEK_NS // SECOND_NS
        if isinstance(record, CodeBias):
            ours.setdefault(("code_bias", record.sat), {}).setdefault(second, []).append(-record.bias_m)
        elif isinstance(record, Clock):
            ours.setdefault(("clock", record.sat), {})[second] = [record.offset_m]
        elif isinstance(record, Orbit):
            ours.setdefault(("orbit", record.sat), {})[second] = [record.iode, *(-part for part in record.offset_m)]
    compared = 0
    for second, kind, sat, text in list(csv.reader(read_lines(data / "has-pages/gale6_189e_listing.csv.gz")))[1:]:
        listed = [float(word) for word in re.sub(r"C\w\w=", "", text).split()]
        own = ours.get((kind, sat), {})
        found = next(
            (own[s] for s in range(int(second), int(second) + (11 if kind == "orbit" else 1)) if s in own), None
        )
        if found is not None or kind != "orbit":
            assert np.allclose(found, listed, atol=6e-4, equal_nan=True), (second, kind, sat)
            compared += 1
    assert compared > 24_900 and not tally.rejected and not tally.warnings


@pytest.mark.parametrize("system", "GE")
def test_corrected_orbits_and_clocks_are_nearer_to_codes(hour, data, system):
    folder = data / "orbit-clock-check-2023-189"
    files = folder / "SEPT1890.23P", folder / "COD0MGXFIN_20231890000_01D_05M_ORB.SP3"
    broadcast, corrected, reversed_, sigma_m = errors(hour[0], *files, system)
    assert math.hypot(*corrected[:2]) < 0.65 * math.hypot(*broadcast[:2])
    assert corrected.radial_change_m < 0.3 * broadcast.radial_change_m
    assert corrected.range_step_m < 0.85 * broadcast.range_step_m
    assert all(wrong > 2 * right for wrong, right in zip(reversed_, corrected, strict=True))
    assert 0.5 < corrected.range_step_m / (2**0.5 * sigma_m) < 1.5


def test_an_sbf_log_gives_what_its_pages_give_as_text(data):
    logged, as_text = (read(data / TOKYO / name, "corrections")[0] for name in ("G5P3162a_15m.sbf.gz", "gale6.txt.gz"))
    assert len(logged) > 8000 and repr(logged) == repr(as_text)


def test_sbf_clocks_equal_qzsl6tools(data):
    """That drops the clocks which come before their mask."""
    records, _ = read(data / "has-pages/20230819-081730hasbds.sbf.gz", "corrections")
    text = gzip.decompress((data / "has-pages/20230819-081730hasbds.e6b.txt.gz").read_bytes()).decode()
    listed = {
        (sat, float(value)) for sat, value in re.findall(r"^CKFUL ([GE]\d\d).*?(-?\d+\.\d+)\s*$", text, re.MULTILINE)
    }
    ours = [r for r in records if isinstance(r, Clock) and r.tag.source.conventions.name == "Galileo HAS"]
    ours = [
        record for record in ours if not math.isnan(record.offset_m) and record.tag.arrival_ns > ours[0].tag.arrival_ns
    ]
    assert len(ours) > 40
    assert all(any(sat == r.sat and abs(value - r.offset_m) < 6e-4 for sat, value in listed) for r in ours)


def test_a_ubx_logs_corrections_name_its_own_ephemerides(data):
    records, tally = read(data / "receivers/x20p-walk.ubx.gz", "corrections")
    named = {(record.sat, record.iode) for record in records if isinstance(record, Orbit)}
    sent = {
        (r.sat, r.iode) for r in read(data / "receivers/x20p-walk.ubx.gz", "navigation")[0] if r[0][0] in ("G", "E")
    }
    assert tally.messages["HAS clocks"] > 8 and len(sent & named) >= 9


def test_the_internet_stream_has_its_own_conventions(data):
    records, _ = read(data / "has-pages/idd2023229c.rtc.gz", "corrections", near_ns=from_iso("2023-08-17T02:00:00"))
    (conventions,) = {record.tag.source.conventions for record in records}
    assert (conventions.name, conventions.orbit_point) == ("Galileo HAS over the internet", "first band")


def test_one_sbf_log_is_all_that_a_solution_needs(data):
    solution = ppprtk.solve(data / TOKYO / "G5P3162a_15m.sbf.gz", antex=data / "antex/igs20-extract.atx.gz")
    error_m = Recording("", "", "", (-3961905.2046, 3348992.8024, 3698212.4790)).errors_enu_m(data, solution)
    assert solution.summary.services == ["Galileo HAS"] and (solution.status == Status.FLOAT).mean() > 0.9
    assert np.hypot(*error_m[600:, :2].T).max() < 0.7 and np.abs(error_m[600:, 2]).max() < 1.0
