import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ppprtk.diagnostics import InputError
from ppprtk.models.blq import choose_site, read_blq

pytestmark = pytest.mark.filterwarnings("error")


def site_text(name, place=None, amplitude=".01000", phase="179.0"):
    comment = f"$$ {name}, RADI TANG  lon/lat: {place[1]:9.4f} {place[0]:9.4f}  0.000\n" if place else ""
    return f"  {name}\n{comment}" + (f" {amplitude}" * 11 + "\n") * 3 + (f" {phase}" * 11 + "\n") * 3


SAMPLE = "$$ Ocean loading\n$$\n" + site_text("WEST", (50, 359.5)) + site_text("EAST", (50, 0.5), ".03000", "-179.0")


def read(folder, text):
    path = folder / "sites.blq"
    path.write_bytes(text.encode())
    return read_blq(path)


def test_sites_are_read(tmp_path):
    west, east = read(tmp_path, "\ufeff" + SAMPLE.replace("\n", "\r\n") + "$$ END TABLE\nErrors:\nWarnings:\n")
    assert (west.name, east.name) == ("WEST", "EAST")
    assert_allclose(np.degrees([east.latitude_rad, east.longitude_rad]), [50, 0.5])
    assert_allclose([east.amplitudes_m, np.degrees(east.phases_rad)], np.full((2, 3, 11), [[[0.03]], [[-179]]]))


def test_the_marker_comes_first_then_a_blend_and_nothing_from_far_away(tmp_path):
    sites, here = read(tmp_path, SAMPLE), np.radians([50, 0])
    assert choose_site(sites, "east00GBR", *here) is sites[1]
    blend = choose_site(sites, "", *here)
    assert_allclose(blend.amplitudes_m, 0.02, rtol=1e-3)
    assert_allclose(np.degrees(blend.phases_rad), -179.5, atol=0.01)
    assert_allclose(choose_site(sites, "", *np.radians([50, 0.5])).amplitudes_m, 0.03, rtol=1e-6)
    assert choose_site(sites, "EAST", *np.radians([40, 0])) is None


def test_sites_without_a_place_need_their_name_unless_there_is_only_one(tmp_path):
    sites = read(tmp_path, site_text("ONE") + site_text("TWO"))
    assert choose_site(sites[:1], "ROOF", 0.1, 0.2) is sites[0]
    assert choose_site(sites, "two", 0.1, 0.2) is sites[1]
    assert choose_site(sites, "ROOF", 0.1, 0.2) is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("$$ nothing\n", "no ocean loading site"),
        (SAMPLE[:-78], "line 17: the file ends before the BLQ site 'EAST'"),
        (SAMPLE.replace(".03000", ".O3000"), "line 13: expected 11 amplitudes"),
        (SAMPLE.replace(".03000", "30.000"), "line 13: expected 11 amplitudes in metres"),
        (SAMPLE.replace("  EAST\n", ""), "line 12: expected the name"),
        (SAMPLE.replace("50.0000", "95.0000"), "line 4: no place on Earth"),
    ],
    ids=lambda value: value[-20:],
)
def test_damage_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=f"sites.blq.*{message}"):
        read(tmp_path, text)


@given(st.lists(st.tuples(st.integers(0, len(SAMPLE)), st.integers(0, 9), st.text("019.-e \n$", max_size=4))))
def test_any_damage_gives_whole_sites_or_an_input_error(tmp_path, edits):
    text = SAMPLE
    for place, cut, insert in edits:
        text = text[:place] + insert + text[place + cut :]
    with contextlib.suppress(InputError):
        for site in read(tmp_path, text):
            assert np.isfinite([site.amplitudes_m, site.phases_rad]).sum() == 66


def test_the_clas_grid(data):
    sites = read_blq(data / "clas-l6/clas_grid.blq")
    assert (len(sites), sites[0].name, sites[-1].amplitudes_m[0, 0]) == (231, "1-1", 0.02439)
