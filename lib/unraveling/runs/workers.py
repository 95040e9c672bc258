"""Trajectories in batches, on any executor."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import lru_cache

from unraveling.runs.job import Job, Record
from unraveling.runs.resources import check_memory

BATCH_SECONDS = 0.25  # long enough to hide the cost of sending, short enough for a lively progress bar


def compute(
    job: Job, trajectories: Sequence[int], tick: Callable[[], object] = lambda: None
) -> Iterator[Record]:
    """Compute trajectories here, with one BLAS thread, so that the digits do not depend on the workers."""
    import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)
    from threadpoolctl import threadpool_limits

    check_memory(job)
    with threadpool_limits(1):
        for trajectory in trajectories:
            yield job.run(trajectory, tick)


def distribute(job: Job, trajectories: Sequence[int], executor: Executor, in_flight: int) -> Iterator[Record]:
    """Compute trajectories on an executor, and yield them as they arrive."""
    import cloudpickle

    payload = cloudpickle.dumps(job)  # plain pickle, as most executors use, refuses lambdas
    running: set[Future[list[Record]]] = set()
    batch = 1
    try:
        while trajectories or running:
            while trajectories and len(running) < in_flight:
                count = max(1, min(batch, len(trajectories) // in_flight))
                running.add(executor.submit(_work, payload, trajectories[:count]))
                trajectories = trajectories[count:]
            finished, running = wait(running, return_when=FIRST_COMPLETED)
            for future in finished:
                records = future.result()
                batch = int(BATCH_SECONDS / max(records[-1].cpu_time, 1e-4))
                yield from records
    finally:
        for future in running:
            future.cancel()


def _work(payload: bytes, trajectories: Sequence[int]) -> list[Record]:
    return list(compute(_load(payload), trajectories))


@lru_cache(maxsize=4)
def _load(payload: bytes) -> Job:
    """A worker keeps its recent jobs, with the gates and rules that they have prepared."""
    return pickle.loads(payload)
