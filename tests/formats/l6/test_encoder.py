import numpy as np
import pytest

from ppprtk.corrections.area import Network
from ppprtk.corrections.records import (
    Accuracy,
    Clock,
    CodeBias,
    Orbit,
    PhaseBias,
    SlantIonosphere,
    Surface,
    Troposphere,
)
from ppprtk.formats.l6 import encoder as l6
from ppprtk.gnss.time import SECOND_NS
from tests.formats.l6 import helper
from tests.formats.l6.helper import START_NS, key, numbers, read

HALF_STEP = {
    Orbit: 0.0032, Clock: 0.0008, CodeBias: 0.01, PhaseBias: 0.0005, Accuracy: 0.003, SlantIonosphere: 0.02,
    Troposphere: 0.004,
}  # fmt: skip


def round_trip(records, **settings):
    decoded, tally = read(b"".join(l6.encode(records)), **{"near_ns": START_NS} | settings)
    return {key(record): record for record in decoded if not helper.withdraws(record)}, tally


@pytest.mark.parametrize(("networks", "sat_count"), [((7,), 8), ((3, 12), 12)])
def test_every_record_comes_back_within_half_a_step(networks, sat_count):
    sent = list(helper.simulated_corrections(networks=networks, sat_count=sat_count))
    back, tally = round_trip(sent)
    assert not tally.rejected
    assert tally.messages["L6 frame"] == 120
    assert {name[5:] for name in tally.messages if name.startswith("4073")} == {"1", "2", "3", "4", "6", "7", "12"}
    for record in sent:
        assert numbers(back[key(record)]) == pytest.approx(numbers(record), abs=HALF_STEP[type(record)] + 1e-9)


def test_a_real_log_survives_being_written_again(data):
    log = (data / "clas-static/2021078M.l6").read_bytes()[: 60 * 250]
    sent, _ = read(log, name="2021078M.l6", wants_area=helper.only(7, 8))
    sent = sorted((record for record in sent if not helper.withdraws(record)), key=lambda record: record.tag.time_ns)
    back, _ = round_trip(sent, near_ns=sent[0].tag.time_ns)
    assert back.keys() == set(map(key, sent))
    for record in sent:
        tolerance = 0.12 if isinstance(record, SlantIonosphere) else HALF_STEP[type(record)]
        assert numbers(back[key(record)]) == pytest.approx(numbers(record), abs=tolerance, nan_ok=True)


def test_polynomials_missing_nodes_and_network_code_biases():
    sent = list(helper.simulated_corrections(cycles=1))
    slant = next(record for record in sent if isinstance(record, SlantIonosphere))
    holes = np.where(np.arange(22) == 5, np.nan, 0.0)
    changed = slant._replace(tec_tecu=Surface((10.0, 2.0, 0.0, 0.0), holes))
    code = CodeBias(slant.tag, "G01", "2W", 5.0)
    back, _ = round_trip([*sent, changed, code])
    expected = 10 + 2 * (slant.tag.area.nodes_deg[:, 0] - 34.77) + holes
    assert back[key(slant)].tec_tecu.residuals == pytest.approx(expected, abs=0.06, nan_ok=True)
    assert back[key(code)].bias_m == pytest.approx(5.0, abs=0.02)


def test_an_outage_is_null_messages_at_250_bytes_a_second():
    sent = [r for r in helper.simulated_corrections() if not 20 <= (r.tag.time_ns - START_NS) / SECOND_NS < 60]
    back, tally = round_trip(sent)
    assert tally.messages["L6 frame"] == 120
    assert tally.rejected == {"null message: the satellite had no corrections to send": 40}
    assert set(map(key, sent)) <= back.keys()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda r: r._replace(offset_m=30.0) if isinstance(r, Clock) else r, "clock cannot hold"),
        (lambda r: r._replace(tag=r.tag._replace(time_ns=r.tag.time_ns + SECOND_NS)), "multiples"),
        (lambda r: r._replace(tag=r.tag._replace(time_ns=2 * START_NS - r.tag.time_ns)), "in order"),
        (lambda r: r._replace(tag=r.tag._replace(area=Network("Alps", ((46.0, 8.0),)))), "Alps is no CLAS network"),
    ],
)
def test_what_clas_cannot_carry_is_refused(change, complaint):
    with pytest.raises(ValueError, match=complaint):
        list(l6.encode(map(change, helper.simulated_corrections())))


def test_too_many_networks_are_refused():
    with pytest.raises(ValueError, match="too many"):
        helper.simulated_log(cycles=1, networks=range(1, 13), sat_count=15)
