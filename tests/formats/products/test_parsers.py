"""Each kind of product file on its own."""

import georinex
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ppprtk.diagnostics import InputError, Tally
from ppprtk.formats.detection import detect
from ppprtk.formats.products import parser
from ppprtk.formats.products.bias_sinex import BiasParser
from ppprtk.formats.products.erp import ErpParser
from ppprtk.formats.products.product_set import ProductSet
from ppprtk.formats.products.rinex_clock import ClockParser
from ppprtk.formats.products.sp3 import Sp3Parser
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.time import DAY_NS, SECOND_NS, from_calendar
from ppprtk.sources.files import read_chunks
from tests.formats.products.files import BIA, CLK, ERP, SP3, WHOLE_DAY, parse

ULTRA_RAPID = "rtcm-ssr-igs03-2026-188/IGS0OPSULT_20261870600_02D_15M_ORB_20261881315_07E.SP3"
DAY = from_calendar(2026, 1, 21)
NS_M = LIGHT_M_S * 1e-9

SMALL_SP3 = [
    "#cP2026  1 21  0  0  0.00000000       8 ORBIT IGS20 HLM  IGS",
    "## 2402 259200.00000000   900.00000000 61061 0.0000000000000",
    "+    2   G01R07  0",
    "++         5  0  0",
    "%c M  cc GPS ccc cccc",
    *(
        line
        for n in range(8)
        for line in (
            f"*  2026  1 21 {n // 4:2} {n % 4 * 15:2}  0.00000000",
            f"PG01{15000 + 100 * n:14.6f}{20000:14.6f}{6000:14.6f}{285.7 + n / 1000:14.6f}",
            f"PR07{-15000:14.6f}{100 * n:14.6f}{20000:14.6f}{-12.5:14.6f}",
        )
    ),
    "EOF",
]
SMALL_CLOCKS = [
    f"{'     3.00           CLOCK DATA          GPS':60}RINEX VERSION / TYPE",
    f"{'':60}END OF HEADER",
    "AR ALGO 2026 01 21 00 00  0.000000  1    1.000000000000e-08",
    "AS G01  2026 01 21 00 00  0.000000  2    2.857000000000e-04  1.000000000000e-11",
    "AS G01  2026 01 21 00 00 30.000000  4   -2.857000000000D-04  1.000000000000D-11",
    " 1.000000000000e-12  1.000000000000e-13",
]


def bias_file(*rows):
    lines = [
        f" {kind}  G080 {sat} {station:9} {one:4} {other:4} 2026:021:00000 {end} {unit:4} {value:21} {0.01:11}"
        for kind, sat, station, one, other, end, unit, value in rows
    ]
    return ["%=BIA 1.00 CAS 2026:029:63700", "+BIAS/SOLUTION", *lines, "-BIAS/SOLUTION", "%=ENDBIA"]


SMALL_BIASES = bias_file(
    ("DSB", "G01", "", "C1C", "C1W", "2026:022:00000", "ns", -1.0268),
    ("DSB", "G01", "", "C1W", "C2W", "2026:022:00000", "ns", 3.3442),
    ("DSB", "G01", "", "C2W", "C2L", "2026:022:00000", "ns", 0.5561),
    ("DSB", "G01", "", "C5Q", "C5X", "2026:022:00000", "ns", 0.1),
    ("DSB", "G  ", "ALGO00CAN", "C1C", "C1W", "2026:022:00000", "ns", 7.0),
    ("OSB", "G01", "", "L1C", "", "0000:000:00000", "cyc", 0.5),
)


@pytest.mark.parametrize(
    ("file", "name"), [(SP3, "SP3"), (ULTRA_RAPID, "SP3"), (CLK, "RINEX clocks"), (BIA, "Bias-SINEX"), (ERP, "Earth")]
)
def test_real_files_are_recognised(data, file, name):
    assert detect(read_chunks(data / file)).name.startswith(name)


@pytest.mark.parametrize("file", [WHOLE_DAY, ULTRA_RAPID])
def test_sp3_agrees_with_georinex(data, file):
    (ours, tally), theirs = parse(Sp3Parser, data / file), georinex.load_sp3(data / file, None)
    assert ours.clocks.sats == theirs.sv.values.tolist() and not tally.rejected
    assert_allclose(np.nan_to_num(ours.position_m), 1000 * theirs.position.values, rtol=0, atol=1e-6)
    clock_us = np.nan_to_num(ours.clocks.offset_m / LIGHT_M_S * 1e6, nan=999999.999999)
    assert_allclose(clock_us, theirs.clock.values, rtol=0, atol=1e-8)
    assert ours.clocks.predicted.any() == (file == ULTRA_RAPID)


def test_the_clock_file_repeats_the_sp3_files_clocks(data):
    (orbits, _), (clocks, tally) = parse(Sp3Parser, data / SP3), parse(ClockParser, data / CLK)
    columns = [orbits.clocks.sats.index(sat) for sat in clocks.sats]
    assert_allclose(clocks.offset_m[:250:10], orbits.clocks.offset_m[:25, columns], rtol=0, atol=0.001)
    assert clocks.origin[1:3] == ("COM", "IGS20_2401") and not tally.rejected
    assert orbits.clocks.origin[1:] == ("AIUB", "IGS20_2401", "IGc20") and orbits.accuracy_m["G06"] == 0.256


def test_the_columns_of_older_clock_files():
    clocks, tally = parse(ClockParser, SMALL_CLOCKS)
    assert detect(["\n".join(SMALL_CLOCKS).encode()]).name == "RINEX clocks" and not tally.rejected
    assert clocks.time_ns.tolist() == [DAY, DAY + 30 * SECOND_NS]
    assert_allclose(clocks.offset_m[:, 0] / LIGHT_M_S, [2.857e-4, -2.857e-4])


def test_differential_biases_give_codes_own_absolute_ones(data):
    """The differences above are those of CODE's values for G01."""
    real, _ = parse(BiasParser, data / BIA)
    real_m = {bias.observable: bias.bias_m for bias in real.values if bias.sat == "G01"}
    assert real_m["C1C"] == pytest.approx(-6.1961 * NS_M) and real_m["L2W"] == pytest.approx(-0.02530 * NS_M)
    (_, (*codes, phase)), tally = parse(BiasParser, SMALL_BIASES)
    assert {bias.observable for bias in codes} == {"C1C", "C1W", "C2W", "C2L"}
    for bias in codes:
        assert bias.bias_m == pytest.approx(real_m[bias.observable], abs=1e-4)
        assert (bias.start_ns, bias.end_ns) == (DAY, DAY + DAY_NS)
    assert phase.bias_m == pytest.approx(0.19029 / 2, abs=1e-5) and phase.end_ns > DAY + 1000 * DAY_NS
    assert tally.rejected == {"DSB that no other links to the clock's two codes": 1}


def test_the_pole(data):
    poles, _ = parse(ErpParser, data / ERP)
    assert len(poles.arcsec) == 7 and poles.arcsec[from_calendar(2026, 5, 1)] == (0.155985, 0.417263)


@pytest.mark.parametrize(("scale", "lag_s"), [("GAL", 0), ("UTC", 18), ("BDT", 14), ("TAI", -19), ("GLO", 18 - 10800)])
def test_time_systems(scale, lag_s):
    orbits, _ = parse(Sp3Parser, [line.replace("cc GPS", f"cc {scale}") for line in SMALL_SP3])
    assert orbits.clocks.time_ns[0] == DAY + lag_s * SECOND_NS


def test_positions_after_a_damaged_epoch_line_are_not_given_to_the_epoch_before():
    lines = [line.replace("*  2026  1 21  0 15", "?  2026  1 21  0 15") for line in SMALL_SP3[:-1]]
    orbits, tally = parse(Sp3Parser, [*lines[:-1], lines[-1][:55]])
    assert orbits.position_m[:2, 0, 0].tolist() == [15e6, 15.2e6] and np.isnan(orbits.position_m[-1, 1, 0])
    assert tally.rejected == {"damaged line": 4}
    assert "line 9" in tally.warnings[0] and "cut short" in tally.warnings[1]


def test_refusals_name_the_cause(monkeypatch):
    with pytest.raises(InputError, match="file, line 5: unknown time system 'XYZ'"):
        parse(Sp3Parser, [line.replace("cc GPS", "cc XYZ") for line in SMALL_SP3])
    with pytest.raises(InputError, match="no satellite's clock"):
        parse(ClockParser, SMALL_CLOCKS[:3])
    monkeypatch.setattr(parser, "MAX_VALUES", 10)
    with pytest.raises(InputError, match="over 10 pairs of epoch and satellite"):
        parse(Sp3Parser, SMALL_SP3)


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 3000), st.sampled_from("0179 .-+eP*E\nG")), max_size=12))
def test_any_damage_gives_records_in_order_or_a_refusal(changes):
    texts = [list("\n".join(lines)) for lines in (SMALL_SP3, SMALL_CLOCKS, SMALL_BIASES)]
    for file, place, letter in changes:
        texts[file][place % len(texts[file])] = letter
    try:
        kinds = Sp3Parser, ClockParser, BiasParser
        products = ProductSet([parse(kind, ["".join(t)])[0] for kind, t in zip(kinds, texts, strict=True)], Tally())
    except InputError as error:
        assert str(error).startswith("file")
        return
    times_ns = [record.tag.arrival_ns for record in products.corrections(DAY)]
    assert times_ns and times_ns == sorted(times_ns)
    assert all(np.isfinite(piece.coefficients_m).all() for piece in products.navigation())
