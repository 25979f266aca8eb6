"""`ppprtk vrs --serve` as a process, on loopback and a pseudo-terminal."""

import io
import os
import select
import signal
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager

import pytest
from pyrtcm import RTCMReader
from pytest import approx

from ppprtk.gnss.frames import from_geodetic
from ppprtk.results.formats.nmea_writer import checksum
from ppprtk.run.virtual import rovers
from ppprtk.sources.live.address import parse_outlet
from ppprtk.sources.live.ntrip import Chunks
from tests.cli.helper import PATIENCE_S, command
from tests.live.helper import Listener, connect, free_port, read_until, running, until
from tests.virtual.helper import (
    CLAS,
    CLAS_ROVER,
    CLAS_STATION,
    CLAS_TRUTH,
    SPARTN,
    SPARTN_STATION,
    cells,
    converted,
    judged,
    station,
    text,
)

SECOND_BYTES = 250  # of L6
RADIAN = 0.017453292519943295


@contextmanager
def serving(folder, *arguments):
    """The process, and a function that waits until it has said something."""
    said = folder / "said.txt"
    with said.open("wb") as stderr:
        process = subprocess.Popen(
            command("vrs", *arguments),
            cwd=folder,
            stdin=subprocess.PIPE,
            stderr=stderr,
            bufsize=0,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    def wait_for(words, count=1):
        until(lambda: said.read_text().count(words) >= count or process.poll() is not None, PATIENCE_S)
        assert said.read_text().count(words) >= count, said.read_text()

    with process:
        try:
            yield process, wait_for
        finally:
            process.kill()


def gga(latitude, longitude, quality=1):
    body = f"GNGGA,120000.00,{latitude},N,{longitude},E,{quality},12,0.8,28.0,M,37.5,M,,"
    return f"${body}*{checksum(body):02X}\r\n".encode()


def messages(stream):
    return [message for _, message in RTCMReader(io.BytesIO(stream), quitonerror=2)]


def everything(connection):
    with connection, connection.makefile("rb") as file:
        return file.read()


def ask(port, request):
    connection = connect(port)
    connection.sendall(request)
    return everything(connection)


def test_rtklib_fixes_on_what_its_client_takes_from_the_caster(data, tmp_path):
    port, taken = free_port(), tmp_path / "taken.rtcm3"
    arguments = (
        "-",
        data / CLAS[0],
        "--at",
        text(CLAS_STATION),
        "--serve",
        f"ntrip://me:pw@:{port}/HERE",
        "-o",
        "v.rtcm3",
    )
    with serving(tmp_path, *arguments) as (process, wait_for):
        wait_for(f"Serving ntrip://127.0.0.1:{port}/HERE")
        table = ask(port, b"GET / HTTP/1.0\r\n\r\n").decode()
        assert table.startswith("SOURCETABLE 200 OK") and table.endswith("ENDSOURCETABLE\r\n")
        fields = table.split("\r\n")[-3].split(";")
        assert (len(fields), fields[1], fields[9:12], fields[15]) == (19, "HERE", ["35.34", "139.52", "0"], "B")
        assert b" 401 " in ask(port, b"GET /HERE HTTP/1.0\r\nAuthorization: Basic bWU6bm8=\r\n\r\n")
        assert b" 404 " in ask(port, b"GET /THERE HTTP/1.1\r\nNtrip-Version: Ntrip/2.0\r\n\r\n")
        assert b" 400 " in ask(port, b"SOURCE pw /HERE\r\n\r\n")
        with running("str2str", "-in", f"ntrip://me:pw@127.0.0.1:{port}/HERE", "-out", taken):
            wait_for("has joined")
            process.communicate((data / CLAS[1]).read_bytes()[: 900 * SECOND_BYTES], PATIENCE_S)
            until(lambda: taken.stat().st_size >= (tmp_path / "v.rtcm3").stat().st_size)
    assert process.returncode == 0 and taken.read_bytes() == (tmp_path / "v.rtcm3").read_bytes()
    assert "pw" not in (tmp_path / "said.txt").read_text()
    fixed, wrong = judged(CLAS_TRUTH, CLAS_STATION, data / CLAS_ROVER, *converted(taken, "2021/03/19"))
    assert fixed >= 0.85 * 900 and not wrong
    station([data / name for name in CLAS], CLAS_STATION, tmp_path / "file.rtcm3", causal=True, end="12:14:50")
    live, filed = cells(taken), cells(tmp_path / "file.rtcm3")
    assert [live[key][1] for key in filed] == approx([values[1] for values in filed.values()], abs=0.005, nan_ok=True)


def test_each_client_has_its_own_station_and_a_move_gives_a_new_one_with_its_position_first(data, tmp_path):
    caster, plain, log = free_port(), free_port(), (data / CLAS[1]).read_bytes()
    outlets = "--serve", f"ntrip://:{caster}", "--serve", f"tcp://:{plain}"
    with serving(tmp_path, "-", data / CLAS[0], "--at", "client", *outlets) as (process, wait_for):
        mover, north, abroad, mute = connect(caster), connect(plain), connect(plain), connect(plain)
        mover.sendall(b"GET /VRS HTTP/1.1\r\nNtrip-Version: Ntrip/2.0\r\nNtrip-GGA: " + gga(3520, 13930) + b"\r\n")
        assert b"chunked" in read_until(mover, b"\r\n\r\n")
        north.sendall(b"noise" + gga(4300, 14130))
        abroad.sendall(gga(4800, "01100"))
        mute.sendall(gga(3520, 13930, quality=0) + gga(3520, 13930).replace(b"3520", b"3521"))
        wait_for("has joined", 4)
        process.stdin.write(log[: 90 * SECOND_BYTES])
        wait_for("is on the air", 2)
        wait_for("outside the service's coverage")
        mover.sendall(gga(3520.5, 13930))  # 900 m: it keeps its station
        time.sleep(0.5)
        mover.sendall(gga(3522, 13930))
        wait_for("gets station", 4)
        process.communicate(log[90 * SECOND_BYTES : 200 * SECOND_BYTES], PATIENCE_S)
        moved, other = messages(Chunks().feed(everything(mover))), messages(everything(north))
        assert everything(abroad) == everything(mute) == b""
    firsts = {}
    for message in moved + other:
        firsts.setdefault(getattr(message, "DF003", None), message)
    del firsts[None]
    assert [message.identity for message in firsts.values()] == ["1005"] * 3
    for message, (north_deg, east_deg) in zip(
        firsts.values(), [(35 + 20 / 60, 139.5), (35 + 22 / 60, 139.5), (43, 141.5)], strict=True
    ):
        expected = from_geodetic(north_deg * RADIAN, east_deg * RADIAN, 65.5)
        assert approx(expected, abs=1e-3) == (message.DF025, message.DF026, message.DF027)
    seconds = [message.DF004 // 1000 for message in moved if message.identity == "1074"]
    assert len(seconds) > 150 and seconds == list(range(seconds[0], seconds[-1] + 1))


def test_a_stream_cut_between_the_messages_of_one_time_loses_no_lock(data, tmp_path):
    nav, log = (data / name for name in SPARTN)
    with serving(tmp_path, "-", nav, "--at", text(SPARTN_STATION), "-o", "v.obs") as (process, wait_for):
        process.communicate(log.read_bytes(), PATIENCE_S)
        wait_for("for 100.0 % of the time; losses of lock: 0")
    assert len({second for second, *_ in cells(tmp_path / "v.obs")}) > 980


def test_files_are_played_in_real_time_and_a_late_client_is_told_all_first(data, tmp_path):
    port = free_port()
    arguments = *(data / name for name in CLAS), "--at", text(CLAS_STATION), "--serve", f"tcp://:{port}"
    with serving(tmp_path, *arguments, "--start", "12:01:01") as (process, wait_for):
        wait_for("is on the air")
        with connect(port) as client, client.makefile("rb") as file:
            reader, kinds, heard_s = RTCMReader(file), [], []
            while len(heard_s) < 5 and len(kinds) < 500:
                kinds.append(reader.read()[1].identity)
                heard_s += [time.monotonic()] * (kinds[-1] == "1074")
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 130
        wait_for("Integers")
    assert kinds[:2] == ["1005", "1033"] and kinds[: kinds.index("1074")].count("1019") >= 8
    assert heard_s[-1] - heard_s[0] > 1


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
def test_one_serial_port_gives_the_ephemerides_and_takes_the_station(data, tmp_path):
    station([data / name for name in CLAS], CLAS_STATION, tmp_path / "made.rtcm3", end="12:00:05")
    log, (ours, theirs) = (data / CLAS[1]).read_bytes(), os.openpty()
    port = f"serial://{os.ttyname(theirs)}"
    with Listener() as service, ExitStack() as closing:
        for each in (ours, theirs):
            closing.callback(os.close, each)
        sources = port, f"tcp://127.0.0.1:{service.port}"
        _, wait_for = closing.enter_context(serving(tmp_path, *sources, "--at", "client", "--serve", port))
        wait_for("connected", 2)
        os.write(ours, (tmp_path / "made.rtcm3").read_bytes() + gga(3520, 13930))
        wait_for("RTCM")
        service.accept().sendall(log[: 40 * SECOND_BYTES])
        taken, deadline_s = b"", time.monotonic() + PATIENCE_S
        while len(taken) < 5000 and time.monotonic() < deadline_s:
            taken += os.read(ours, 4096) if select.select([ours], [], [], 1)[0] else b""
    kinds = [message.identity for _, message in RTCMReader(io.BytesIO(taken), quitonerror=0)]
    assert kinds[0] == "1005" and "1074" in kinds


def test_a_client_that_reads_nothing_is_dropped_and_holds_up_nobody():
    port, said, taken, piece = free_port(), [], [], bytes(200_000)
    with ExitStack() as closing:
        served = rovers.Rovers([parse_outlet(f"tcp://:{port}", {})], CLAS_STATION, 4, said.append, closing)
        closing.enter_context(connect(port)).setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        reader = threading.Thread(target=lambda quick: taken.append(everything(quick)), args=[connect(port)])
        reader.start()
        until(lambda: served.exchange() or len(served.served()) == 2)
        quick = served.served()[1]
        for _ in range(100):
            for rover in served.served():
                rover.send(None, b"", piece)
            until(lambda: served.exchange() or not quick.waiting)
        assert served.served() == [quick] and "fallen too far behind" in said[-1]
    reader.join(PATIENCE_S)
    assert len(taken[0]) == 100 * len(piece)
