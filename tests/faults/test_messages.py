"""A message states only what is known, and passes on what the reader saw."""

import warnings

import numpy as np
import pytest

import ppprtk
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.ubx import frames as ubx
from ppprtk.run.inspection import inspect_file
from ppprtk.run.shortfalls import NO_PHASES, ONE_BAND
from ppprtk.wire.reading import Reading
from tests.cli.helper import simulate
from tests.engine.helper import STATIC, as_rinex, whole_block
from tests.formats.rtcm import logs


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("drive"), duration_s=40, interval_s=2)


def warnings_for(drive, folder, keeps, **changes):
    block = whole_block(drive.observations)
    block = block.of_channels([channel for channel in block.channels if keeps(block, channel)])
    for name, value in changes.items():
        getattr(block, name)[:] = value
    return ppprtk.solve(as_rinex(block, folder), *drive[1:3], **drive.settings).summary.warnings


def test_a_receiver_with_one_band_is_told_that_it_needs_two(drive, tmp_path):
    assert warnings_for(drive, tmp_path, lambda _, channel: channel.signal[0] == "1") == [ONE_BAND]
    assert warnings_for(drive, tmp_path, lambda *_: True, phase_cycles=np.nan) == [NO_PHASES]
    assert warnings_for(drive, tmp_path, lambda *_: True) == []


def test_three_satellites_say_nothing_of_the_coverage(drive, tmp_path):
    def first_three(block, channel):
        return channel.sat in sorted({sat for sat, _ in block.channels})[:3]

    assert warnings_for(drive, tmp_path, first_three) == []


def test_a_stream_that_has_not_yet_sent_our_area_says_nothing_of_the_coverage(data):
    solution = STATIC.solve(data, STATIC.block(data, slice(15)), causal=True)
    assert solution.has_position.all() and solution.summary.warnings == []


def test_warnings_are_python_warnings_at_the_users_line(drive):
    settings = drive.settings | {"antex": None, "antenna": "DISH"}
    with pytest.warns(ppprtk.InputWarning, match="give --antex") as caught:
        solution = ppprtk.solve(*drive[:3], **settings)
    assert [str(one.message) for one in caught] == solution.summary.warnings
    assert {one.filename for one in caught} == {__file__}
    engine = ppprtk.Engine(*drive[1:3], **settings)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for epoch in ppprtk.read_epochs(drive.observations):
            engine.process(epoch)
    assert [str(one.message) for one in caught] == solution.summary.warnings


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        (rtcm.encode(logs.pack((12, 1017), (200, 0))), "9 x unread message 1017"),
        (rtcm.encode(logs.pack((12, 1077), (20, 0))), "9 x message 1077 that ends early"),
        (rtcm.encode(logs.pack((12, 1230), (20, 0))), r"It holds 1230 \(9\)"),
        (ubx.encode(ubx.RXM_SFRBX, bytes(48)), "have the receiver log RXM-RAWX"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_log_without_epochs_is_refused_with_the_cause(frame, cause, drive, tmp_path):
    (tmp_path / "log").write_bytes(frame * 9)
    with pytest.raises(ppprtk.InputError, match=f"no epochs of observations.*{cause}"):
        ppprtk.solve(tmp_path / "log", *drive[1:3])


def test_a_log_without_epochs_among_others_is_named_with_the_cause(drive, tmp_path):
    (tmp_path / "log").write_bytes(rtcm.encode(logs.pack((12, 1017), (200, 0))) * 900)
    summary = ppprtk.solve([drive.observations, tmp_path / "log"], *drive[1:3], **drive.settings).summary
    assert summary.warnings == ["log: It holds no observations."]
    assert summary.inputs[1].rejected == {"unread message 1017": 900}


def test_a_log_without_ephemerides_is_refused_with_the_cause(drive, tmp_path):
    (tmp_path / "log").write_bytes(rtcm.encode(logs.pack((12, 1019), (20, 0))) * 9)
    with pytest.raises(ppprtk.InputError, match=r"no ephemerides.*9 x message 1019 that ends early"):
        ppprtk.solve(drive.observations, tmp_path / "log")


def test_a_week_number_that_may_have_rolled_over_is_named(data, tmp_path):
    payloads = logs.payloads(data / logs.US_EPHEMERIDES)
    path = tmp_path / "ephemerides.rtcm"
    for numbers, doubted in (({1019}, True), ({1019, 1020, 1045, 1046}, False)):
        path.write_bytes(b"".join(logs.frames_of(one for one in payloads if logs.number_of(one) in numbers)))
        solution = ppprtk.solve(data / logs.US_STATION, path, end="2020-03-17T06:20:30")
        for said in (inspect_file(path, Reading(""))["warnings"], solution.summary.warnings):
            assert any("Week numbers were taken to lie" in sentence for sentence in said) == doubted
