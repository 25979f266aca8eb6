"""Calls spread over processes of this machine. Unlike in a standard pool, a crash costs only the call that it hit."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple, TypeAlias, cast

from ppprtk import process
from ppprtk.diagnostics import InputError

Call: TypeAlias = Callable[[], Any]
Runner: TypeAlias = Callable[[Sequence[Call]], Iterator[tuple[int, Any]]]
"""Yields each call's index with its result or a `Failure`, as they end."""

_TRIES = 2
_GRACE_S = 5


class Failure(NamedTuple):
    cause: str


def attempt(call: Call) -> Any:
    """The call's result, or its `Failure`."""
    try:
        return call()
    except InputError as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("out of memory; give fewer --jobs")
    except Exception as error:  # one recording must not cost the others
        return Failure(f"unexpected {type(error).__name__}: {error}")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_workers(count: int) -> Iterator[Runner]:
    workers = [_Worker() for _ in range(count)]
    try:
        yield lambda calls: _run(workers, calls)
    finally:
        for worker in workers:
            worker.interrupt()
        for worker in workers:
            worker.end()


def _run(workers: Sequence["_Worker"], calls: Sequence[Call]) -> Iterator[tuple[int, Any]]:
    waiting, idle = deque((index, 1) for index in range(len(calls))), list(workers)
    busy: dict[Any, tuple[_Worker, int, int]] = {}
    while waiting or busy:
        while waiting and idle:
            worker, (index, tries) = idle.pop(), waiting.popleft()
            busy[worker.give(calls[index])] = worker, index, tries
        for connection in wait(list(busy)):
            worker, index, tries = busy.pop(connection)
            idle.append(worker)
            try:
                result = cast(Connection, connection).recv()
            except (EOFError, OSError):
                result = Failure(f"its worker died {_TRIES} times, the last time {_death(worker.end())}")
                if tries < _TRIES:
                    waiting.append((index, tries + 1))
                    continue
            yield index, result


def _death(code: int) -> str:
    hint = "; if memory ran out, give fewer --jobs" if code == -9 else ""
    return f"of signal {-code}{hint}" if code < 0 else f"with exit status {code}"


class _Worker:
    """A process that starts when it is first needed, and again after a crash."""

    def __init__(self) -> None:
        self._alive: tuple[Any, Connection] | None = None

    def give(self, call: Call) -> Connection:
        self._alive = self._alive or _start()
        with suppress(OSError):  # it has died, which the wait for its answer shows
            self._alive[1].send(call)
        return self._alive[1]

    def interrupt(self) -> None:
        if self._alive:
            self._alive[0].terminate()

    def end(self) -> int:
        """Its exit status."""
        if self._alive is None:
            return 0
        (child, connection), self._alive = self._alive, None
        connection.close()
        child.join(_GRACE_S)
        child.kill()
        child.join()
        return int(child.exitcode)


def _start() -> tuple[Any, Connection]:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    child = context.Process(target=_serve, args=(theirs,), daemon=True)
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)  # inherited: Ctrl-C is for the parent, which ends its workers
    try:
        child.start()
    finally:
        signal.signal(signal.SIGINT, usual)
    theirs.close()
    return child, ours


def _serve(connection: Connection) -> None:
    os.environ.update(dict.fromkeys(process.BLAS_THREADS, "1"))
    process.prepare()
    process.keep_freed_memory()
    try:
        while True:
            connection.send(attempt(connection.recv()))
    except (EOFError, OSError):  # the parent has gone
        os._exit(0)
    except process.Stopped as stop:
        os._exit(128 + stop.number)  # nothing is left to tidy, and the interpreter's own exit is slow
