"""`ppprtk live` as a process, on a simulated Septentrio's log that comes over loopback TCP.

    python benchmarks/live.py                from an epoch's last byte to its position at a client
    python benchmarks/live.py day [SECONDS]  memory over a day of epochs at that interval, with an outage each hour

Memory is read from Linux's /proc. Exits 1 if a goal is missed.
"""

import os
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from speed import PPPRTK, verdict

import ppprtk
from ppprtk.simulation.receiver_log import receiver_log
from ppprtk.simulation.scenario import Scenario
from ppprtk.simulation.simulator import Simulation

MEAS_EPOCH, L6 = (number.to_bytes(2, "little") for number in (4027, 4270))
PATIENCE_S, OUTAGE_S, WARM_EPOCHS = 300, 120, 20


def epochs(**scenario):
    """The bytes up to the end of each epoch: the receiver's, and apart from them the corrections."""
    parts = [b"", b""]
    for block in receiver_log(Simulation(Scenario(receiver="sbf", **scenario))):
        parts[block[4:6] == L6] += block
        if block[4:6] == MEAS_EPOCH:
            yield parts
            parts = [b"", b""]


class Source:
    def __init__(self, closing):
        self._listener = closing.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._listener.settimeout(PATIENCE_S)
        self.url, self._link = f"tcp://127.0.0.1:{self._listener.getsockname()[1]}?pause=0.01&timeout=600", None
        closing.callback(self.hang_up)

    def send(self, data):
        if not self._link:
            self._link = self._listener.accept()[0]
            self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._link.sendall(data)

    def hang_up(self):
        self._link = self._link and self._link.close()


@contextmanager
def live():
    """Its two sources, the qualities of the GGA that a client gets, and its process id. It writes and records too."""
    with ExitStack() as closing:
        folder, sources = closing.enter_context(tempfile.TemporaryDirectory()), [Source(closing), Source(closing)]
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        outputs = "--serve", f"tcp://:{port}", "-o", f"{folder}/track.csv", "--record", folder
        command = [*PPPRTK, "live", *(source.url for source in sources), *outputs]
        process = closing.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        closing.callback(process.terminate)
        sources[0].send(b"")
        client = closing.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE_S))
        lines = closing.enter_context(client.makefile())
        yield sources, (line.split(",")[6] for line in lines if line.startswith("$GNGGA")), process.pid


def delay():
    """In turn with an engine in this process, which does the same work without sockets, text or files."""
    engine, waits_ms, solving_ms = ppprtk.Engine(causal=True), [], []
    with live() as ((receiver, service), qualities, _):
        for own, corrections in list(epochs(duration_s=400)):
            service.send(corrections)
            receiver.send(own[:-1])
            engine.feed(corrections, "service")
            engine.feed(own[:-1])
            time.sleep(0.02)
            start = time.perf_counter()
            receiver.send(own[-1:])
            next(qualities)
            middle = time.perf_counter()
            engine.feed(own[-1:])
            waits_ms.append(1e3 * (middle - start))
            solving_ms.append(1e3 * (time.perf_counter() - middle))
    for label, values in (("last byte to a client", waits_ms), ("Engine.feed alone", solving_ms)):
        cuts = statistics.quantiles(values[WARM_EPOCHS:], n=100)
        print(f"{label:24} median {cuts[49]:5.1f} ms   95 % {cuts[94]:5.1f} ms   99 % {cuts[98]:5.1f} ms")
    ratio = statistics.median(waits_ms[WARM_EPOCHS:]) / statistics.median(solving_ms[WARM_EPOCHS:])
    return verdict("median delay, over that of the engine alone", ratio, 2)


def day(interval_s=1):
    """The corrections and the receiver take turns to drop out."""
    counts, resident_mib, waiting = Counter(), [], 0
    with live() as (sources, qualities, pid):
        for number, parts in enumerate(epochs(duration_s=86_400, interval_s=interval_s), 1):
            hour, second = divmod(round(number * interval_s), 3600)
            away = hour % 2 if 1800 <= second < 1800 + OUTAGE_S else None
            for place in (1, 0):
                sources[place].hang_up() if place == away else sources[place].send(parts[place])
            waiting += away != 0
            if second % 30 == 0:
                counts.update(next(qualities) for _ in range(waiting))
                waiting = 0
            if second == 0:
                resident_mib.append(
                    int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024
                )
                print(f"hour {hour:2}: {resident_mib[-1]:6.1f} MiB", flush=True)
    print(f"{counts.total()} epochs, {counts['4'] / counts.total():.1%} fixed (simulated)")
    return verdict("memory in the last 12 hours, over that of hour 6", max(resident_mib[12:]) / resident_mib[5], 1.05)


if __name__ == "__main__":
    sys.exit(not (day(*map(float, sys.argv[2:])) if sys.argv[1:2] == ["day"] else delay()))
