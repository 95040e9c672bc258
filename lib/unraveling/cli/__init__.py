"""The command `unraveling`: its arguments, its messages and its exit codes."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from unraveling import __version__, checks
from unraveling.cli import commands, companion
from unraveling.paper.studies import PROFILES, STUDIES
from unraveling.runs.errors.doubts import SamplingWarning, StepWarning, TargetWarning, TruncationWarning
from unraveling.runs.parallel.workers import WorkerLost
from unraveling.runs.store.folder import StoreWarning

EPILOG = """example:
  unraveling run random-circuits --profile quick --store results
  unraveling plot random-circuits --profile quick --store results -o I3.png

exit codes:
  0 done   1 failed, or damaged data   2 bad input   3 time limit   130 interrupted"""

_REPORTED = ValueError, OSError, OverflowError, MemoryError, WorkerLost, checks.MissingExtra
_BAD_INPUT = (
    ValueError,
    OverflowError,
    FileNotFoundError,
    IsADirectoryError,
    NotADirectoryError,
    checks.MissingExtra,
)
_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}

AddArgument = Callable[..., Any]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit code."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            for category in SamplingWarning, StepWarning, StoreWarning, TargetWarning, TruncationWarning:
                warnings.simplefilter("always", category)
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            code = options.command(options)
            sys.stdout.flush()
            return code
    except KeyboardInterrupt:
        return commands.INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except _REPORTED as error:
        text = str(error)
        if isinstance(error, OSError) and error.filename:
            text = f"{error.filename}: {error.strerror}."
        print(f"unraveling: error: {text}", file=sys.stderr)
        return commands.BAD_INPUT if isinstance(error, _BAD_INPUT) else commands.FAILED


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "unraveling",
        description="Run sweeps of quantum trajectories into a store, and check the paper's claims.",
        epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"unraveling {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)

    def command(function: Callable[[argparse.Namespace], int]) -> AddArgument:
        about = function.__doc__ or ""
        subparser = subparsers.add_parser(
            function.__name__, help=about.split("\n")[0], description=about, allow_abbrev=False
        )
        subparser.set_defaults(command=function)
        return subparser.add_argument

    add = command(commands.run)
    _study_arguments(add, needs_store=False)
    _computing_arguments(add)
    add("--dry-run", action="store_true", help="estimate CPU time and memory, and write nothing")

    add = command(commands.status)
    _study_arguments(add, needs_study=False)

    add = command(commands.export)
    _study_arguments(add)
    add("-o", "--output", metavar="FILE", help="default: standard output")
    add("--samples", action="store_true", help="write each trajectory's values, not their means")

    add = command(commands.plot)
    _study_arguments(add)
    add("-o", "--output", metavar="FILE", required=True, help="a .png, or a .pdf with a page for each panel")
    add("--observable", metavar="NAME", help="default: I3, or else the study's first")
    add("--against", metavar="NAME", help="time, or a parameter of the grid (default: the last that varies)")

    add = command(commands.verify)
    _study_arguments(add)
    _computing_arguments(add)
    add("--sample", metavar="N", type=count, default=2, help="trajectories at each point (default: 2)")
    add("--seed", type=seed, help="of the choice of trajectories (default: another each time)")

    add = command(commands.check)
    _study_arguments(add)
    _computing_arguments(add)

    add = command(commands.pack)
    add("sources", metavar="STORE", nargs="+", help="the stores to read")
    add("-o", "--output", metavar="DIR", required=True, help="the new store")

    command(companion.claims)

    add = command(companion.notebooks)
    add("folder", metavar="DIR", help="where the copies go")

    add = command(companion.advise)
    add("model", metavar="FILE", help="a study's TOML file, or a Python script that defines `model`")
    add("--observable", metavar="NAME", help="a Pauli string (default: the file's first, or Z)")
    add("--error", type=float, help="the error that is wanted (default: 0.01)")
    add("--schemes", metavar="NAME", nargs="+", help="default: conventional minimal spin-model heuristic")
    add("--max-bond", metavar="N", type=count, help="the largest χ to try (default: 256)")
    add("--trajectories", metavar="N", type=count, help="in each pilot (default: 12)")
    add("--time-limit", metavar="TIME", type=seconds, help="CPU time of all pilots, roughly (default: 2m)")
    add("--workers", metavar="N", type=count, help="default: one for each core")
    add("-o", "--output", metavar="FILE", help="a figure: .png, .pdf or .svg")
    add("-q", "--quiet", action="store_true", help="show no progress")
    return parser


def _study_arguments(add: AddArgument, needs_study: bool = True, needs_store: bool = True) -> None:
    about = f"a TOML file, or one of the book's: {', '.join(STUDIES)}"
    add("study", metavar="STUDY", nargs=None if needs_study else "?", help=about)
    add("--store", metavar="DIR", required=needs_store, help="the folder of results")
    add("--profile", type=str.lower, choices=PROFILES, help="of a book's study (default: quick)")
    add("--trajectories", metavar="N", type=count, help="at every point, in place of the study's number")


def _computing_arguments(add: AddArgument) -> None:
    add("--workers", metavar="N", type=count, help="default: one for each core, as far as memory allows")
    add("--scheduler", metavar="ADDRESS", help="compute on the Dask cluster with this scheduler")
    add("--time-limit", metavar="TIME", type=seconds, help="stop after, say, 90s, 30m, 12h or 2d")
    add("-q", "--quiet", action="store_true", help="show no progress")


def count(text: str) -> int:
    return checks.integer("a count", float(text), 1)


def seed(text: str) -> int:
    return checks.integer("a seed", int(text), 0)


def seconds(text: str) -> float:
    """Read a time with a unit, or as a clock shows it.

    >>> seconds("90"), seconds("1.5 h"), seconds("30min"), seconds("2:00:30")
    (90.0, 5400.0, 1800.0, 7230.0)
    """
    clock = re.fullmatch(r"(\d+):(\d\d):(\d\d)", text.strip())
    if clock:
        return 3600.0 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
    with_unit = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(s|m|min|h|d|)", text.strip().lower())
    if not with_unit:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 90s, 30m, 12h, 2d or 12:00:00")
    number, unit = with_unit.groups()
    return float(number) * _SECONDS[unit]
