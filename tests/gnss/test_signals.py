import math

import pytest

from ppprtk.gnss.signals import frequency_hz, is_fdma, satellite_name, wavelength_m

MULTIPLES = {
    154: ["G1C", "E1X", "J1C", "S1C", "C1P", "I1P"],
    152.6: ["C2I"],
    125: ["E6C", "J6L"],
    124: ["C6I"],
    120: ["G2W", "J2L"],
    118: ["E7Q", "C7I"],
    117.5: ["R3Q"],
    116.5: ["E8Q", "C8X"],
    115: ["G5Q", "E5Q", "J5Q", "S5I", "C5P", "I5A"],
}


@pytest.mark.parametrize("multiple", MULTIPLES)
def test_carriers_are_multiples_of_the_fundamental(multiple):
    for name in MULTIPLES[multiple]:
        assert not is_fdma(name[0], name[1:])
        assert frequency_hz(name[0], name[1:]) == pytest.approx(multiple * 10.23e6, abs=1e-3)


def test_glonass_needs_its_channel():
    assert frequency_hz("R", "1C", -7) == 1598.0625e6
    assert frequency_hz("R", "1C", 6) / frequency_hz("R", "2P", 6) == pytest.approx(9 / 7, rel=1e-15)
    assert math.isnan(frequency_hz("R", "1C"))


def test_an_unknown_band_or_system_is_nan():
    assert math.isnan(frequency_hz("G", "7Q"))
    assert math.isnan(wavelength_m("X", "1C"))


def test_wavelength_and_name():
    assert wavelength_m("G", "1") == pytest.approx(0.190293673)
    assert satellite_name("J", 1) == "J01"
