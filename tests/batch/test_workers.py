import multiprocessing
import os
import signal
import time
from functools import partial

from ppprtk.batch.workers import Failure, local_workers
from ppprtk.settings import make_settings


def test_an_error_or_a_crash_costs_only_its_own_call(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    calls = [
        partial(signal.raise_signal, signal.SIGKILL),
        partial(pow, 2, 5),
        partial(os._exit, 3),
        partial(make_settings, {"mode": "flying"}),
        partial(divmod, 1, 0),
        partial(os.getenv, "OPENBLAS_NUM_THREADS"),
    ]
    with local_workers(2) as run:
        killed, power, ended, refused, broken, threads = (result for _, result in sorted(run(calls)))
    assert (power, threads) == (32, "1") and isinstance(refused, Failure) and refused.cause.startswith("mode takes")
    assert "signal 9" in killed.cause and "exit status 3" in ended.cause and "ZeroDivisionError" in broken.cause


def test_a_call_whose_worker_died_is_tried_again(tmp_path):
    dies_once = "import os\nif not mark.exists(): mark.touch(); os._exit(1)"
    with local_workers(1) as run:
        assert list(run([partial(exec, dies_once, {"mark": tmp_path / "x"})])) == [(0, None)]
    assert (tmp_path / "x").exists()


def test_leaving_early_ends_busy_workers():
    with local_workers(2) as run:
        assert next(run([partial(time.sleep, 3600), partial(abs, -1)])) == (1, 1)
    assert not multiprocessing.active_children()
