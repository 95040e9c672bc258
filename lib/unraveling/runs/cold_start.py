"""On a cold cache, a run that would end before the compiler does goes without it.

Such runs add up. Once they have taken about as long as compiling does, the next one compiles. So nobody
spends much more than twice the time of the better choice.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.statevector import StateVector
from unraveling.models.own import is_own
from unraveling.runs.job import Job
from unraveling.runs.kernels import Kernels, always_compile
from unraveling.runs.parallel.estimate import trial
from unraveling.runs.point import Point

COMPILE_SECONDS = {StateVector: 15.0, MPS: 40.0, MPO: 30.0}  # roughly, from benchmarks/footprint.py
MOST_BYTES = 2**26  # of a job that is worth a trial


def spare_the_compiler(points: Sequence[Point]) -> None:
    """Give the points uncompiled runners, if trials show that those are sooner done than the compiler.

    Runs with a store do not ask: their trajectories and times are kept, and must not depend on the cache.
    """
    if always_compile():
        return
    groups: dict[Kernels, list[Point]] = defaultdict(list)
    for point in points:
        if point.job.kernels and not point.job.kernels.compiled:
            groups[point.job.kernels].append(point)
    for kernels, group in groups.items():
        if all(_can_run_uncompiled(point.job) for point in group):
            _try_uncompiled(group, kernels)


def _can_run_uncompiled(job: Job) -> bool:
    """Other rounding must not lead to another trajectory, as it may in single precision or in a search."""
    if type(job.engine) not in COMPILE_SECONDS or job.memory > MOST_BYTES:
        return False
    return job.engine.precision == "double" and not job.searches and not is_own(job.scheme)


def _try_uncompiled(points: list[Point], kernels: Kernels) -> None:
    """All points that share kernels go without them, or none."""
    allowed = COMPILE_SECONDS[type(points[0].job.engine)] - kernels.uncompiled_seconds
    runners = [replace(point.job, compiled=False) for point in points]
    seconds = 0.0
    for count, (point, runner) in enumerate(zip(points, runners, strict=True), 1):
        if allowed <= 0:
            return
        seconds += trial(runner) * (point.most + 1)  # the trial is one more trajectory
        if seconds > allowed * count / len(points):  # so a large sweep is found out at its first point
            return
    kernels.note_uncompiled(seconds)
    for point, runner in zip(points, runners, strict=True):
        point.runner = runner
