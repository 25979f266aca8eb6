import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ppprtk.diagnostics import InputError
from ppprtk.gnss.time import LATEST_NS, SECOND_NS, from_iso
from ppprtk.observations.block import BLOCK_EPOCHS, HALF_CYCLE, LOST_LOCK
from ppprtk.wire.reading import Reading
from ppprtk.wire.tag_order import STRAY
from tests.formats.rinex.samples import damaged, fields, header, line, observations
from tests.formats.whole import rinex_observations

NOON_NS = from_iso("2021-03-19T12:00:00")
TYPES_3 = line("G    6 C1C L1C D1C S1C C5Q L5Q", "SYS / # / OBS TYPES")
TYPES_2 = line("     6    L1    L2    C1    P1    P2    C2", "# / TYPES OF OBSERV")
HEADER_3, HEADER_2 = header(3.04, "O", TYPES_3), header(2.11, "O", TYPES_2)
G01 = "G01" + fields(20000001.125, 105000001.5, -1234.567, 45.25, 20000003.0, (78000001.25, 1)) + "\n"
G02 = "G02" + fields(21000002.0, (-0.5, 2), None, 0.0) + "\n"


def epoch_3(second, *records, flag=0):
    records = records or (G01, G02)
    return f"> 2021 03 19 12 {second // 60:02.0f}{second % 60:11.7f}  {flag}{len(records):3d}\n" + "".join(records)


def epoch_2(second, **sats):
    text = f" 21  3 19 12  0{second:11.7f}  0{len(sats):3d}{''.join(sats)}\n"
    return text + "".join(f"{fields(*values[:5])}\n{fields(*values[5:])}\n" for values in sats.values())


def event(*lines):
    return f">{4:31d}{len(lines):3d}\n" + "".join(lines)


def seconds(blocks):
    return [(time_ns - NOON_NS) / SECOND_NS for block in blocks for time_ns in block.time_ns.tolist()]


def test_values_signs_and_flags():
    (block,), tally = observations(HEADER_3 + epoch_3(0.1234567))
    assert block.time_ns.tolist() == [NOON_NS + 123_456_700]
    assert block.channels == (("G01", "1C"), ("G01", "5Q"), ("G02", "1C"))
    assert block.code_m.tolist() == [[20000001.125, 20000003.0, 21000002.0]]
    assert block.phase_cycles.tolist() == [[105000001.5, 78000001.25, -0.5]]
    np.testing.assert_array_equal(block.doppler_hz, [[-1234.567, np.nan, np.nan]])
    np.testing.assert_array_equal(block.cn0_dbhz, [[45.25, np.nan, np.nan]])
    assert block.flags.tolist() == [[0, LOST_LOCK, HALF_CYCLE]]
    assert block.station.position_ecef_m is None
    assert tally.messages["epoch"] == 1 and not tally.rejected and not tally.warnings


def test_rinex_2_phase_shares_a_channel_with_a_code():
    sats = {"G01": (1, 2, 3, 4, 5, 6), "G02": (1, 2, None, 4, None, 6), "R03": (1, 2, 3, None, 5), "E04": (1, None, 3)}
    (block,), _ = observations(HEADER_2 + epoch_2(0, **sats))
    values = np.nan_to_num([block.code_m[0], block.phase_cycles[0]]).T.tolist()
    assert {" ".join(channel): pair for channel, pair in zip(block.channels, values, strict=True)} == {
        "E04 1X": [3, 1],
        "G01 1C": [3, 1], "G01 1W": [4, 0], "G01 2W": [5, 2], "G01 2X": [6, 0],
        "G02 1W": [4, 1], "G02 2X": [6, 2],
        "R03 1C": [3, 1], "R03 2P": [5, 2],
    }  # fmt: skip


def test_half_wavelengths_of_a_squaring_receiver():
    top = header(2.11, "O", TYPES_2, line("     1     2", "WAVELENGTH FACT L1/2"))
    (block,), _ = observations(top + epoch_2(0, G01=(1, 2, 3, None, 5), G02=(1, (2, 2), 3, None, 5)))
    assert block.flags.tolist() == [[0, HALF_CYCLE, 0, 0]]


@pytest.mark.parametrize(("version", "written", "signal"), [(3.02, "1I", "2I"), (3.02, "1X", "2X"), (3.04, "1X", "1X")])
def test_beidou_bands_by_version(version, written, signal):
    top = header(version, "O", line(f"C    1 C{written}", "SYS / # / OBS TYPES"))
    assert observations(top + epoch_3(0, f"C11{fields(2e7)}\n"))[0][0].channels == (("C11", signal),)


@pytest.mark.parametrize(
    ("system", "stated", "lag_s"), [("M", "GLO", 18), ("M", "BDT", 14), ("M", "GAL", 0), ("R", "", 18), ("C", "", 14)]
)
def test_time_systems(system, stated, lag_s):
    own = system.replace("M", "G")
    first = line(f"  2021     3    19    12     0    0.0000000     {stated}", "TIME OF FIRST OBS")
    top = header(3.04, "O", line(f"{own}    1 C2C", "SYS / # / OBS TYPES"), first, system=system)
    assert seconds(observations(top + epoch_3(0, f"{own}01{fields(2e7)}\n"))[0]) == [lag_s]


def test_odd_seconds_and_clock_offsets():
    first = epoch_3(0).replace("  0.0000000  0  2", "   .0000000  0  2      -0.000123456789")
    (block,), _ = observations(HEADER_3 + first + epoch_3(1).replace("  1.0000000", " 60.0000000"))
    assert seconds([block]) == [0, 60] and block.code_m[0, 0] == 20000001.125


def test_header_changes_start_a_block_and_comments_do_not():
    change = event(
        line("        1.5000        0.2000        0.3000", "ANTENNA: DELTA H/E/N"),
        line(f"{'':20}TRM57971.00     NONE", "ANT # / TYPE"),
        line("G    2 C2W L2W", "SYS / # / OBS TYPES"),
        line("G   10   1 L2W", "SYS / SCALE FACTOR"),
    )
    remark = event(line("> 2021 03 19 12 00  9.0000000  0  2", "COMMENT"))
    (before, after), tally = observations(HEADER_3 + epoch_3(0) + remark + epoch_3(1) + change + epoch_3(2, G01))
    assert seconds([before]) == [0, 1] and before.station.antenna_enu_m == (0, 0, 0)
    assert (after.station.antenna, after.station.antenna_enu_m) == ("TRM57971.00     NONE", (0.2, 0.3, 1.5))
    assert after.channels == (("G01", "2W"),) and after.phase_cycles[0, 0] == 10500000.15
    assert not tally.rejected


def test_joined_files_of_different_versions():
    blocks, tally = observations(HEADER_3 + epoch_3(0) + HEADER_2 + epoch_2(1, G07=(1, None, 3)))
    assert seconds(blocks) == [0, 1] and blocks[1].channels == (("G07", "1C"),) and not tally.rejected


def test_power_failures_and_slip_records_lose_the_lock():
    a, b = (f"{sat}{fields(2e7, 1e8)}\n" for sat in ("G01", "G02"))
    slips = epoch_3(2, b, flag=6), epoch_3(2.5, a, flag=6)
    text = epoch_3(0, a, b) + epoch_3(1, a, b, flag=1) + epoch_3(2, a, b) + "".join(slips) + epoch_3(3, a, b)
    assert observations(HEADER_3 + text)[0][0].flags.tolist() == [[0, 0], [1, 1], [0, 1], [1, 0]]


def test_repeated_and_unordered_epochs_across_blocks():
    order = [*range(1500), 511, 1023]
    draw = random.Random(2).uniform
    order.sort(key=lambda second: second + draw(0, 40))
    order.insert(5, 3000)
    blocks, tally = observations(HEADER_3 + "".join(map(epoch_3, [*order, 7])))
    assert seconds(blocks) == [*range(1500)] and max(map(len, blocks)) <= BLOCK_EPOCHS
    assert tally.rejected == {"repeated epoch": 2, "epoch repeated or far out of order": 1, STRAY: 1}


def test_reading_is_lazy():
    chunks = iter([HEADER_3.encode(), *(epoch_3(second).encode() for second in range(2000))])
    assert len(next(rinex_observations(chunks, Reading("sample")))) == BLOCK_EPOCHS
    assert len(list(chunks)) > 900


SAMPLE_3 = HEADER_3 + epoch_3(0) + event(line("B", "MARKER NAME")) + epoch_3(1, flag=1) + epoch_3(2)
SAMPLE_2 = HEADER_2 + "".join(epoch_2(at, G01=(1, 2, 3, 4, 5, 6), R02=(7, 8, 9, 1, 2, 3)) for at in range(3))


def cells(blocks):
    return {
        (block.time_ns[row], block.channels[column], index): values[row, column]
        for block in blocks
        for index, values in enumerate((block.code_m, block.phase_cycles, block.doppler_hz))
        for row, column in np.argwhere(np.isfinite(values)).tolist()
    }


@pytest.mark.parametrize("text", [SAMPLE_2, SAMPLE_3], ids=["2", "3"])
def test_a_file_cut_at_any_byte_gives_no_wrong_value(text):
    whole = cells(observations(text)[0])
    for end in range(len(text) - 170, len(text)):
        blocks, tally = observations(text[:end])
        assert cells(blocks).items() <= whole.items() and seconds(blocks)[:1] == [0]
        if text[end - 1] == "." and text[end - 3 : end] != " 0.":  # zero stands for no value
            assert tally.warnings


@pytest.mark.parametrize("repeat", [0, 2])
def test_a_lost_or_doubled_line_costs_rinex_2_one_epoch(repeat):
    lines = SAMPLE_2.splitlines(keepends=True)
    blocks, tally = observations("".join(lines[:9] + lines[9:10] * repeat + lines[10:]))
    assert seconds(blocks) == [0, 2] and "line 9 is incomplete" in tally.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("21000002.000", "21000 02.000", "value that is cut or is not a number in its columns"),
        ("21000002.000", "************", "value that is cut or is not a number in its columns"),
        (" 21000002.000", "-21000002.000", "negative pseudorange"),
        ("G02", "X02", "record of an unknown satellite or system"),
        ("G02", "G 1", "satellite repeated in an epoch"),
        (G02, "", "satellites missing from an epoch"),
    ],
)
def test_a_bad_record_is_counted_and_the_rest_is_used(old, new, cause):
    (block,), tally = observations(HEADER_3 + epoch_3(0).replace(old, new) + epoch_3(1))
    assert tally.rejected == {cause: 1}
    np.testing.assert_array_equal(block.code_m[0], [20000001.125, 20000003.0, np.nan])


def test_a_damaged_epoch_line_costs_only_its_epoch():
    blocks, tally = observations(HEADER_3 + epoch_3(0) + epoch_3(1).replace("0  2\n", "01 2\n") + epoch_3(2))
    assert seconds(blocks) == [0, 2] and tally.rejected == {"line that belongs to no epoch": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello", "line 1: not a RINEX file"),
        (header(5.0, "O", TYPES_3), "line 1: RINEX 5.00 is not read"),
        (header(3.04, "N"), "line 1: this RINEX header is not for observations"),
        (header(3.04, "O"), "lists no observation types"),
        (HEADER_3.replace("G    6", "G    7"), "line 2: cannot read SYS / # / OBS TYPES"),
        (header(3.04, "O", TYPES_3, line("        1,5000", "ANTENNA: DELTA H/E/N")), "line 3: cannot read ANTENNA"),
    ],
    ids=range(6),
)
def test_unusable_headers(text, message):
    with pytest.raises(InputError, match=f"sample, .*{message}"):
        observations(text)


@pytest.mark.filterwarnings("error")
@settings(max_examples=300)
@given(damaged(SAMPLE_2.encode()) | damaged(SAMPLE_3.encode()), st.integers(1, 300))
def test_any_damage_and_any_chunks(data, size):
    try:
        blocks, tally = observations(data, size)
    except InputError:
        return
    times_ns = [-1, *(time_ns for block in blocks for time_ns in block.time_ns.tolist()), LATEST_NS]
    assert (np.diff(times_ns) > 0).all() and tally.messages["epoch"] == len(times_ns) - 2
    assert cells(blocks) == cells(observations(data)[0])
