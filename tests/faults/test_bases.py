"""A base that changes, moves or is set up wrongly. The rover stands on the base's marker, with the same sky."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

import ppprtk
from ppprtk.corrections.reference_station import ReferenceStation
from ppprtk.corrections.station_watch import StationWatch
from ppprtk.diagnostics import Tally
from ppprtk.ephemeris.store import EphemerisStore
from ppprtk.formats.rinex.encoder import encode_observations
from ppprtk.formats.rtcm import frames as rtcm
from ppprtk.formats.rtcm.encoder import MsmEncoder, describing
from ppprtk.gnss import frames
from ppprtk.gnss.signals import wavelength_m
from ppprtk.gnss.time import to_iso
from ppprtk.results.solution import Status
from ppprtk.results.text import summary_text
from ppprtk.simulation.recording import write_recording
from ppprtk.simulation.scenario import Scenario
from ppprtk.sources.files import read_chunks
from ppprtk.wire.reading import Reading
from tests.formats.rtcm.logs import patched
from tests.formats.whole import rinex_navigation, rinex_observations

EPOCHS, CHANGE = 130, 60
CALGARY_ROVER_M = (-1641789.4985, -3663043.8165, 4941330.3030)
CALGARY_BASE_M = (-1641890.0812, -3664879.3462, 4939969.4303)


class Site:
    """Simulated."""

    def __init__(self, folder):
        self.files = write_recording(Scenario(motion="static", duration_s=EPOCHS, underpasses=False), folder)
        self.truth_m = ppprtk.load(self.files.truth).position_ecef_m[0]
        [block] = rinex_observations(read_chunks(self.files.observations), Reading(""))
        self.block = replace(block, station=replace(block.station, position_ecef_m=tuple(self.truth_m)))
        ephemerides = EphemerisStore(rinex_navigation(read_chunks(self.files.nav), Reading("")))
        left = ReferenceStation(ephemerides, Tally()).misclosures(self.block)
        self.sight_enu = left.sight_enu[:, np.searchsorted(left.sats, [sat for sat, _ in block.channels])]
        self.path, self.change = folder / "base.obs", to_iso(int(block.time_ns[CHANGE]))[:19]

    def displaced(self, enu_m, share=1.0, slipped=False):
        """The observations of an antenna that is so far away."""
        block, longer_m = self.block, -(self.sight_enu @ enu_m) * np.reshape(share, (-1, 1))
        cycle_m = np.array([wavelength_m(sat[0], signal, 0) for sat, signal in block.channels])
        slips = np.random.default_rng(1).integers(-999, 999, len(cycle_m)) * slipped
        phase_cycles = block.phase_cycles + longer_m / cycle_m + slips
        return replace(block, code_m=block.code_m + longer_m, phase_cycles=phase_cycles)

    def at(self, enu_m):
        return tuple(self.truth_m + enu_m @ frames.enu_axes(*frames.to_geodetic(self.truth_m)[:2]))

    def solve(self, block, later=None, event=None, **settings):
        """From the change on, the base has the epochs of `later`, after an event with these header lines."""
        text = b"".join(encode_observations([block[:CHANGE] if later else block]))
        if later:
            lines = [f"{content:60}{label}\n" for label, content in (event or {}).items()]
            text += f"{'>':31}3{len(lines):3}\n{''.join(lines)}".encode() * bool(event)
            text += b"".join(encode_observations([later[CHANGE:]])).partition(b"END OF HEADER")[2].partition(b"\n")[2]
        self.path.write_bytes(text)
        solution = ppprtk.solve(self.files.observations, self.files.nav, self.path, **self.files.settings | settings)
        errors_m = frames.norm(solution.position_ecef_m - self.truth_m)
        assert errors_m[solution.status >= Status.FLOAT].max() < 0.15
        return solution, " ".join(solution.summary.warnings)

    def stating(self, enu_m, **more):
        return {"APPROX POSITION XYZ": "{:14.4f}{:14.4f}{:14.4f}".format(*self.at(enu_m))} | more


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("site"))


def test_the_set_up_is_shown_and_can_be_set(site, tmp_path):
    solution, warnings = site.solve(site.block, mode="static")
    assert "RINEX header's, which may be metres off" in warnings and not re.search("moved|slip|changes", warnings)
    ppprtk.save(solution, tmp_path / "track.csv")
    ppprtk.save_points(tmp_path / "track.csv", tmp_path / "points.csv")
    [point] = csv.DictReader((tmp_path / "points.csv").read_text().splitlines())
    assert [float(point[f"base_{axis}"]) for axis in "xyz"] == pytest.approx(site.truth_m, abs=1e-4)
    assert "header" in point["base_position_source"] and point["base_antenna"] == site.block.station.antenna

    station = site.block.station
    on_pole = replace(site.displaced(np.array([0, 0, 1.8])), station=replace(station, antenna="", position_ecef_m=None))
    height_m = station.antenna_enu_m[2] + 1.8
    given = {"base_position": site.truth_m, "base_antenna": station.antenna, "base_antenna_height": height_m}
    solution, warnings = site.solve(on_pole, **given)
    assert solution.position_ecef_m[-1] == pytest.approx(site.truth_m, abs=0.005) and not warnings
    assert re.search(rf"Base .*from: --base-position.*{height_m:.3f} m above", summary_text(solution), re.DOTALL)


@pytest.mark.parametrize(("enu_m", "lasting_s"), [((0.9, 0.3, -0.8), 1), ((0, 0, -0.25), 1), ((0.5, 0.5, 0), 15)])
def test_a_base_that_tips_is_named_and_followed(site, enu_m, lasting_s):
    share = np.clip((np.arange(EPOCHS) - CHANGE + 1) / lasting_s, 0, 1)
    solution, warnings = site.solve(site.displaced(np.array(enu_m), share))
    assert f"The base moved at {site.change[:-1]}" in warnings and solution.status[-1] == Status.FIXED
    assert solution.summary.bases[0].moved_m == pytest.approx(np.linalg.norm(enu_m), abs=0.05)


def test_a_base_that_loses_lock_is_judged_by_its_codes(site):
    _, warnings = site.solve(site.block, site.displaced(np.zeros(3), slipped=True))
    assert f"phases slip at {site.change}" in warnings
    solution, warnings = site.solve(site.block, site.displaced(np.array([6.0, 0, 0]), slipped=True))
    assert f"moved by about 6 m at {site.change}" in warnings and solution.status[-1] == Status.SINGLE


@pytest.mark.parametrize("name", [{}, {"MARKER NAME": "NEXT"}])
@pytest.mark.parametrize(("east_m", "slipped"), [(0.4, True), (3, False), (800, True)])
def test_a_stated_change_is_followed_or_refused_by_name(site, east_m, slipped, name):
    enu_m = np.array([east_m, 0, 0])
    change = site.block, site.displaced(enu_m, slipped=slipped), site.stating(enu_m, **name)
    solution, warnings = site.solve(*change)
    assert f"{site.change} (GPS time), {east_m:.3f} m away" in warnings and solution.status[-1] >= Status.FLOAT
    assert solution.summary.bases[1].position_ecef_m == pytest.approx(site.at(enu_m), abs=1e-4)
    if name:
        solution, warnings = site.solve(*change, base_position=site.truth_m)
        assert "station NEXT" in warnings and "not used from then on" in warnings
        assert solution.status[-1] == Status.SINGLE
        assert site.solve(*change, base_position=site.at(enu_m), start=site.change)[0].status[-1] >= Status.FLOAT


def test_a_new_estimate_in_a_joined_file_moves_nothing(site):
    change = site.block, site.block, site.stating(np.array([1.0, 2.0, 0]))
    assert "the first is kept" in site.solve(*change)[1]
    assert site.solve(*change, base_position=site.truth_m)[0].status[-1] == Status.FIXED


def test_a_new_marker_without_a_position_is_refused(site):
    later = site.displaced(np.array([0.5, 0, 0]), slipped=True)
    assert "gives no new position" in site.solve(site.block, later, {"MARKER NAME": "NEXT"})[1]


@pytest.mark.parametrize(("east_m", "lag_s", "fed"), [(0.5, 5, False), (0.5, 5, True), (3, -5, True), (20e3, 5, False)])
def test_a_caster_that_changes_station_under_one_number(site, tmp_path, east_m, lag_s, fed):
    """Its position message comes so much after the first epoch of the new station."""
    enu_m = np.array([east_m, 0, 0])
    blocks = site.block, site.displaced(enu_m, slipped=True)
    stations = site.block.station, replace(site.block.station, position_ecef_m=site.at(enu_m))
    epochs, pieces = [list(MsmEncoder(7, 0).encode(block)) for block in blocks], []
    for e in range(CHANGE + 30):
        description = map(rtcm.encode, describing(stations[e >= CHANGE + lag_s], 0))
        pieces.append(b"".join(description) * (e % 10 == 5 or not e) + epochs[e >= CHANGE][e])
    (tmp_path / "base.rtcm").write_bytes(b"".join(pieces))
    files, end = site.files, int(site.block.time_ns[len(pieces) - 1])
    if fed:
        engine, parts = ppprtk.Engine(files.nav, **files.settings), []
        for piece, epoch in zip(pieces, ppprtk.read_epochs(files.observations), strict=False):
            engine.feed(piece, "base")
            parts.append(engine.process(epoch))
    else:
        parts = [ppprtk.solve(files.observations, files.nav, tmp_path / "base.rtcm", end=end, **files.settings)]
    status, position_m = (np.concatenate([getattr(p, name) for p in parts]) for name in ("status", "position_ecef_m"))
    errors_m = frames.norm(position_m - site.truth_m)[1:]  # a stream's format is told from its first two epochs
    assert (status[1:] >= Status.FLOAT).all() and len(parts[-1].summary.bases) == 2
    assert errors_m[: None if east_m < 1e3 else CHANGE + lag_s - 1].max() < 0.1  # `displaced` is only linear


@pytest.mark.parametrize("fed", [False, True])
@pytest.mark.parametrize("numbers", ["as sent", "one for all", "one for all, and the position early"])
def test_a_stream_that_changes_station_never_pairs_epochs_with_the_other_position(data, tmp_path, numbers, fed):
    folder, nav = data / "faults/base", data / "drive-calgary/nav.rnx.gz"
    messages = list(rtcm.messages(Tally()).over(read_chunks(folder / "new-station-number.rtcm.gz")))
    if "early" in numbers:
        places = [n for n, (number, _) in enumerate(messages) if number == 1005]
        first = next(n for n in places if messages[n] != messages[places[0]])
        messages[places[places.index(first) - 1]] = messages[first]
    log = [rtcm.encode(payload if numbers == "as sent" else patched(payload, 12, 12, 1)) for _, payload in messages]
    (tmp_path / "base.rtcm").write_bytes(b"".join(log))
    if fed:
        engine, parts = ppprtk.Engine(nav), []
        pieces = np.array_split(np.arange(len(log)), 180)
        for epoch, piece in zip(ppprtk.read_epochs(folder / "calgary-rover.obs.gz"), pieces, strict=True):
            engine.feed(b"".join(log[n] for n in piece), "base")
            parts.append(engine.process(epoch))
    else:
        parts = [ppprtk.solve(folder / "calgary-rover.obs.gz", nav, tmp_path / "base.rtcm")]
    status, position_m = (np.concatenate([getattr(p, name) for p in parts]) for name in ("status", "position_ecef_m"))
    assert (status == Status.FIXED).mean() > 0.9
    assert frames.norm(position_m[status == Status.FIXED] - CALGARY_ROVER_M).max() < 0.05
    assert any("800.000 m away" in warning for warning in parts[-1].summary.warnings)
    assert parts[-1].summary.bases[0].position_ecef_m == pytest.approx(CALGARY_BASE_M, abs=1e-3)


@pytest.mark.parametrize("system", ["", "G"])
def test_a_real_station_that_stands_for_a_day_is_not_said_to_move(data, system):
    folder, tally = data / "baselines-2021-001", Tally()
    ephemerides = EphemerisStore(rinex_navigation(read_chunks(folder / "nav.rnx.gz"), Reading("")))
    model, watch = ReferenceStation(ephemerides, Tally()), StationWatch(tally)
    for block in rinex_observations(read_chunks(folder / "delf.crx.gz"), Reading("")):
        block = watch.placed(block.of_channels([one for one in block.channels if one.sat.startswith(system)]))
        assert watch.checked(block, model.misclosures(block))[1].all()
    assert not tally.warnings


def test_a_base_is_used_with_precise_orbits_alone(data):
    folder = data / "stations-2020-177"
    solution = ppprtk.solve(folder / "WTZZ*", corrections=[folder / "WTZR*", folder / "*.SP3.gz"])
    assert solution.summary.services == ["Reference station (WTZR)"]
    assert (solution.status == Status.FIXED).mean() > 0.9 and solution.position_ecef_m[10:].std(axis=0).max() < 0.01
