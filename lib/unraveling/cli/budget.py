"""The command that gives the three errors of a stored study."""

from argparse import Namespace

from unraveling.analysis.budget import budget_of
from unraveling.cli import commands
from unraveling.runs.parallel.schedule import Stopped
from unraveling.runs.point import Point
from unraveling.runs.store.folder import Store
from unraveling.runs.study.sweep import distinct


def check(options: Namespace) -> int:
    """Show the sampling, step and truncation errors of each stored point.

    Its trajectories are repeated with twice the bond and with half the step. The store is only read.
    """
    computer, store = commands._Computer(options), Store(options.store)

    def compute(repeats: list[Point]) -> None:
        computer(repeats)
        if any(repeat.missing for repeat in repeats):
            raise Stopped

    for point in distinct(commands._stored(options, store)):
        if not (result := point.result()):
            continue
        try:
            budget = budget_of(result, compute)
        except Stopped:
            print(
                "Interrupted." if computer.signalled else "The time is up.", f"Not checked from {point} on."
            )
            return commands.INTERRUPTED if computer.signalled else commands.TIME_LIMIT
        print(f"At {point}:\n{budget}\n" if point.labels else budget, flush=True)
    return commands.FAILED if store.damaged else 0
