"""What a run will cost, from stored CPU times and from short trials."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

from unraveling.runs.job import Job
from unraveling.runs.point import Point
from unraveling.runs.resources import free_memory
from unraveling.runs.schedule import Stopped
from unraveling.runs.workers import one_blas_thread

TRIAL_SECONDS, ALL_TRIALS_SECONDS = 3.0, 20.0
EXPONENT = 1.3  # time grows as memory to the power 1 (gates) to 1.5 (factorisations)
EVEN_BYTES = 2**16  # for a site: about where arithmetic overtakes overhead


def estimate(points: Sequence[Point]) -> dict[Point, tuple[float, str]]:
    """Return the CPU seconds of one trajectory at each point, and how they are known."""
    costs: dict[Point, tuple[float, str]] = {}
    known: dict[tuple[object, ...], tuple[Job, float]] = {}  # the largest job of each kind that was timed
    deadline = time.monotonic() + ALL_TRIALS_SECONDS
    for point in sorted(points, key=lambda point: (point.job.memory, not point.cost)):
        job = point.job
        kind = type(job.engine), type(job.model), type(job.scheme)
        like, cost = known.get(kind, (job, math.nan))
        cost *= _work(job) / _work(like)
        affordable = cost < TRIAL_SECONDS and time.monotonic() < deadline
        if point.cost:
            costs[point] = point.cost, "stored"
        elif kind in known and job.memory == like.memory:
            costs[point] = cost, "timed"
        elif (affordable or kind not in known) and job.memory < free_memory():
            costs[point] = trial(job), "timed"
        else:
            costs[point] = cost, "extrapolated"
            continue
        known[kind] = job, costs[point][0]
    return costs


def _work(job: Job) -> float:
    """In each step a site costs an overhead, and arithmetic that grows with its share of the memory."""
    share = min(job.memory, 2**500) / job.model.size / EVEN_BYTES
    return max(job.stops[-1], 1) * job.model.size * (1 + share**EXPONENT)


def trial(job: Job) -> float:
    """Return the CPU seconds of one trajectory, from no more than a few seconds of it."""

    def tick(share: float) -> None:
        if share < 1 and (spent := time.thread_time() - began) > TRIAL_SECONDS:
            raise Stopped(spent / share)

    short = replace(job, times=job.model.grid[:2][-1:])
    with one_blas_thread():
        replace(short, observables={}).run(0)  # loads the kernels
        measuring = short.run(0).cpu_time
        began = time.thread_time()
        try:
            return job.run(0, tick).cpu_time
        except Stopped as stopped:
            return stopped.args[0] + measuring * len(job.times)
