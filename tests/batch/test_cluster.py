"""`ppprtk batch --scheduler` against a real scheduler and workers, which the tests start on the loopback interface."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from ppprtk.batch.cluster import cluster_workers
from ppprtk.diagnostics import InputError
from tests.batch.helper import outputs, table
from tests.cli.helper import command, flags, run, simulate, wait_until

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask(folder, *arguments):
    words = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(folder, address, name):
    return dask(folder, "worker", address, "--name", name, "--nthreads", 1, "--no-nanny", "--local-directory", folder)


def address_in(path):
    with suppress(OSError, ValueError):
        return json.loads(path.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_local_results(tmp_path):
    files, home = simulate(tmp_path / "data", format="spartn", duration_s=60), tmp_path / "cluster"
    rows = (f"data/rover.obs,data/truth.csv,{mask}" for mask in range(8, 20))
    (tmp_path / "m.csv").write_text("\n".join(["observations,reference,elevation_mask", *rows, "missing.obs"]))
    batch = ["batch", "m.csv", *flags(files)]
    assert run(tmp_path, *batch, "-o", "local").returncode == 1
    home.mkdir()
    with dask(home, "scheduler", "--port", 0, "--scheduler-file", "scheduler.json") as scheduler:
        address = wait_until(lambda: address_in(home / "scheduler.json"))
        with (
            worker(home, address, "one") as doomed,
            worker(home, address, "two"),
            distributed.Client(address) as client,
        ):
            client.wait_for_workers(2, timeout=120)
            names = {facts["name"]: place for place, facts in client.scheduler_info()["workers"].items()}
            remote = command(*batch, "-o", "remote", "--scheduler", address)
            with subprocess.Popen(remote, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as running:
                next(line for line in running.stderr if line.startswith("[1/"))
                assert client.processing()[names["one"]], "the worker must be stopped with work in hand"
                doomed.kill()
                assert "Traceback" not in running.stderr.read()
            assert running.returncode == 1 and list(client.scheduler_info()["workers"]) == [names["two"]]
            client.close()

            orphaned = command(*batch, "-o", "orphaned", "--scheduler", address)
            with subprocess.Popen(orphaned, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as running:
                next(line for line in running.stderr if line.startswith("[1/"))
                scheduler.kill()
                said = running.stderr.read()
            assert running.returncode == 2 and "run the batch again to resume" in said and "Traceback" not in said

    finished = {name: data for name, data in outputs(tmp_path / "remote").items() if not name.endswith(".part")}
    assert finished == outputs(tmp_path / "local")
    assert [row["status"] for row in table(tmp_path / "remote").values()] == ["solved"] * 12 + ["failed"]
    assert "pending" in {row["status"] for row in table(tmp_path / "orphaned").values()}


def test_a_scheduler_that_does_not_answer(tmp_path, monkeypatch):
    monkeypatch.setattr("ppprtk.batch.cluster._CONNECT_S", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address} cannot be reached"), cluster_workers(address, tmp_path):
            pass


def test_without_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"), cluster_workers("unused", tmp_path):
        pass
