"""A progress bar for terminals, notebooks and log files."""

import sys
import time
from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any, TextIO

from unraveling.runs.job import Record
from unraveling.runs.kernels import Kernels, always_compile
from unraveling.runs.point import Point

_LAYOUT = "{percentage:3.0f}%|{bar:20}| {desc}"


def stream() -> TextIO:
    """Return where progress is shown. A notebook shows its error stream as if something had failed."""
    return sys.stdout if "ipykernel" in sys.modules else sys.stderr


def progress_bar(total: int, unit: str, shown: bool, **options: Any) -> Any:
    """Return a tqdm bar that appears only if the work takes more than a second, and leaves no trace."""
    # Text serves a notebook as well as a widget would.
    return _bar_class()(
        total=total, unit=unit, disable=not shown, delay=1, leave=False, file=stream(), **options
    )


@cache
def _bar_class() -> Any:
    """Plain tqdm leaves a thread behind, and its lock settles the start method of `multiprocessing`."""
    from tqdm.std import TqdmDefaultWriteLock, tqdm

    class Bar(tqdm):
        monitor_interval = 0

    Bar.set_lock(TqdmDefaultWriteLock.th_lock)
    return Bar


def announce_compiling(kernels: Iterable[Kernels]) -> None:
    """Say which of the kernels are still to be compiled, unless the user has asked for just that."""
    if always_compile():
        return
    engines = sorted({each.engine for each in kernels if not each.compiled})
    if engines:
        text = f"Compiling {' and '.join(engines)}, which takes up to a minute the first time."
        print(text, file=stream(), flush=True)


class Progress:
    """A bar that counts trajectories, and reckons the time left from each point's own cost."""

    def __init__(self, points: Sequence[Point], shown: bool) -> None:
        self.points = points
        self.shown = shown
        self.began = time.monotonic()
        self.next_update = self.began + 1
        # The pace is taken from the first arrival on, when workers and kernels have loaded.
        self.first_arrival = 0.0
        self.cpu_time = 0.0  # of the trajectories that have arrived since
        self.live = "ipykernel" in sys.modules or sys.stderr.isatty()
        self.bar = progress_bar(1, "", shown and self.live, bar_format=_LAYOUT, mininterval=0, miniters=0)

    def advance(self, records: list[Record]) -> None:
        if self.first_arrival:
            self.cpu_time += sum(record.cpu_time for record in records)
        else:
            self.first_arrival = time.monotonic()

    def show(self, share: float) -> None:
        """Update the bar, if that is due. `share` is how far a trajectory in this process has come."""
        if not self.shown:
            return
        now = time.monotonic()
        if now < self.next_update:
            return
        elapsed = now - self.began
        total = sum(point.wanted for point in self.points)
        finished = total - sum(point.missing for point in self.points)
        text = f"{finished:,} of {total:,} trajectories in {duration(elapsed)}"
        if self.cpu_time:
            text += self._time_left(now)
        elif share and total == 1:
            text += f", about {duration(round(elapsed * (1 - share) / share))} left"
        done = (finished + share) / total
        if self.live:
            self.next_update = now + 0.2
            self.bar.set_description_str(text, refresh=False)
            self.bar.update(done - self.bar.n)
        else:  # a log file gets a line now and then
            self.next_update = now + min(2 * elapsed, 60)
            line = self.bar.format_meter(done, 1, 0, prefix=text, bar_format=_LAYOUT)
            print(line, file=sys.stderr, flush=True)

    def _time_left(self, now: float) -> str:
        cpu_time_left = sum(point.missing * point.cost for point in self.points)
        left = (now - self.first_arrival) * cpu_time_left / self.cpu_time
        if left < 1:
            return ""
        untimed = any(point.missing and not point.cost for point in self.points)
        may_grow = any(not point.met for point in self.points)
        if untimed or may_grow:
            return f", at least {duration(round(left))} left"
        return f", {duration(round(left))} left"

    def close(self) -> None:
        self.bar.close()


def duration(seconds: float) -> str:
    """Return a time in the largest unit of which it has two or more.

    >>> duration(0.0123), duration(59.6), duration(600), duration(1e6)
    ('0.012 s', '60 s', '10 min', '12 days')
    """
    units = {"days": 86400, "h": 3600, "min": 60, "s": 1}
    unit = next((name for name, length in units.items() if seconds >= 2 * length), "s")
    value = seconds / units[unit]
    if value < 10 or value > 1e6:
        return f"{value:.2g} {unit}"
    return f"{value:,.0f} {unit}"
