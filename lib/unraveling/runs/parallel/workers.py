"""Where trajectories are sent: to the package's own pool, or to the user's executor."""

import pickle
import uuid
from collections.abc import Collection
from concurrent.futures import Future
from functools import lru_cache
from typing import Any

from unraveling.runs.job import Job, Record
from unraveling.runs.parallel.pool import Pool
from unraveling.runs.parallel.resources import check_memory
from unraveling.threads import one_blas_thread

_RESTARTS = 3


class WorkerLost(RuntimeError):
    """The workers are gone, and the run cannot go on."""


class Workers:
    """The user's executor or Dask client, or else `count` processes that end with this one.

    Those serve later runs too, unless they must be `fresh` because the user's code may have changed.
    """

    def __init__(self, executor: Any, count: int | None, fresh: bool) -> None:
        self._client = _dask_client(executor)
        self._own = executor is None
        self._count = count
        self._restarts = 0
        if self._own:
            executor = Pool.take(count or 1, fresh)
        elif executor is self._client:
            executor = self._client.get_executor()
        self._executor = executor

    def width(self) -> int:
        """Return how many batches to keep under way: two for each worker. A cluster may grow."""
        if not self._count and self._client and self._client.status == "running":
            return 2 * max(1, sum(self._client.nthreads().values()))
        return 2 * (self._count or getattr(self._executor, "_max_workers", 32))

    def submit(self, job: Job, trajectories: list[int]) -> Future[list[Record]]:
        payload = job.pickled
        try:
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
        self._executor.close(kill=True)
        self._executor = Pool(self._count or 1)

    def release(self, running: Collection[Future[Any]]) -> None:
        """End this run, and give up what is still `running`."""
        if not self._own:
            for future in running:
                future.cancel()
        elif running:
            self._executor.close(kill=True)
        else:
            self._executor.give_back()


def _dask_client(executor: Any) -> Any:
    """Return the Dask client that `executor` is or belongs to, or None. Dask need not be installed."""
    if hasattr(executor, "get_executor"):
        return executor
    return getattr(executor, "_client", None)


def _work(payload: bytes, trajectories: list[int], nonce: str) -> list[Record]:
    """Compute a batch in a worker. `nonce` only makes the call unlike any other."""
    job = _load(payload)
    check_memory(job)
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
