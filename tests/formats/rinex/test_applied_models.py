"""Header lines that say what has been done to the observations already, on a real recording."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.engine.helper import ANTEX, GLOBAL, STATIC, as_rinex, table
from tests.formats.rinex.samples import line


def terms(recording, data, folder, *lines):
    path = as_rinex(recording.block(data, slice(30, 32)), folder)
    end = line("", "END OF HEADER").rstrip()
    path.write_text(path.read_text().replace(end, "".join(lines) + end))
    solution = recording.solve(data, observations=path, residuals=True)
    return table(solution), " ".join(solution.summary.warnings)


def test_an_antenna_that_is_corrected_for_is_not_applied_again(data, tmp_path):
    lines = line("G PAGES             igs05.atx", "SYS / PCVS APPLIED"), line("E", "SYS / PCVS APPLIED")
    ours, warnings = terms(STATIC, data, tmp_path, *lines)
    gps = np.char.startswith(ours.sat.astype(str), "G")
    assert gps.any() and not ours.receiver_antenna_m[gps].any()
    assert (np.abs(ours.receiver_antenna_m[~gps]) > 0.005).all()
    assert "corrected for (GPS)" in warnings


def test_a_turned_antenna_turns_its_offset(data, tmp_path):
    """An antenna whose centre lies 50 mm towards its mark, which points east, is that much nearer to the east."""
    name = STATIC.block(data).station.antenna
    rows = [
        ("     1.4            M", "ANTEX VERSION / SYST"), ("A", "PCV TYPE / REFANT"), ("", "END OF HEADER"),
        ("", "START OF ANTENNA"), (name, "TYPE / SERIAL NO"), ("     0.0", "DAZI"),
        ("     0.0  90.0  90.0", "ZEN1 / ZEN2 / DZEN"), ("     1", "# OF FREQUENCIES"),
        ("   G01", "START OF FREQUENCY"), ("     50.00      0.00      0.00", "NORTH / EAST / UP"),
        ("   NOAZI    0.00    0.00", ""), ("   G01", "END OF FREQUENCY"), ("", "END OF ANTENNA"),
    ]  # fmt: skip
    (tmp_path / ANTEX).parent.mkdir()
    (tmp_path / ANTEX).write_text("".join(line(*row) for row in rows))
    (tmp_path / "clas-static").symlink_to(data / "clas-static")
    ours, _ = terms(STATIC, tmp_path, tmp_path, line("       90.0000", "ANTENNA: ZERODIR AZI"))
    assert_allclose(ours.receiver_antenna_m, -0.05 * ours.sight_enu[:, 0], atol=1e-4)


def test_corrected_codes_take_the_bias_of_the_p_code(data, tmp_path):
    """As sent, C/A and P(Y) differ by the satellite's P1-C1 bias, which is decimetres."""
    plain, _ = terms(GLOBAL, data, tmp_path)
    ours, warnings = terms(GLOBAL, data, tmp_path, line("G CC2NONCC          p1c1bias.hist", "SYS / DCBS APPLIED"))

    def biases_m(own, signal):
        rows = (own.signal == signal) & np.char.startswith(own.sat.astype(str), "G")
        return dict(zip(own.sat[rows], own.code_bias_m[rows], strict=True))

    first_m, second_m = biases_m(ours, "1C"), biases_m(ours, "2W")
    # The stream's clocks are those of the ionosphere-free P codes, whose biases thus stand as 77^2 to 60^2.
    assert {sat: first_m[sat] * (77 / 60) ** 2 for sat in second_m} == pytest.approx(second_m, abs=0.03)
    assert max(abs(first_m[sat] - bias_m) for sat, bias_m in biases_m(plain, "1C").items()) > 0.2
    assert "code biases are corrected (GPS)" in warnings
