import re
import shutil
import subprocess
from dataclasses import replace

import georinex
import numpy as np
import pytest

from ppprtk.formats.rinex.encoder import encode_navigation, encode_observations
from ppprtk.formats.rinex.georinex_dataset import from_georinex
from ppprtk.gnss.time import SECOND_NS, from_iso
from ppprtk.observations.block import Measurement, Station, from_epochs
from ppprtk.sources.files import read_chunks
from tests.formats.rinex.samples import navigation, observations

NOON_NS = from_iso("2021-03-19T12:00:00")
STATION = Station("A", "B", "TRM57971.00     NONE", (0.1, 0.2, 1.5), (-3962108.0, 3381309.0, 3668678.0), {"R01": -7})
ROWS = [
    Measurement("G01", "1C", 20000000.125, -999999999.999, -0.004, 45.0, 1),
    Measurement("G01", "2W", 20000001.0, 9999999999.999, flags=2),
    Measurement("R01", "1C", 21000000.0, 0.5, 1234.5, 30.25),
]
BLOCK = from_epochs([(NOON_NS, ROWS), (NOON_NS + SECOND_NS // 20, ROWS[2:])], STATION)


def assert_same(found, expected):
    assert found.channels == expected.channels
    for field in ("time_ns", "code_m", "phase_cycles", "doppler_hz", "cn0_dbhz", "flags"):
        np.testing.assert_array_equal(getattr(found, field), getattr(expected, field))


def test_blocks_come_back_with_later_signals_and_stations():
    later = from_epochs([(NOON_NS + SECOND_NS, [Measurement("E05", "5Q", 2.3e7)])], replace(STATION, marker="C"))
    empty = from_epochs([(NOON_NS + 2 * SECOND_NS, [])], STATION)
    blocks, tally = observations(b"".join(encode_observations([BLOCK, later, empty], ["simulated\nå" * 9])))
    for found, expected in zip(blocks, [BLOCK, later, empty], strict=True):
        assert_same(found, expected)
        assert found.station == expected.station
    assert not tally.rejected and not tally.warnings


def test_a_value_too_wide_is_refused():
    with pytest.raises(ValueError, match="14 columns"):
        list(encode_observations([replace(BLOCK, phase_cycles=BLOCK.phase_cycles * 2)]))


@pytest.mark.filterwarnings("ignore")
def test_georinex_reads_the_observations(tmp_path):
    (tmp_path / "a.rnx").write_bytes(b"".join(encode_observations([BLOCK], ["simulated"])))
    (found,) = from_georinex(georinex.load(tmp_path / "a.rnx", useindicators=True))
    assert_same(found, BLOCK)


@pytest.mark.filterwarnings("ignore")
def test_records_of_every_system_come_back_and_georinex_reads_them(data, tmp_path):
    records, _ = navigation(b"".join(read_chunks(data / "rinex/KMS300DNK_R_20221591000_01H_MN.rnx.gz")))
    records = [record for record in records if hasattr(record, "sat")]
    assert navigation(b"".join(encode_navigation(records)))[0] == records
    chosen = {record.sat[0]: record for record in records}.values()
    (tmp_path / "a.rnx").write_bytes(b"".join(encode_navigation(chosen)))
    clocks_s = georinex.load(tmp_path / "a.rnx").SVclockBias.max("time")
    assert len(chosen) == 6 and all(clocks_s.sel(sv=record.sat) == record.af0_s for record in chosen)


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB's rnx2rtkp is not on PATH")
def test_rtklib_finds_the_same_positions_in_rewritten_files(data, tmp_path):
    def positions(*paths):
        command = ["rnx2rtkp", "-p", "0", "-sys", "G,E,J", "-e", "-te", "2021/03/19", "12:00:19", *paths]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return np.loadtxt(output.splitlines(), comments="%", usecols=(2, 3, 4, 6))

    originals = data / "clas-static/SEPT078M.21O", tmp_path / "without-fnav.nav"
    # RTKLIB chooses between I/NAV and F/NAV by the time of transmission, which our records do not keep.
    records = re.split(r"(?m)^(?=[GEJ]\d\d )", (data / "clas-static/SEPT078M.21P").read_text())
    originals[1].write_text("".join(record for record in records if " .258000000000D+03" not in record))
    (tmp_path / "a.obs").write_bytes(
        b"".join(encode_observations([observations(originals[0].read_bytes())[0][0][:20]]))
    )
    (tmp_path / "a.nav").write_bytes(b"".join(encode_navigation(navigation(originals[1].read_bytes())[0])))
    rewritten = positions(tmp_path / "a.obs", tmp_path / "a.nav")
    assert len(rewritten) == 20
    np.testing.assert_allclose(rewritten, positions(*originals), rtol=0, atol=0.002)
