"""What `run --dry-run` prints: the CPU time and the memory that the missing trajectories will take."""

import math
from itertools import groupby

from unraveling.cli.tables import print_table
from unraveling.runs.job import Job
from unraveling.runs.parallel.estimate import estimate
from unraveling.runs.parallel.memory import free_memory, gibibytes
from unraveling.runs.parallel.resources import INTERPRETER, fitting_workers, results_memory
from unraveling.runs.parallel.schedule import largest_job
from unraveling.runs.point import Point
from unraveling.runs.progress import duration


def print_estimate(points: list[Point], workers: int | None) -> None:
    """Print a row for each size of state, and then the totals. Some point must lack trajectories."""
    costs = estimate(points)
    unfinished = sorted((point for point in points if point.missing), key=_state_memory)
    rows = []
    total = 0.0
    for _, members in groupby(unfinished, _state_memory):
        group = list(members)
        seconds = sum(point.missing * costs[point][0] for point in group)
        basis = ", ".join(sorted({costs[point][1] for point in group}))
        total += seconds
        rows.append(_row(group, seconds, basis))
    print_table(["points", "to compute", "memory/worker", "CPU time", "basis"], rows)
    largest = largest_job(unfinished)
    if not math.isnan(total):
        bound = "About" if all(point.met for point in unfinished) else "At least"
        workers = workers or fitting_workers(largest)
        print(f"{bound} {duration(total)} of CPU time: {duration(total / workers)} with --workers {workers}.")
    _print_memory(points, largest)


def _state_memory(point: Point) -> int:
    return point.job.state_memory


def _row(group: list[Point], seconds: float, basis: str) -> list[str]:
    shared = [
        f"{axis} = {label}"
        for axis, label in group[0].labels.items()
        if all(point.labels[axis] == label for point in group)
    ]
    missing = sum(point.missing for point in group)
    memory = largest_job(group).memory + INTERPRETER
    row = [", ".join(shared) or "all", f"{missing:,}", gibibytes(memory)]
    if math.isnan(seconds):
        return [*row, "unknown", ""]
    return [*row, duration(seconds), basis]


def _print_memory(points: list[Point], largest: Job) -> None:
    free = free_memory()
    results = results_memory((point.job, point.goal) for point in points)
    if results > INTERPRETER:
        print(f"The results take {gibibytes(results)} or more, on the disk and in this process's memory.")
    if results > free:
        print(f"The results do not fit the {gibibytes(free)} that are free on this machine.")
    if largest.memory > free:
        print(f"The largest points do not fit the {gibibytes(free)} that are free on this machine.")
