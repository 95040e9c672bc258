"""The one loop that hands out trajectories, gathers them and saves them."""

import heapq
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import closing, suppress
from typing import Any

from unraveling import checks
from unraveling.runs.job import Job, Record
from unraveling.runs.parallel.pool import in_a_worker, may_have_children
from unraveling.runs.parallel.resources import (
    check_memory,
    check_results,
    check_trajectories,
    fitting_workers,
)
from unraveling.runs.parallel.workers import Workers
from unraveling.runs.point import Point
from unraveling.runs.progress import Progress, announce_compiling
from unraveling.runs.store.folder import Store
from unraveling.threads import one_blas_thread

BATCH_SECONDS = 0.25  # long enough to hide the cost of sending, short enough for a lively progress bar
SAVE_SECONDS = 3.0, 10.0  # between saves: the least, and the most when saving is slow
_DASK_LOSSES = "KilledWorker", "ClosedClientError", "CommClosedError", "FutureCancelledError"

Running = dict[Future[list[Record]], tuple[Point, list[int]]]  # the batches that are under way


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
    if workers is not None:
        workers = checks.integer("workers", workers, 1)
    unfinished = [point for point in points if point.missing]
    if not unfinished:
        return
    check_trajectories(max(point.missing for point in unfinished))
    in_this_process = False
    if executor is None:
        largest = largest_job(unfinished)
        check_memory(largest)
        if workers is None:
            workers = 1 if in_a_worker() else fitting_workers(largest)
        one_is_enough = min(workers, sum(point.missing for point in unfinished)) == 1
        in_this_process = (one_is_enough and not stop) or not may_have_children()
    if not stop:
        check_results((point.job, point.missing) for point in unfinished)
    if store:
        store.check_writable()
    needed = {point.job.kernels for point in unfinished if point.job.kernels and point.runner.compiled}
    if progress and executor is None:  # another executor's cache may be another machine's
        announce_compiling(needed)
    with closing(Progress(points, progress)) as bar, suppress(Stopped):
        run = _Run(unfinished, store, bar, stop or never)
        try:
            if in_this_process:
                run.compute_here()
            else:
                has_own_code = any(point.job.own_classes for point in unfinished)
                run.compute_on(Workers(executor, workers, fresh=has_own_code))
        finally:
            run.save()
        if executor is None:  # our workers have them now, even if they could not write that down
            for kernels in needed:
                kernels.note_compiled()


def largest_job(points: Sequence[Point]) -> Job:
    """Return the job that needs the most memory."""
    return max((point.job for point in points), key=lambda job: job.memory)


def never() -> bool:
    """The `stop` of a run that has no time limit."""
    return False


class _Run:
    """One call of `advance`: a queue of the points that have trajectories to hand out."""

    def __init__(
        self, points: list[Point], store: Store | None, bar: Progress, stop: Callable[[], bool]
    ) -> None:
        self.points = points
        self.store = store
        self.bar = bar
        self.stop = stop
        self.next_save = time.monotonic() + SAVE_SECONDS[0]
        self.last_save_seconds = 0.0
        self.order = {point: (point.job.memory, k) for k, point in enumerate(points)}  # which breaks ties
        self.queue: list[tuple[float, tuple[int, int], Point]] = []
        for point in points:
            self.enqueue(point)

    def compute_here(self) -> None:
        with one_blas_thread():
            while self.queue:
                self.tick()
                point, (trajectory,) = self.next_batch()
                self.receive(point, [point.runner.run(trajectory, self.tick)])

    def compute_on(self, workers: Workers) -> None:
        running: Running = {}
        width = 0
        width_valid_until = None
        try:
            while self.queue or running:
                self.tick()
                if width_valid_until != self.next_save:  # a cluster may grow, so ask again after each save
                    width = workers.width()
                    width_valid_until = self.next_save
                while self.queue and len(running) < width:
                    point, batch = self.next_batch(width)
                    running[workers.submit(point.runner, batch)] = point, batch
                losses = self.gather(running)
                if losses and not self.stop():
                    workers.recover(losses[0])
                    lost = running.values()
                    running = {workers.submit(point.runner, batch): (point, batch) for point, batch in lost}
        finally:
            arrived = [future for future in running if future.done() and not _error_of(future)]
            workers.release(running)
            for future in arrived:
                point, _ = running[future]
                self.receive(point, future.result())

    def gather(self, running: Running) -> list[BaseException]:
        """Receive the batches that end soon. Return the errors of lost workers, and raise any other."""
        errors = []
        for future in wait(running, 0.2, FIRST_COMPLETED).done:
            error = _error_of(future)
            if error:
                errors.append(error)
            else:
                point, _ = running.pop(future)
                self.receive(point, future.result())
        for error in errors:
            if not _is_loss(error):
                raise error
        return errors

    def enqueue(self, point: Point) -> None:
        """Queue a point. The one that is least complete goes first, so that all grow together."""
        if point.unsent:
            share = 1 - point.unsent / point.goal
            heapq.heappush(self.queue, (_rounded_down(share), self.order[point], point))

    def next_batch(self, width: int | None = None) -> tuple[Point, list[int]]:
        """Return some trajectories of the first point. `width` batches are under way at once."""
        _, _, point = heapq.heappop(self.queue)
        count = 1
        if width and point.cost:
            # Smaller batches at the end keep every worker busy.
            fair_share = point.unsent * (len(self.queue) + 1) // width
            count = min(int(BATCH_SECONDS / point.cost), fair_share)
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
        """Save, update the bar and stop, if any of them is due."""
        now = time.monotonic()
        if now > self.next_save:
            self.save()
            seconds = time.monotonic() - now
            # Saving gets 1% of the time. The quicker of two counts, as the first also loads libraries.
            pause = 100 * min(seconds, self.last_save_seconds)
            least, most = SAVE_SECONDS
            self.next_save = now + min(max(least, pause), most)
            self.last_save_seconds = seconds
        self.bar.show(share)
        if self.stop():
            raise Stopped

    def save(self) -> None:
        for point in self.points:
            point.save(self.store)


def _rounded_down(share: float) -> float:
    """Return a multiple of 1/16, or below that a power of two. Then one save touches few points."""
    if 0 < share < 1 / 16:
        return 2.0 ** math.floor(math.log2(share))
    return math.floor(16 * share) / 16


def _error_of(future: Future[Any]) -> BaseException | None:
    if future.cancelled():
        return CancelledError()
    return future.exception()


def _is_loss(error: BaseException) -> bool:
    """Say whether an error comes from the loss of a worker, and not from a trajectory."""
    return isinstance(error, BrokenExecutor | CancelledError) or type(error).__name__ in _DASK_LOSSES
