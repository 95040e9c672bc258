"""A progress bar for terminals, notebooks and log files."""

import sys
import time
from collections.abc import Sequence
from functools import cache
from typing import Any

from unraveling.runs.job import Record
from unraveling.runs.point import Point

_LAYOUT = "{percentage:3.0f}%|{bar:20}| {desc}"


def progress_bar(total: int, unit: str, shown: bool, **options: Any) -> Any:
    """Return a tqdm bar that appears only if the work takes more than a second, and leaves no trace."""
    # Text serves a notebook as well as a widget would. Its error stream is drawn as if something had failed.
    stream = sys.stdout if "ipykernel" in sys.modules else sys.stderr
    return _bar_class()(
        total=total, unit=unit, disable=not shown, delay=1, leave=False, file=stream, **options
    )


@cache
def _bar_class() -> Any:
    """Plain tqdm leaves a thread behind, and its lock settles the start method of `multiprocessing`."""
    from tqdm.std import TqdmDefaultWriteLock, tqdm

    class Bar(tqdm):
        monitor_interval = 0

    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    return Bar


class Progress:
    """Count trajectories, and reckon the time left from each point's own cost."""

    def __init__(self, points: Sequence[Point], shown: bool) -> None:
        self.points, self.shown, self.began = points, shown, time.monotonic()
        self.due, self.warm, self.spent = self.began + 1, 0.0, 0.0
        self.live = "ipykernel" in sys.modules or sys.stderr.isatty()
        self.bar = progress_bar(1, "", shown and self.live, bar_format=_LAYOUT, mininterval=0, miniters=0)

    def advance(self, records: list[Record]) -> None:
        if self.warm:  # the pace is taken from the first arrival on, when workers and kernels have loaded
            self.spent += sum(record.cpu_time for record in records)
        self.warm = self.warm or time.monotonic()

    def show(self, share: float) -> None:
        """`share` is how far a trajectory in this process has come."""
        if not self.shown or (now := time.monotonic()) < self.due:
            return
        elapsed = now - self.began
        self.due = now + (0.2 if self.live else min(2 * elapsed, 60))
        total, missing = sum(p.wanted for p in self.points), sum(p.missing for p in self.points)
        text = f"{total - missing:,} of {total:,} trajectories in {duration(elapsed)}"
        if self.spent:
            unsure = any((p.missing and not p.cost) or not p.met for p in self.points)
            left = (now - self.warm) * sum(p.missing * p.cost for p in self.points) / self.spent
            text += f", {'at least ' if unsure else ''}{duration(round(left))} left" * (left >= 1)
        elif share and total == 1:
            text += f", about {duration(round(elapsed * (1 - share) / share))} left"
        done = (total - missing + share) / total
        if self.live:
            self.bar.set_description_str(text, refresh=False)
            self.bar.update(done - self.bar.n)
        else:  # a log file gets a line now and then
            print(
                self.bar.format_meter(done, 1, 0, prefix=text, bar_format=_LAYOUT),
                file=sys.stderr,
                flush=True,
            )

    def close(self) -> None:
        self.bar.close()


def duration(seconds: float) -> str:
    """
    >>> duration(0.0123), duration(59.6), duration(600), duration(1e6)
    ('0.012 s', '60 s', '10 min', '12 days')
    """
    units = ("days", 86400), ("h", 3600), ("min", 60)
    unit, length = next((pair for pair in units if seconds >= 2 * pair[1]), ("s", 1))
    value = seconds / length
    return f"{value:.2g} {unit}" if value < 10 or value > 1e6 else f"{value:,.0f} {unit}"
