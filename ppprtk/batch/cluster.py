"""Calls spread over the workers of a dask.distributed scheduler."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ppprtk import __version__
from ppprtk.batch.workers import Call, Failure, Runner, attempt
from ppprtk.diagnostics import InputError

_CONNECT_S, _FIRST_WORKER_S = 5, 60


@contextmanager
def cluster_workers(address: str, shared: Path) -> Iterator[Runner]:
    """`shared` is a folder that every worker must see."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs dask.distributed: pip install 'dask[distributed]'") from None
    for name in ("distributed", "distributed.client"):  # their tracebacks repeat what is reported here
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    with _connected(distributed, address) as client:
        _check_workers(client, address, shared)
        yield partial(_run, distributed, client, address)


def _connected(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"the scheduler at {address} cannot be reached ({error}); give the address that `dask scheduler` prints"
        ) from None


def _check_workers(client: Any, address: str, shared: Path) -> None:
    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
    except TimeoutError:
        raise InputError(f"the scheduler at {address} has no workers; start `dask worker {address}`") from None
    try:
        answers = client.run(_worker_facts, shared, on_error="ignore")
    except Exception as error:  # whatever the scheduler raised
        raise InputError(f"the scheduler at {address} cannot pass work on: {error}") from None
    if not answers:
        raise InputError(f"no worker of the scheduler at {address} can run ppprtk; install {__version__} for each")
    for worker, (version, sees) in answers.items():
        if version != __version__:
            raise InputError(f"the worker at {worker} has ppprtk {version}; install {__version__} there")
        if not sees:
            raise InputError(f"the worker at {worker} does not see {shared.parent}; all must share the files' paths")


def _worker_facts(shared: Path) -> tuple[str, bool]:
    return __version__, shared.is_dir()


def _run(distributed: Any, client: Any, address: str, calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
    """The scheduler gives the calls of a lost worker to the others."""
    lost = InputError(f"the connection to the scheduler at {address} was lost; run the batch again to resume")
    if client.status != "running":
        raise lost
    indices = {client.submit(attempt, call, pure=False): index for index, call in enumerate(calls)}
    for future in distributed.as_completed(list(indices), loop=client.loop):
        try:
            result = future.result()
        except distributed.KilledWorker:
            result = Failure("every worker that tried it died; see the workers' logs")
        except Exception as error:  # `attempt` lets none through, so this is the cluster's own
            if future.cancelled() or client.status != "running":
                raise lost from None
            result = Failure(f"the cluster could not run it: {type(error).__name__}: {error}")
        yield indices[future], result
