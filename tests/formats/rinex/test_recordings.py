"""Real files against their listed counts, and against georinex."""

import csv

import georinex
import numpy as np
import pytest

from ppprtk.diagnostics import InputError
from ppprtk.formats.rinex.common import is_navigation, is_observation
from ppprtk.formats.rinex.georinex_dataset import from_georinex
from ppprtk.gnss.time import to_iso
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from tests.formats.whole import rinex_navigation, rinex_observations

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")  # georinex's


def blocks_of(path):
    return list(rinex_observations(read_chunks(path), Reading(path.name)))


def test_every_file_gives_its_listed_counts_and_times(data):
    rows = list(csv.DictReader((data / "rinex/expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert rows
    for row in rows:
        path, reading = data / "rinex" / row["file"], Reading(row["file"])
        head, tally, is_obs = next(read_chunks(path)), reading.tally, row["kind"] == "obs"
        assert (is_observation(head), is_navigation(head)) == (is_obs, not is_obs)
        list((rinex_observations if is_obs else rinex_navigation)(read_chunks(path, tally), reading))

        def counted(prefix, tally=tally):
            return sum(count for key, count in tally.messages.items() if key.startswith(prefix))

        assert counted("epoch" if is_obs else "ephemeris ") == int(row["count"]), row
        for time_ns, listed in ((tally.first_ns, row["first"]), (tally.last_ns, row["last"])):
            assert to_iso(time_ns) == listed.rstrip("0").rstrip("."), row
        for key, count in (item.split("=") for item in row["detail"].split()):
            key = key.replace("flag", "event ").replace("sat_records", "satellite record").replace(":", " ")
            assert counted(key if is_obs else f"ephemeris {key}".replace("ephemeris other ", "")) == int(count), row
        assert not tally.rejected, row


@pytest.mark.parametrize(
    ("name", "types"),
    [
        ("ACOR00ESP_R_20213550000_01D_30S_MO.rnx", None),
        ("ZIMM00CHE_R_20190320000_15M_30S_MO.crx.gz", None),
        ("onsa2240.05o", {"C1": "1C", "L1": "1C", "S1": "1C", "P1": "1W", "P2": "2W", "L2": "2W", "S2": "2W"}),
    ],
)
def test_values_agree_with_georinex(data, name, types):
    dataset, (block,) = georinex.load(data / "rinex" / name), blocks_of(data / "rinex" / name)
    ours = {"C": block.code_m, "P": block.code_m, "L": block.phase_cycles, "D": block.doppler_hz, "S": block.cn0_dbhz}
    compared = 0
    for key, variable in dataset.data_vars.items():
        for sat, theirs in zip(dataset.sv.values, variable.values.T, strict=True):
            theirs = np.where(theirs == 0, np.nan, theirs)
            if np.isfinite(theirs).any():
                column = block.channels.index((sat, types[key] if types else key[1:]))
                np.testing.assert_array_equal(ours[key[0]][:, column], theirs)
                compared += np.isfinite(theirs).sum()
    assert compared == sum(np.isfinite(ours[letter]).sum() for letter in "CLDS") > 1000


@pytest.mark.parametrize("name", ["THTG00PYF_R_20160440000_60S_30S_MO.crx.gz", "onsa2240.05o"])
def test_a_georinex_dataset_gives_the_same_block(data, name):
    (theirs,) = from_georinex(georinex.load(data / "rinex" / name, useindicators=True))
    (ours,) = blocks_of(data / "rinex" / name)
    assert (theirs.channels, theirs.station.position_ecef_m) == (ours.channels, ours.station.position_ecef_m)
    for field in ("time_ns", "code_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
        np.testing.assert_array_equal(getattr(theirs, field), getattr(ours, field))
    kept = [signal[0] in "12" for _, signal in ours.channels]  # georinex drops the other bands' indicators
    np.testing.assert_array_equal(theirs.flags[:, kept], ours.flags[:, kept])


def test_a_navigation_dataset_is_refused(data):
    with pytest.raises(InputError, match="does not hold observations"):
        next(from_georinex(georinex.load(data / "rinex/BRDC00IGS_R_20201360000_01D_MN.rnx")))


def test_scale_factors_of_a_real_file(data):
    (block,) = blocks_of(data / "rinex/ice12720-scaled.07o")
    civil, precise = (block.channels.index(("G01", signal)) for signal in ("1C", "1W"))
    assert block.phase_cycles[0, [civil, precise]] == pytest.approx([467614.713, 467614.701], abs=1e-6)
    assert block.cn0_dbhz[0, precise] == 30
