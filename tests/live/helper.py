"""Servers on loopback, and `ppprtk live` as a process. Every wait is bounded, and all that is started is stopped."""

import os
import shutil
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

import ppprtk
from tests.cli.helper import PATIENCE_S, command

SOON_S = 60
PASSWORD = "s3cr@t/#word"


def until(condition, patience_s=SOON_S):
    deadline_s = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s
        time.sleep(0.01)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def connect(port):
    def attempt():
        with suppress(ConnectionRefusedError):
            return socket.create_connection(("127.0.0.1", port), SOON_S)

    return until(attempt)


class Listener:
    """The test takes each connection itself."""

    def __init__(self):
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._socket.settimeout(SOON_S)
        self.port, self._taken = self._socket.getsockname()[1], []

    def accept(self):
        self._taken.append(self._socket.accept()[0])
        self._taken[-1].settimeout(SOON_S)
        return self._taken[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in (*self._taken, self._socket):
            each.close()


def read_until(connection, end):
    data = b""
    while not data.endswith(end):
        byte = connection.recv(1)
        assert byte and len(data) < 100_000
        data += byte
    return data


def program(name):
    found = shutil.which(
        name, path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
    )
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


@contextmanager
def running(name, *arguments):
    with subprocess.Popen([program(name), *map(str, arguments)], stdin=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def ran_in_own_network(request):
    """Runs the calling test again where loopback is the only network. False in that run, which is to go on."""
    if os.environ.get("PPPRTK_OWN_NETWORK"):
        import fcntl

        assert "lo" in [name for _, name in socket.if_nameindex()]
        with socket.socket() as control:
            fcntl.ioctl(control, 0x8914, struct.pack("16sH22x", b"lo", 1))  # SIOCSIFFLAGS, IFF_UP
        return False
    unshare = ["unshare", "--net", "--ipc", *(["--map-root-user"] if os.geteuid() else [])]
    if not shutil.which("unshare") or subprocess.run([*unshare, "true"], capture_output=True).returncode:
        pytest.skip("this server needs a network namespace, and the system gives none")
    done = subprocess.run(
        [*unshare, sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", request.node.nodeid],
        cwd=request.config.rootpath,
        env=os.environ | {"PPPRTK_OWN_NETWORK": "1"},
        capture_output=True,
        text=True,
        timeout=2 * PATIENCE_S,
    )
    assert "1 passed" in done.stdout and not done.returncode, done.stdout
    return True


class Live:
    """It writes track.csv and the recording `rec` in its folder."""

    def __init__(self, folder, *arguments, environment=None, **streams):
        self.folder, self._said = folder, folder / "said.txt"
        with self._said.open("wb") as said:
            self.process = subprocess.Popen(
                command("live", *arguments, "-o", "track.csv", "--record", "rec"),
                cwd=folder,
                env=os.environ | (environment or {}),
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
                **{"stdin": subprocess.PIPE, "stderr": said, "bufsize": 0} | streams,
            )
        self._watchdog = threading.Timer(PATIENCE_S, self.process.kill)
        self._watchdog.start()

    @property
    def said(self):
        return self._said.read_text()

    def wait(self, condition, patience_s=PATIENCE_S):
        until(lambda: condition() or self.process.poll() is not None, patience_s)
        assert condition(), self.said

    def wait_for_rows(self, count):
        track = self.folder / "track.csv"
        self.wait(lambda: track.exists() and sum(line[:1].isdigit() for line in track.read_text().split("\n")) >= count)

    def wait_for_bytes(self, place, count):
        self.wait(lambda: self.recorded(place) is not None and len(self.recorded(place)) >= count, SOON_S)

    def recorded(self, place):
        path = self.folder / "rec" / f"source{place}.raw"
        return path.read_bytes() if path.exists() else None

    def end(self, last_bytes=b""):
        """Its track, once standard input has ended."""
        self.process.communicate(last_bytes, PATIENCE_S)
        assert self.process.returncode == 0, self.said
        return self.track()

    def track(self):
        return ppprtk.load(self.folder / "track.csv")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._watchdog.cancel()
        self.process.kill()
        self.process.__exit__(*error)


def setting_flags(files):
    options = {"nav": files.nav, **files.settings}
    return [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", str(value))]


def epochs_of(files):
    """Of a RINEX file; the first has the header."""
    header, *epochs = files.observations.read_bytes().replace(b"\n>", b"\n\0>").split(b"\0")
    return [header + epochs[0], *epochs[1:]]


def assert_same_track(found, expected):
    assert found.time_ns.tolist() == expected.time_ns.tolist() and found.status.tolist() == expected.status.tolist()
    np.testing.assert_allclose(found.position_ecef_m, expected.position_ecef_m, rtol=0, atol=2e-4)


def assert_as_from_files(found, files):
    assert found.status[-1] >= ppprtk.Status.FLOAT
    expected = ppprtk.solve(files.observations, files.nav, files.corrections, causal=True, **files.settings)
    assert_same_track(found, expected)
