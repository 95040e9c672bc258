"""The memory that is free: on the machine, in this process's control groups, and in its SLURM job."""

import os
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from pathlib import Path, PurePosixPath
from typing import NamedTuple

MEMBERSHIP = Path("/proc/self/cgroup")
GROUPS = Path("/sys/fs/cgroup")


class Controller(NamedTuple):
    """Where one version of Linux's control groups keeps its numbers."""

    folder: str
    limit: str
    usage: str
    cached: tuple[str, ...]  # the entries of memory.stat for cached files, which give way to a program


V1 = Controller(
    folder="memory",
    limit="memory.limit_in_bytes",
    usage="memory.usage_in_bytes",
    cached=("total_active_file", "total_inactive_file"),
)
V2 = Controller(
    folder="", limit="memory.max", usage="memory.current", cached=("active_file", "inactive_file")
)


def free_memory() -> int:
    """Return the bytes that are left under the tightest limit."""
    import psutil

    return max(0, min([psutil.virtual_memory().available, *_free_in_groups(), *_free_in_job()]))


def _free_in_groups() -> Iterator[int]:
    """A limit may stand on any group above ours: SLURM sets it on the job, and runs a task further down."""
    try:
        memberships = MEMBERSHIP.read_text().splitlines()
    except OSError:  # not Linux
        return
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        controller = V1 if controllers else V2
        own = PurePosixPath(path.lstrip("/"))
        for group in own, *own.parents:
            with suppress(OSError, ValueError):  # a group that a container hides, or the limit "max"
                yield _free_in(GROUPS / controller.folder / group, controller)


def _free_in(group: Path, controller: Controller) -> int:
    free = int((group / controller.limit).read_text())
    with suppress(OSError):  # some sandboxes show only the limit
        free -= int((group / controller.usage).read_text())
        statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        free += sum(int(statistics.get(entry, 0)) for entry in controller.cached)
    return free


def _free_in_job() -> Iterator[int]:
    """Some sites enforce SLURM's limit with no control group. It is in MiB, and 0 means the whole node."""
    import psutil

    def number(name: str) -> int:
        text = os.environ.get(name, "")
        return int(text) if text.isdecimal() else 0

    limit = number("SLURM_MEM_PER_NODE") or number("SLURM_MEM_PER_CPU") * number("SLURM_CPUS_ON_NODE")
    if not limit:
        return
    used = 0
    for process in psutil.Process(), *psutil.Process().children(recursive=True):
        with suppress(psutil.Error):  # it has just ended
            used += process.memory_info().rss
    yield limit * 2**20 - used


def gibibytes(count: int) -> str:
    value = Decimal(count) / 2**30  # a float overflows at 1,000 qubits
    if value < 10 or value > 10**9:
        return f"{value:.2g} GiB"
    return f"{value:,.0f} GiB"
