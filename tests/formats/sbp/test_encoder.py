import numpy as np
import pytest

from ppprtk.corrections.conventions import Source
from ppprtk.corrections.records import (
    Clock,
    CodeBias,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Surface,
    Tag,
    Troposphere,
    Yaw,
)
from ppprtk.formats.sbp.encoder import CONVENTIONS, SIGNALS, encode_corrections, encode_observations, tile_around
from ppprtk.gnss.time import SECOND_NS, from_week
from ppprtk.observations.block import HALF_CYCLE, LOST_LOCK, Measurement, Station, from_epochs
from tests.formats.sbp.logs import read, theirs
from tests.formats.whole import sbp_corrections, sbp_observations

START_NS = from_week(2100, 604790)
TAG = Tag(Source(CONVENTIONS), START_NS, START_NS, 30.0)
CHANNELS = [(f"{system}0{n}", signal) for system, signals in SIGNALS.items() for signal in signals for n in (1, 2)]


@pytest.mark.parametrize("step_ns", [SECOND_NS // 20, SECOND_NS, 30 * SECOND_NS])
def test_observations_come_back(step_ns):
    flags = {3: LOST_LOCK, 4: LOST_LOCK, 7: HALF_CYCLE}
    epochs = [
        (
            START_NS + n * step_ns - 123,
            [Measurement(*c, 2e7 + n, -1e8 + n / 3, -n / 7, 41.3, flags.get(n, 0)) for c in CHANNELS],
        )
        for n in range(15)
    ]
    sent = from_epochs(epochs, Station())
    log = list(encode_observations([sent[:5], sent[5:]]))
    (block,), tally = read(sbp_observations, log)
    assert not tally.rejected
    assert (block.channels, block.time_ns.tolist()) == (sent.channels, sent.time_ns.tolist())
    for name, step in (("code_m", 0.02), ("phase_cycles", 1 / 256), ("doppler_hz", 1 / 256), ("cn0_dbhz", 0.25)):
        assert np.abs(getattr(block, name) - getattr(sent, name)).max() <= step / 2
    assert (block.flags == sent.flags).all()
    assert theirs(log[0]).header.t.ns_residual == -123


def test_satellite_corrections_come_back():
    sent = [Orbit(TAG, "E11", 700, (0.1, -0.2, 0.3), (0.004, 0.0, 0.0)), Clock(TAG, "E11", 0.5, 0.002)]
    sent += [CodeBias(TAG, "E11", "5Q", 1.25), PhaseBias(TAG, "E11", "7Q", -0.4321, 3), Yaw(TAG, "E11", -np.pi / 2)]
    log = list(encode_corrections(sent))
    (orbit, clock, code, yaw, phase), _ = read(sbp_corrections, log)
    assert orbit.iode == 700
    assert np.subtract(orbit.offset_m, np.multiply(orbit.rate_m_s, orbit.tag.reference_s)) == pytest.approx(
        (0.1, -0.2, 0.3)
    )
    assert clock.offset_m - clock.rate_m_s * clock.tag.reference_s == pytest.approx(0.5)
    assert (*code[2:], *phase[2:], yaw.angle_rad) == pytest.approx(("5Q", 1.25, "7Q", -0.4321, 3, True, 0, 1.5 * np.pi))
    assert (theirs(log[0]).along, theirs(log[1]).biases[0].value, theirs(log[2]).biases[0].bias) == (500, -125, 4321)


@pytest.mark.parametrize("place_deg", [(35.3, 139.5), (-17.0, -179.0), (48.0, -177.5001)])
def test_the_atmosphere_comes_back(place_deg):
    tile = tile_around(*place_deg)
    tag, bumps = TAG._replace(area=tile), np.sin(np.arange(36.0))
    sent = [SlantIonosphere(tag, f"G{n:02d}", Surface((n, 0.311, -0.207, 0.013), bumps), 0.3) for n in range(1, 31)]
    sent.append(Troposphere(tag, Surface((2.31, 0.001, 0, 0)), Surface((0.15, 0, 0, 0), bumps / 50), 0.01))
    log = list(encode_corrections(sent))
    records, tally = read(sbp_corrections, log)
    a, b = (tile.nodes_deg - tile.origin_deg).T

    def at_nodes(surface):
        return surface.coefficients @ np.array([a**0, a, b, a * b]) + surface.residuals

    assert not tally.rejected
    assert {record.tag.area for record in records} == {tile}
    for ours, back in zip(sent[:-1], records[:-1], strict=True):
        assert at_nodes(back.tec_tecu) == pytest.approx(at_nodes(ours.tec_tecu), abs=0.0201)
        assert back.sigma_tecu == pytest.approx(0.3, rel=0.05)
    assert at_nodes(records[-1].wet_m) == pytest.approx(at_nodes(sent[-1].wet_m), abs=0.00201)
    assert [theirs(whole).n_sats for whole in log[1:3]] == [21, 9]
