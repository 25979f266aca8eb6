"""An indicator of 0 means "unknown" in every format, and must never pass for a small sigma."""

import math

import numpy as np

from ppprtk.corrections.records import Accuracy, SlantIonosphere, Troposphere
from ppprtk.formats import ssr_codes
from ppprtk.formats.l6 import tables as l6
from ppprtk.formats.sbp import messages as wire
from ppprtk.formats.spartn import tables as spartn
from ppprtk.gnss.time import from_iso
from ppprtk.wire.reading import Reading
from tests.formats.sbp.logs import frame, read
from tests.formats.sbp.test_corrections import atmosphere, of_kind
from tests.formats.whole import l6_corrections, sbp_corrections


def test_the_tables_of_the_standards():
    """IS-QZSS-L6 tables 5.4.2-1 and 5.4.3-1; IGS SSR's IDF034; SPARTN's SF024, SF042 and SF055."""
    of_spartn = spartn.RANGE_ERROR_M, spartn.TROPOSPHERE_QUALITY_M, spartn.IONOSPHERE_QUALITY_TECU
    for sigmas in (l6.SIGMAS_M, l6.SIGMAS_TECU, ssr_codes.URA_M, *of_spartn):
        assert math.isnan(sigmas[0]) and min(sigmas[1:]) > 0


def test_real_clas_of_2019_leaves_many_ionosphere_values_unrated(data):
    log = (data / "clas-l6/2019239Q.l6").read_bytes()[:30_000]
    records = list(l6_corrections([log], Reading("log", near_ns=from_iso("2019-08-27"))))
    sent = [r for r in of_kind(records, SlantIonosphere) if np.isfinite(r.tec_tecu.residuals).any()]
    assert 0.05 < np.isnan([record.sigma_tecu for record in sent]).mean() < 0.5
    assert not any(record[-1] == 0 for record in of_kind(records, Accuracy | SlantIonosphere | Troposphere))


def test_sbp_nodes_without_a_sigma_do_not_lower_that_of_the_others():
    assert all(math.isnan(record[-1]) for record in read(sbp_corrections, atmosphere(0))[0])
    head = {"wn": 2100, "num_msgs": 4, "index": 3, "stddev": 64}  # class 2, value 0: 3^2 - 1 = 8 units
    rated = frame(wire.GRIDDED_CORRECTION, [{"satId": 3, "stddev": 64}], **head)
    (slant, unrated, zenith), _ = read(sbp_corrections, [*atmosphere(0)[:-1], rated])
    assert (slant.sigma_tecu, zenith.sigma_m) == (0.8, 0.008)
    assert math.isnan(unrated.sigma_tecu)
