"""Where trajectories are computed: in this process, in a pool of its own, or on the user's executor."""

import os
import pickle
import signal
import sys
import threading
import time
import uuid
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from typing import Any

from unraveling.runs.job import Job, Record
from unraveling.runs.resources import check_memory

_RESTARTS = 3
_lock, _users, _limits = threading.Lock(), set[object](), ExitStack()


class WorkerLost(RuntimeError):
    """The workers are gone, and the run cannot go on."""


class Workers:
    """The user's executor or Dask client, or else `count` processes that end with this one.

    Those serve later runs too, unless they must be `fresh` because the user's code may have changed.
    """

    def __init__(self, executor: Any, count: int | None, fresh: bool) -> None:
        self._generation = uuid.uuid4().hex if fresh else repr([os.getcwd(), sys.path])
        self._client = executor if hasattr(executor, "get_executor") else getattr(executor, "_client", None)
        self._own, self._count, self._restarts = executor is None, count, 0
        self._executor = self._client.get_executor() if executor and executor is self._client else executor
        self._executor = self._executor or self._pool()

    def _pool(self) -> Any:
        import loky

        return loky.get_reusable_executor(
            self._count, timeout=300, initializer=_serve, initargs=(os.getpid(), self._generation)
        )

    def width(self) -> int:
        """Return how many batches to keep under way: two for each worker. A cluster may grow."""
        if not self._count and self._client and self._client.status == "running":
            return 2 * max(1, sum(self._client.nthreads().values()))
        return 2 * (self._count or getattr(self._executor, "_max_workers", 32))

    def submit(self, job: Job, trajectories: list[int]) -> Future[list[Record]]:
        payload = job.pickled
        try:
            with _interrupts_held():
                # Dask would take equal calls for one task, and let one run cancel another's.
                return self._executor.submit(_work, payload, trajectories, uuid.uuid4().hex)
        except Exception as error:  # a worker that died idle is then treated as one that died at work
            failed: Future[list[Record]] = Future()
            failed.set_exception(error)
            return failed

    def recover(self, error: BaseException) -> None:
        """Start new processes in the place of dead ones, or raise."""
        self._restarts += 1
        if not self._own or self._restarts > _RESTARTS:
            cause = "a worker died, perhaps for want of memory"
            if self._client and self._client.status != "running":
                cause = "the Dask scheduler is gone"
            raise WorkerLost(
                f"{cause} ({type(error).__name__}). With a store, finished trajectories are kept: "
                f"run again to resume."
            ) from error
        self._executor = self._pool()

    def abandon(self, running: Iterable[Future[Any]]) -> None:
        for future in running:
            if self._own:
                return self._executor.shutdown(kill_workers=True)
            future.cancel()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep the digits from depending on the workers. The last thread to leave restores the limits."""
    user = object()
    try:
        with _lock:
            if not _users:
                _limits.enter_context(_blas().limit(limits=1))
            _users.add(user)
        yield
    finally:
        with _lock:
            _users.discard(user)
            if not _users:
                _limits.close()


@cache
def _blas() -> Any:
    """Finding the libraries takes as long as a small trajectory, so it is done once."""
    import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _work(payload: bytes, trajectories: list[int], nonce: str) -> list[Record]:
    check_memory(job := _load(payload))
    with one_blas_thread():
        return [job.run(trajectory) for trajectory in trajectories]


@lru_cache(maxsize=4)
def _load(payload: bytes) -> Job:
    """A worker keeps its recent jobs, with the gates and rules that they have prepared."""
    job, expected = pickle.loads(payload)
    for (name, found), (_, wanted) in zip(job.own_classes, expected, strict=True):
        if found != wanted:
            raise ValueError(
                f"a worker has {name} with identity {found!r}, not {wanted!r}. Restart the workers."
            )
    return job


def _serve(parent: int, generation: str) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it. A new `generation` makes loky start a new pool."""
    import psutil

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that starts in here inherits the block, which covers it until `_serve` has run."""
    with ExitStack() as stack:
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
