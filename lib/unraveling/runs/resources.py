"""How much of this machine a run may use."""

from decimal import Decimal
from pathlib import Path

from unraveling.runs.job import Job

INTERPRETER = 2**28  # a worker before it holds any state


def free_memory() -> int:
    """Return the bytes that are free, within a container's limit if there is one."""
    import psutil

    try:
        return min(psutil.virtual_memory().available, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # no control group, or one without a limit
        return psutil.virtual_memory().available


def check_memory(job: Job) -> None:
    if job.memory > (free := free_memory()):
        subject, advice = job.engine.too_large(job.model, job.dense)
        raise ValueError(
            f"{subject} needs {gibibytes(job.memory)} of memory and {gibibytes(free)} are free. {advice}"
        )


def fitting_workers(job: Job) -> int:
    """Return a worker for each core, or as many as fit the memory."""
    import loky

    return max(1, min(loky.cpu_count(), free_memory() // (job.memory + INTERPRETER)))


def gibibytes(count: int) -> str:
    value = Decimal(count) / 2**30  # a float overflows at 1,000 qubits
    return f"{value:.2g} GiB" if value < 10 or value > 10**9 else f"{value:,.0f} GiB"
