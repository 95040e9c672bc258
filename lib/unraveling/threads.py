"""One BLAS thread while trajectories are computed, and the user's own number again afterwards."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# For new processes. Apple's Accelerate can be limited in no other way.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


class _Keeper(threading.Thread):
    """Holds the limit for as long as any thread computes.

    OpenBLAS has one limit for the whole process, and threadpoolctl lets only the thread that set it
    restore it. The first thread to come need not be the last to leave, so neither can do it.
    """

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.libraries = _libraries()
        self.users: set[object] = set()
        self.holding = threading.Event()
        self.released = threading.Event()

    def run(self) -> None:
        try:
            with self.libraries.limit(limits=1):
                self.holding.set()
                self.released.wait()
        finally:
            self.holding.set()


_lock = threading.Lock()
_keeper: _Keeper | None = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep the digits from depending on the workers. Any number of threads may be in here at once."""
    global _keeper
    user = object()
    keeper = None
    try:
        with _lock:
            if _keeper is None or not _keeper.is_alive() or _keeper.released.is_set():
                _keeper = _Keeper()
                _keeper.start()
            keeper = _keeper
            keeper.users.add(user)
            keeper.holding.wait()
        with _libraries().limit(limits=1):  # MKL and OpenMP have a limit for each thread
            yield
    finally:
        with _lock:
            if keeper is not None:
                keeper.users.discard(user)
                if not keeper.users:
                    keeper.released.set()
                    keeper.join()


@cache
def _libraries() -> Any:
    """Finding the libraries takes as long as a small trajectory, so it is done once."""
    import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
