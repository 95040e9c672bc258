"""How much of this machine a run may use."""

from collections.abc import Iterable

from unraveling.runs.job import Job
from unraveling.runs.parallel.memory import free_memory, gibibytes

INTERPRETER = 2**28  # a worker before it holds any state
PROVENANCE = 40  # bytes, beside the recorded numbers of each trajectory
MOST_TRAJECTORIES = 10**9


def check_trajectories(count: int) -> None:
    if count > MOST_TRAJECTORIES:
        raise ValueError(f"trajectories is {count:,}, and the limit is {MOST_TRAJECTORIES:,}.")


def check_memory(job: Job) -> None:
    """Raise ValueError if not even one worker fits."""
    free = free_memory()
    if job.memory <= free:
        return
    if job.memory < 2 * job.start_memory:
        subject = "the mixed start"
        advice = "Give it as one matrix for each site, or keep fewer trajectories."
    elif job.memory > 2 * job.state_memory:
        subject = f"one trajectory, with its records at {len(job.times):,} times,"
        advice = "Record fewer times or observables."
    else:
        subject, advice = job.engine.too_large(job.model, job.dense)
        if job.driver.branches > 1:
            subject += f" for each of {job.driver.branches:,} values of the classical bits,"
    raise ValueError(
        f"{subject} needs {gibibytes(job.memory)} of memory and {gibibytes(free)} are free. {advice}"
    )


def results_memory(counts: Iterable[tuple[Job, int]]) -> int:
    """Return the least that so many trajectories of each job take in the process that gathers them."""
    return sum(count * (job.record_memory + PROVENANCE) for job, count in counts)


def check_results(counts: Iterable[tuple[Job, int]]) -> None:
    """Raise ValueError if a run could not hold all that it is to compute."""
    needed = results_memory(counts)
    free = free_memory()
    if needed > free:
        raise ValueError(
            f"the results need {gibibytes(needed)} of memory and {gibibytes(free)} are free. "
            f"Ask for fewer trajectories, times or observables."
        )


def fitting_workers(job: Job) -> int:
    """Return a worker for each core, or as many as fit the memory."""
    import loky

    return max(1, min(loky.cpu_count(), free_memory() // (job.memory + INTERPRETER)))
