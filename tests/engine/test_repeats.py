"""What the engine evaluates only now and then, against the same evaluated at every epoch."""

import numpy as np
from numpy.testing import assert_allclose

from ppprtk.engine.layout import Arranger
from ppprtk.engine.model import anchor, slow_terms
from ppprtk.engine.single_point.satellites import Orbits, track
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.gnss.constants import LIGHT_M_S
from ppprtk.gnss.repeats import Repeats
from ppprtk.gnss.time import SECOND_NS
from ppprtk.observations.block import Measurement, Station, from_epochs
from tests.engine.helper import CAR, solved
from tests.ephemeris.samples import GALILEO, GLONASS, GPS, SBAS, TOE_NS


def block(seconds, *sats):
    rows = [Measurement(sat, "1C", 2.4e7) for sat in sats]
    return from_epochs([(TOE_NS + round(second * SECOND_NS), rows) for second in seconds], Station())


def test_like_epochs_are_evaluated_once_in_a_block_and_one_by_one():
    values, repeats, asked = np.array([1, 1, 2, 2, 2, 1]), Repeats(), []

    def squares(own, context=None):
        return repeats.once(lambda rows: asked.extend(own[rows]) or own[rows] ** 2, context, own).tolist()

    assert squares(values) == [squares(values[e : e + 1])[0] for e in range(6)] == [1, 1, 4, 4, 4, 1]
    assert squares(values[:1], "another context") == [1]
    assert asked == [1, 2, 1, 1, 2, 1, 1]


def test_a_signal_that_comes_and_goes_keeps_its_column_for_a_while():
    arranger = Arranger()
    first, _ = arranger.arrange(block([0], "G02", "G05"), {})
    same, padded = arranger.arrange(block([1], "G05"), {})
    assert same is first and np.isnan(padded.code_m).tolist() == [[True, False]]
    assert arranger.arrange(block([2], "G01"), {})[0].sats == ["G01", "G02", "G05"]
    assert arranger.arrange(block([600], "G05", "G07"), {})[0].sats == ["G05", "G07"]


def test_pieces_of_polynomial_follow_the_ephemerides():
    """With the eccentricity of Galileo's two stray satellites, through the perigee."""
    store = EphemerisStore([GALILEO._replace(eccentricity=0.17, m0_rad=0.0), GPS, GLONASS, SBAS])
    tracked = track(*Arranger().arrange(block(np.arange(-300, 300, 1.7), "E08", "G05", "R06", "S31"), {}))
    time_ns = tracked.observations.time_ns
    index = store.nearest(tracked.sats, time_ns)
    found, exact = (
        Orbits(store).at_transmission(index, tracked),
        store.states(index, time_ns, -tracked.code_m / LIGHT_M_S),
    )
    assert (index >= 0).all()
    assert_allclose(found.position_m, exact.position_m - exact.velocity_m_s * exact.clock_s[..., None], 0, 5e-5)
    assert_allclose(found.velocity_m_s, exact.velocity_m_s, 0, 1e-5)
    assert_allclose(LIGHT_M_S * found.clock_s, LIGHT_M_S * exact.clock_s, 0, 1e-6)


def test_the_terms_of_a_drive_are_those_at_each_epochs_own_time_and_place(data, monkeypatch):
    usual = solved(CAR, data).residuals.columns
    monkeypatch.setattr(slow_terms, "_STEP_NS", SECOND_NS // 2)
    monkeypatch.setattr(anchor, "_REACH_M", 0.0)
    exact, used = CAR.solve(data, residuals=True).residuals.columns, usual["rejection"] == ""
    terms = ["orbit_correction", "shapiro", "tide", "troposphere", "receiver_antenna", "ionosphere", "windup"]
    largest_m = [np.abs(usual[f"{term}_m"] - exact[f"{term}_m"])[used].max() for term in terms]
    assert 1e-6 < max(largest_m) < 1e-4
