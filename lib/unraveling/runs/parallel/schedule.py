"""The one loop that hands out trajectories, gathers them and saves them."""

import heapq
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import closing, suppress
from typing import Any

from unraveling import checks
from unraveling.runs.job import Record
from unraveling.runs.parallel.pool import in_a_worker, may_have_children
from unraveling.runs.parallel.resources import (
    check_memory,
    check_results,
    check_trajectories,
    fitting_workers,
)
from unraveling.runs.parallel.threads import one_blas_thread
from unraveling.runs.parallel.workers import Workers
from unraveling.runs.point import Point
from unraveling.runs.progress import Progress
from unraveling.runs.store.folder import Store

BATCH_SECONDS = 0.25  # long enough to hide the cost of sending, short enough for a lively progress bar
SAVE_SECONDS = 3.0, 10.0  # between saves: the least, and the most when saving is slow
_DASK_LOSSES = "KilledWorker", "ClosedClientError", "CommClosedError", "FutureCancelledError"


class Stopped(Exception):
    """The time is up."""


def advance(
    points: Sequence[Point],
    store: Store | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: bool = True,
    stop: Callable[[], bool] | None = None,
) -> None:
    """Compute what the points lack, until `stop` says so. However it ends, finished trajectories are saved.

    One worker is this process itself, unless there is a `stop`, which could not cut a long step short there.
    A worker of the user's own pool is one worker by default, since that pool has divided the machine already.
    """
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise ValueError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    workers = None if workers is None else checks.integer("workers", workers, 1)
    if not (unfinished := [point for point in points if point.missing]):
        return
    check_trajectories(max(point.missing for point in unfinished))
    here = False
    if executor is None:
        check_memory(largest := max((point.job for point in unfinished), key=lambda job: job.memory))
        if workers is None:
            workers = 1 if in_a_worker() else fitting_workers(largest)
        one_is_enough = min(workers, sum(point.missing for point in unfinished)) == 1
        here = (one_is_enough and not stop) or not may_have_children()
    if not stop:
        check_results((point.job, point.missing) for point in unfinished)
    if store:
        store.check_writable()
    with closing(Progress(points, progress)) as bar, suppress(Stopped):
        run = _Run(unfinished, store, bar, stop or bool)
        try:
            fresh = any(point.job.own_classes for point in unfinished)
            run.here() if here else run.on(Workers(executor, workers, fresh))
        finally:
            run.save()


class _Run:
    def __init__(
        self, points: list[Point], store: Store | None, bar: Progress, stop: Callable[[], bool]
    ) -> None:
        self.points, self.store, self.bar, self.stop = points, store, bar, stop
        self.due, self.saves = time.monotonic() + SAVE_SECONDS[0], (0.0, 0.0)
        self.order = {point: (point.job.memory, k) for k, point in enumerate(points)}
        self.queue: list[tuple[float, tuple[int, int], Point]] = []
        for point in points:
            self.enqueue(point)

    def enqueue(self, point: Point) -> None:
        """The point that is least complete goes first, so that all grow together.

        Shares are rounded down, to 1/16 or a power of two, so that one save touches few points.
        """
        if point.unsent:
            share = 1 - point.unsent / point.goal
            level = math.floor(16 * share) / 16 or (share and 2.0 ** math.floor(math.log2(share)))
            heapq.heappush(self.queue, (level, self.order[point], point))

    def next(self, width: int | None = None) -> tuple[Point, list[int]]:
        point = heapq.heappop(self.queue)[-1]
        count = 1
        if width and point.cost:  # smaller batches at the end keep every worker busy
            count = min(int(BATCH_SECONDS / point.cost), point.unsent * (len(self.queue) + 1) // width)
        batch = point.take(max(1, count))
        self.enqueue(point)
        return point, batch

    def receive(self, point: Point, records: list[Record]) -> None:
        point.receive(records)
        self.bar.advance(records)
        if point.target and not point.missing:
            point.save(self.store)
            point.review()
            self.enqueue(point)

    def tick(self, share: float = 0.0) -> None:
        if (now := time.monotonic()) > self.due:
            self.save()
            # Saving gets 1% of the time. The quicker of two counts, as the first also loads libraries.
            self.saves = self.saves[1], time.monotonic() - now
            self.due = now + min(max(SAVE_SECONDS[0], 100 * min(self.saves)), SAVE_SECONDS[1])
        self.bar.show(share)
        if self.stop():
            raise Stopped

    def save(self) -> None:
        for point in self.points:
            point.save(self.store)

    def here(self) -> None:
        with one_blas_thread():
            while self.queue:
                self.tick()
                point, (trajectory,) = self.next()
                self.receive(point, [point.job.run(trajectory, self.tick)])

    def on(self, workers: Workers) -> None:
        running: dict[Future[list[Record]], tuple[Point, list[int]]] = {}
        width, due = 0, None
        try:
            while self.queue or running:
                self.tick()
                if due != self.due:
                    width, due = workers.width(), self.due
                while self.queue and len(running) < width:
                    point, batch = self.next(width)
                    running[workers.submit(point.job, batch)] = point, batch
                errors: list[BaseException] = []
                for future in wait(running, 0.2, FIRST_COMPLETED).done:
                    if error := CancelledError() if future.cancelled() else future.exception():
                        errors.append(error)
                    else:
                        self.receive(running.pop(future)[0], future.result())
                for error in errors:
                    if (
                        not isinstance(error, BrokenExecutor | CancelledError)
                        and type(error).__name__ not in _DASK_LOSSES
                    ):
                        raise error
                if errors and not self.stop():
                    workers.recover(errors[0])
                    running = {
                        workers.submit(point.job, batch): (point, batch) for point, batch in running.values()
                    }
        finally:
            arrived = [f for f in running if f.done() and not f.cancelled() and not f.exception()]
            workers.release(running)
            for future in arrived:
                self.receive(running[future][0], future.result())
