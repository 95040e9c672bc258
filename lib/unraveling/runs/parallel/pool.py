"""The package's own worker processes. They leave Ctrl-C to this process, and never outlive it."""

import atexit
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from unraveling.threads import ONE_THREAD

IDLE_SECONDS = 300  # after which a worker ends, until there is work again
_IMPORTER = os.getpid()
_spare: list["Pool"] = []  # at most one, which waits for the next run
atexit.register(_spare.clear)  # loky cannot let go of a pool once Python has begun to unload modules


def in_a_worker() -> bool:
    """Say whether this process was started by `multiprocessing`, by a pool built on it, or by a fork."""
    return multiprocessing.parent_process() is not None or os.getpid() != _IMPORTER


def may_have_children() -> bool:
    """The workers of a `multiprocessing.Pool` and of Dask are daemons, which may not."""
    return not multiprocessing.current_process().daemon


class Pool:
    """`count` processes, which start with the first task. A pool serves one run at a time."""

    def __init__(self, count: int) -> None:
        import loky

        self.settings = _settings(count)
        self._executor = loky.ProcessPoolExecutor(
            count, timeout=IDLE_SECONDS, initializer=_serve, initargs=(os.getpid(),), env=ONE_THREAD
        )

    @classmethod
    def take(cls, count: int, fresh: bool) -> "Pool":
        """Return the last run's pool if it fits. A `fresh` one imports the user's code anew."""
        spare = _take_spare()
        if spare and not fresh and spare.settings == _settings(count):
            return spare
        if spare:
            spare.close()
        return cls(count)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        with _interrupts_held():
            return self._executor.submit(function, *arguments)

    def give_back(self) -> None:
        """Keep the processes for the next run. A worker cannot: it waits for its children when it ends."""
        if in_a_worker():
            self.close()
            return
        other = _take_spare()
        if other:
            other.close()
        _spare.append(self)

    def close(self, kill: bool = False) -> None:
        self._executor.shutdown(kill_workers=kill)


def _settings(count: int) -> tuple[object, ...]:
    return count, os.getcwd(), list(sys.path)


def _take_spare() -> Pool | None:
    if not in_a_worker():  # a fork's copy of the list holds its parent's pool
        with suppress(IndexError):
            return _spare.pop()
    return None


def _serve(parent: int) -> None:
    """Prepare a worker: it ignores Ctrl-C, and ends when its parent does."""
    import psutil

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C. A process that starts in here inherits the block, until `_serve` has run."""
    arrived: list[int] = []
    with ExitStack() as stack:
        # Another thread may take the signal, and Python would still raise here, with a worker half started.
        in_main_thread = threading.current_thread() is threading.main_thread()
        if in_main_thread and callable(signal.getsignal(signal.SIGINT)):
            handler = signal.signal(signal.SIGINT, lambda number, frame: arrived.append(number))
            stack.callback(signal.signal, signal.SIGINT, handler)
        if sys.platform != "win32":
            from multiprocessing import resource_tracker

            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            resource_tracker.ensure_running()  # or loky would start it below, and its start lifts the block
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        yield
    if arrived:
        signal.raise_signal(signal.SIGINT)
