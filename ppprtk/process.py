"""How our own processes run and stop: the command line's, and the workers of a batch."""

import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

BLAS_THREADS = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_AGAIN_S = 0.05
_REGULAR_THRESHOLDS = (700, 2, 2)  # of the three generations
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # of malloc.h


class Stopped(SystemExit):
    """A signal asked the process to end. It unwinds, so no partial file stays."""

    def __init__(self, number: int) -> None:
        super().__init__(128 + number)
        self.number = number


def prepare() -> None:
    """To be called before numpy is imported."""
    for name in BLAS_THREADS:
        os.environ.setdefault(name, "1")  # the matrices are small: more threads only wait for each other
    gc.set_threshold(200_000)  # imports and decoders make many objects, and hardly any garbage in cycles
    for number in (getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _stop)
    sys.unraisablehook = _stop_again


def use_utf8_streams() -> None:
    """Piped on Windows, the standard streams have a code page that lacks most names' letters, and turn line ends.

    A stream whose encoding the user has chosen keeps it, with escapes for what it lacks.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = os.environ.get("PYTHONIOENCODING") or stream.isatty()
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(newline="")


@contextmanager
def deferred_stop() -> Iterator[list[int]]:
    """A first signal is only noted in the list, so that the step in hand is completed. A second stops at once."""
    noted: list[int] = []

    def note(number: int, frame: FrameType | None) -> None:
        noted.append(number)
        if len(noted) > 1:
            raise Stopped(number)

    ours = [number for number in signal.valid_signals() if signal.getsignal(number) is _stop]
    try:
        for number in ours:
            signal.signal(number, note)
        yield noted
    finally:
        for number in ours:
            signal.signal(number, _stop)


def collect_regularly() -> None:
    """For a run without end, once it has started up: the rare collections of `prepare` would let cycles pile up."""
    gc.freeze()  # so that a collection holds up no epoch
    gc.set_threshold(*_REGULAR_THRESHOLDS)


def hide_optional_libraries() -> None:
    """numba imports these where they happen to be installed, which slows the first solve. We use neither."""
    for name in ("scipy", "cffi"):
        sys.modules.setdefault(name, None)  # type: ignore[arg-type]


def keep_freed_memory() -> None:
    """glibc hands a block's arrays back to the system, and faulting them in again takes a tenth of an epoch."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 4 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def _stop(number: int, frame: FrameType | None) -> NoReturn:
    raise Stopped(number)


def _stop_again(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception raised in a finaliser or in one of the compiler's callbacks."""
    if isinstance(lost.exc_value, Stopped):
        threading.Timer(_AGAIN_S, signal.raise_signal, [lost.exc_value.number]).start()
    else:
        sys.__unraisablehook__(lost)
