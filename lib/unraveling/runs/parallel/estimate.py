"""What a run will cost, from stored CPU times and from short trials."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from unraveling.models.chain import Chain
from unraveling.models.random_circuit import RandomCircuit
from unraveling.runs.job import Job
from unraveling.runs.parallel.memory import free_memory
from unraveling.runs.parallel.schedule import Stopped
from unraveling.runs.point import Point
from unraveling.threads import one_blas_thread

TRIAL_SECONDS = 3.0
ALL_TRIALS_SECONDS = 20.0
TRIAL_STEPS = 2000  # a longer model is cut short: a chain prepares all its steps before the first
EXPONENT = 1.3  # time grows as memory to the power 1 (gates) to 1.5 (factorisations)
EVEN_BYTES = 2**16  # for a site: about where arithmetic overtakes overhead


def estimate(points: Sequence[Point]) -> dict[Point, tuple[float, str]]:
    """Return the CPU seconds of one trajectory at each point, and how they are known."""
    costs: dict[Point, tuple[float, str]] = {}
    known: dict[tuple[object, ...], tuple[Job, float]] = {}  # the largest job of each kind that was timed
    deadline = time.monotonic() + ALL_TRIALS_SECONDS
    for point in sorted(points, key=lambda point: (point.job.state_memory, not point.cost)):
        job = point.job
        kind = type(job.engine), type(job.model), type(job.scheme)
        similar, similar_cost = known.get(kind, (job, math.nan))
        cost = similar_cost * (_work(job) / _work(similar))
        affordable = cost < TRIAL_SECONDS and time.monotonic() < deadline
        if point.cost:
            costs[point] = point.cost, "stored"
        elif kind in known and job.state_memory == similar.state_memory:
            costs[point] = cost, "timed"
        elif (affordable or kind not in known) and job.state_memory < free_memory():
            costs[point] = trial(job), "timed"
        else:
            costs[point] = cost, "extrapolated"
            continue
        known[kind] = job, costs[point][0]
    return costs


def _work(job: Job) -> float:
    """In each step a site costs an overhead, and arithmetic that grows with its share of the memory."""
    share = min(job.state_memory, 2**500) / job.model.size / EVEN_BYTES
    return max(job.stops[-1], 1) * job.model.size * (1 + share**EXPONENT)


def trial(job: Job) -> float:
    """Return the CPU seconds of one trajectory, from no more than a few seconds of it."""

    def tick(share: float) -> None:
        if share == 1:
            return
        spent = time.thread_time() - began
        if spent > TRIAL_SECONDS:
            raise Stopped(spent / share)  # the time that all steps would take

    if type(job.model) in (Chain, RandomCircuit) and len(job.model.grid) > TRIAL_STEPS + 1:
        return _from_its_start(job)
    one_step = replace(job, times=job.runnable.grid[:2][-1:])  # or none, if the model has none
    with one_blas_thread():
        replace(one_step, observables={}).run(0)  # loads the kernels
        measuring = one_step.run(0).cpu_time
        began = time.thread_time()
        try:
            return job.run(0, tick).cpu_time
        except Stopped as stopped:
            return stopped.args[0] + measuring * len(job.times)


def _from_its_start(job: Job) -> float:
    """Scale up a trial of a long model's first steps, with their share of the recordings."""
    steps = max(1, min(job.stops[-1], TRIAL_STEPS))
    start = _cut_short(job.model, steps)
    scale = max(1, job.stops[-1] / steps)
    recordings = math.ceil(len(job.times) / scale)
    return scale * trial(replace(job, model=start, times=start.grid[-recordings:]))


def _cut_short(model: Any, steps: int) -> Any:
    if type(model) is Chain:
        return replace(model, time=model.grid[steps])
    return replace(model, depth=steps)
