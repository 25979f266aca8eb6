"""A live run's outputs, its recording, and its way through outages."""

import os
import signal
import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pynmeagps
import pytest

import ppprtk
from ppprtk.formats.sbp.encoder import encode_navigation
from ppprtk.run.live import outlets, session
from ppprtk.run.live.job import LiveJob
from ppprtk.run.live.recording import Recorder
from ppprtk.settings import Settings
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.simulator import Simulation
from ppprtk.sources.files import read_chunks
from ppprtk.sources.live.address import parse_listener, parse_sources
from ppprtk.sources.live.inbox import Post
from ppprtk.wire.text import peek
from tests.cli.helper import flags, run, simulate
from tests.live import helper
from tests.live.helper import PASSWORD, Listener, Live, assert_same_track, epochs_of, read_until, setting_flags


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("clas"))


@pytest.mark.parametrize("service", ["sbp", "b2b"])
def test_other_services_over_tcp(tmp_path, service):
    files = simulate(tmp_path, format=service)
    with Listener() as feed, Live(tmp_path, "-", f"tcp://127.0.0.1:{feed.port}", *setting_flags(files)) as live:
        feed.accept().sendall(files.corrections.read_bytes())
        live.wait_for_bytes(1, files.corrections.stat().st_size)
        helper.assert_as_from_files(live.end(files.observations.read_bytes()), files)


def test_a_real_log_that_holds_everything(tmp_path, data):

    log = peek(read_chunks(data / "has-tokyo-2026-162/G5P3162a_15m.sbf.gz"), 1_500_000)[0][:1_500_000]
    with Live(tmp_path, "-") as live:
        track = live.end(log)
    assert track.status[0] == ppprtk.Status.NONE and track.status[-1] == ppprtk.Status.FLOAT
    assert "HAS" in track.summary.services[0]
    assert_same_track(ppprtk.solve(tmp_path / "rec", causal=True), track)


def test_an_outage_then_a_kill_and_the_replay(tmp_path):
    """The caster waits for a position, and later drops out for two minutes."""
    files = simulate(tmp_path, duration_s=260, interval_s=2)
    epochs, frames, truth = epochs_of(files), files.corrections.read_bytes(), ppprtk.load(files.truth)
    lead = len(frames) // 250 - 270  # seconds of corrections before the first epoch

    def play(first_s, end_s, caster):
        for second in range(first_s, end_s, 10):
            if caster:
                size = len(live.recorded(1))
                caster.sendall(part := frames[250 * (lead + second) * bool(size) : 250 * (lead + second + 10)])
                live.wait_for_bytes(1, size + len(part))
            live.process.stdin.write(b"".join(epochs[second // 2 : second // 2 + 5]))
            live.wait_for_rows(second // 2 + 5)

    def answered():
        read_until(connection := listener.accept(), b"\r\n\r\n")
        connection.sendall(b"ICY 200 OK\r\n")
        return connection, pynmeagps.NMEAReader.parse(read_until(connection, b"\r\n"))

    with Listener() as listener:
        source = f"ntrip://me:{PASSWORD}@127.0.0.1:{listener.port}/M?pause=0.01&timeout=600"
        with Live(tmp_path, source, "-", *setting_flags(files), "-o", "track.nmea") as live:
            play(0, 10, None)
            caster, gga = answered()
            assert (gga.identity, gga.quality) == ("GPGGA", 1) and abs(gga.lat - truth.geodetic[0, 0]) < 1e-3
            play(10, 60, caster)
            caster.close()
            play(60, 180, None)
            play(180, 260, answered()[0])
            live.process.send_signal(signal.SIGKILL)
            live.process.wait(helper.SOON_S)
    track = live.track()
    assert len(track) == len(ppprtk.load(tmp_path / "track.nmea")) == 130 and "hung up" in live.said
    assert track.status[[0, 29, -1]].tolist() == [ppprtk.Status.SINGLE, ppprtk.Status.FIXED, ppprtk.Status.FIXED]
    assert "ITRF2014" in track.summary.frame
    error_m = np.linalg.norm(track.position_ecef_m - truth.position_ecef_m, axis=1)
    sigma_m = np.linalg.norm(track.sigma_enu_m, axis=1)
    assert (error_m < 3 * sigma_m).all() and sigma_m[89] > 3 * sigma_m[29]

    rec, settings = tmp_path / "rec", files.settings
    assert not any(PASSWORD.encode() in path.read_bytes() for path in tmp_path.rglob("*.*"))
    assert run(tmp_path, "solve", "rec", "--causal", *setting_flags(files), "-o", "again.csv").returncode == 0
    assert_same_track(ppprtk.load(tmp_path / "again.csv"), track)
    assert_same_track(
        ppprtk.solve(rec / "receiver.raw", files.nav, rec / "source1.raw", causal=True, **settings), track
    )
    assert ppprtk.solve(rec, files.nav, **settings).status[0] >= ppprtk.Status.FLOAT  # with hindsight


def test_a_damaged_recording(tmp_path, files):
    with Live(tmp_path, "-", *flags(files)) as live:
        live.end(files.observations.read_bytes())
    arrivals, stream = tmp_path / "rec/arrivals.txt", tmp_path / "rec/receiver.raw"
    whole = arrivals.read_text()

    def replay():
        return ppprtk.solve(tmp_path / "rec", files.nav, files.corrections, causal=True)

    for text, message in (
        (whole.replace("version 1", "version 2"), "upgrade ppprtk"),
        (whole + "0 x\n", r"line \d+: expected a source's number"),
        (whole + "1 5\n", r"source1\.raw is missing"),
        ("", "line 1: this is not the list"),
    ):
        arrivals.write_text(text)
        with pytest.raises(ppprtk.InputError, match=message):
            replay()
    arrivals.write_text(whole[:-25])
    assert "whose rest is left out" in " ".join(replay().summary.warnings)
    arrivals.write_text(whole)
    stream.write_bytes(stream.read_bytes()[:30_000])
    assert "is shorter than line" in " ".join(replay().summary.warnings)


def test_standard_output_as_csv_or_nmea_and_a_closed_pipe(tmp_path, files):
    log = files.observations.read_text()
    (tmp_path / "out.csv").write_text(run(tmp_path, "live", "-", *flags(files), input=log).stdout)
    helper.assert_as_from_files(ppprtk.load(tmp_path / "out.csv"), files)
    done = run(tmp_path, "live", "-", *flags(files), "--format", "nmea", "--end", "2025-04-15T01:00:04", input=log)
    assert done.stdout.count("$GNGGA") == 5 and "SIMULATED" in done.stdout
    with Live(tmp_path, "-", *flags(files), "-o", "-", stdout=subprocess.PIPE) as live:
        live.process.stdout.close()
        live.process.stdout = None
        assert len(live.end(log.encode())) == 20 and "standard output gets no more" in live.said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "mine.csv"], "replaces nothing"),
        (["-o", "track.kml"], "writes .csv or .nmea"),
        (["--record", "."], "replaces nothing"),
        (["--serve", "tcp://localhost"], "--serve takes"),
        (["--config", "smooth.toml"], "smooth needs the whole recording"),
        (["-"], "named twice"),
        ([], "QZSS L6 holds no observations; name the receiver first"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, files, arguments, message):
    for name in ("mine.csv", "receiver.raw", "smooth.toml"):
        (tmp_path / name).write_text("smooth = true")
    with files.corrections.open("rb") as stream:
        done = run(tmp_path, "live", "-", *arguments, stdin=stream)
    assert done.returncode == 2 and message in done.stderr
    assert {path.read_text() for path in tmp_path.iterdir()} <= {"smooth = true", ""}


def test_a_client_that_does_not_read_is_dropped_and_the_others_get_all(tmp_path, files, monkeypatch):
    monkeypatch.setattr(outlets, "_MOST_BEHIND_BYTES", 50_000)
    solution, port, said = ppprtk.solve(files.observations, files.nav), helper.free_port(), []
    with ExitStack() as closing:
        served = outlets.Outlets([], None, (parse_listener(f"tcp://:{port}"), "nmea"), said.append, closing)
        assert served._server._socket.getsockname()[0] == "127.0.0.1"
        with pytest.raises(ppprtk.InputError, match="cannot listen there: Address already in use"):
            outlets.Outlets([], None, (parse_listener(f"tcp://:{port}"), "nmea"), said.append, closing)
        stuck, good = (closing.enter_context(helper.connect(port)) for _ in "12")
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        lines, many = closing.enter_context(good.makefile("rb")), solution.select(np.arange(100) % 20)
        for _ in range(2000):
            served.write(many)
            sentences = (line for line in iter(lines.readline, b"") if b"GST" in line)
            assert all(next(sentences).endswith(b"\r\n") for _ in range(100))
            if len(said) > 2:
                break
        assert said[2] == f"client 127.0.0.1:{stuck.getsockname()[1]} gets no more: it has fallen too far behind"


class Posts:
    gga = b""

    def __init__(self, *pieces):
        self._pieces = iter(pieces)

    def take(self):
        return Post([next(self._pieces)], [], False)


def stepped(files, *pieces):
    addresses, said, posts = parse_sources(["-", "tcp://127.0.0.1:1"], os.environ), [], Posts(*pieces)
    job = LiveJob([address.name for address in addresses], [files.nav], [], Settings(causal=True))
    with ExitStack() as closing:
        own = session.Session(addresses, job, posts, outlets.Outlets([], None, None, print, closing), None, said.append)
        assert all(own.step() for _ in pieces)
    return " ".join(said), posts.gga, job


def test_a_receiver_that_sends_only_nmea_is_explained_and_gives_casters_its_position(files, monkeypatch):
    monkeypatch.setattr(session, "FIRST_EPOCH_S", -1)
    sentence = b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\r\n"
    said, gga, _ = stepped(files, (0, sentence[:30]), (0, sentence[30:]), (0, sentence.replace(b"4807", b"4907")))
    assert gga == sentence and "sends bytes but no epoch" in said


def test_corrections_do_not_pile_up_while_the_receiver_is_away(files, monkeypatch):
    monkeypatch.setattr(session, "LONGEST_IDLE_S", -1)
    said, _, job = stepped(files, (1, files.corrections.read_bytes()))
    assert "passed over" in said and not job._corrections.sources


def test_a_missing_key_is_told_before_any_epoch(tmp_path):
    files = simulate(tmp_path, format="spartn")
    assert "the key is missing" in stepped(files, (1, files.corrections.read_bytes()))[0]


def test_a_recording_with_hindsight_uses_the_receivers_own_corrections_too(tmp_path):
    files = simulate(tmp_path, receiver="sbf")
    with ExitStack() as closing:
        recorder = Recorder(tmp_path / "rec", ["receiver", "ephemerides", "silent"], closing)
        recorder.write(0, files.log.read_bytes())
        recorder.write(1, b"".join(encode_navigation(Simulation(Scenario(duration_s=20)).navigation())))
    assert ppprtk.solve(tmp_path / "rec").summary.services == ["CLAS (generator 0)"]
