"""What each command does. Its docstring is its help, and it returns the exit code."""

import json
import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path
from typing import Any

from unraveling.analysis.budget import budget_of
from unraveling.cli.computer import Computer
from unraveling.cli.dry_run import print_estimate
from unraveling.cli.tables import as_csv, print_table
from unraveling.paper.studies import load_study
from unraveling.runs.parallel.resources import check_results
from unraveling.runs.parallel.schedule import Stopped
from unraveling.runs.point import Point, Points, warn, warn_of_steps
from unraveling.runs.progress import duration
from unraveling.runs.store import folder
from unraveling.runs.store.files import write_whole
from unraveling.runs.store.folder import Store
from unraveling.runs.study import verify as verification
from unraveling.runs.study.dataset import as_dataset, check_layout
from unraveling.runs.study.sweep import distinct, points_of

FAILED = 1
BAD_INPUT = 2
TIME_LIMIT = 3
INTERRUPTED = 130


def run(options: Namespace) -> int:
    """Compute what the store lacks of a study.

    All points grow together. Stop it at any moment, and give the same command to resume.
    """
    if options.dry_run:
        return _dry_run(options)
    if not options.store:
        raise ValueError("run needs --store DIR, the folder for the results.")
    computer = Computer(options)
    store = Store(options.store, repair=True)
    points = _to_run(options, store)
    if options.time_limit is None:
        check_results((point.job, point.missing) for point in points)
    before = _held(points)
    warn_of_steps(points)
    computer.compute(points, store)
    warn(points)
    print(f"New: {_held(points) - before:,}. {_summary(points)}")
    if any(point.missing for point in points):
        print(computer.why_stopped, "Give the same command to resume.")
        return _stopped_code(computer)
    return 0


def _dry_run(options: Namespace) -> int:
    store = None
    if options.store and Path(options.store).expanduser().exists():
        store = Store(options.store)
    points = _to_run(options, store)
    print(_summary(points))
    if any(point.missing for point in points):
        warn_of_steps(points)
        print_estimate(points, options.workers)
    return _exit_code(store) if store else 0


def status(options: Namespace) -> int:
    """Show how far a study has come or, without one, all that a store holds."""
    store = Store(options.store)
    if options.study:
        _print_progress(_points(options, store))
    else:
        _print_contents(store)
    return _exit_code(store)


def _print_progress(points: Points) -> None:
    rows = []
    for labels, point in points:
        progress = f"{_held([point]):,} of {point.goal:,}"
        if not point.met:
            progress += "+"
        result = point.result()
        cpu_time = result.cpu_time if result else 0
        rows.append([*labels.values(), progress, duration(cpu_time)])
    axes, _ = points[0]
    print_table([*axes, "trajectories", "CPU time"], rows)
    print(_summary(distinct(points)))


def _print_contents(store: Store) -> None:
    rows: list[list[Any]] = []
    for key in list(store.paths):
        result = store.load(key)
        if not result:
            continue
        parameters = json.loads(result.parameters)
        kinds = [(parameters[part] or {}).get("class", "") for part in ("model", "scheme", "engine")]
        size = parameters["model"].get("size", 0)
        rows.append([*kinds, size, key[:8], result.trajectories, duration(result.cpu_time)])
    print_table(["model", "scheme", "engine", "size", "point", "trajectories", "CPU time"], sorted(rows))


def export(options: Namespace) -> int:
    """Write a study's means and standard errors as CSV."""
    if options.output and Path(options.output).resolve() == Path(options.study).resolve():
        raise ValueError(f"the output would overwrite the study {options.study}.")
    store = Store(options.store)
    text = as_csv(_stored(options, store), options.samples)
    if options.output:
        encoding = "ascii" if text.isascii() else "utf-8-sig"  # Excel needs the byte-order mark
        write_whole(Path(options.output), text.encode(encoding))
    else:
        sys.stdout.write(text)
    return _exit_code(store)


def plot(options: Namespace) -> int:
    """Draw an observable, and for I3 against the rate its collapse.

    Each trajectory is first averaged over the sites and, unless it is drawn against time, the recorded times.
    """
    from unraveling.cli.figure import plot_study, shared_scheme

    store = Store(options.store)
    points = _stored(options, store)
    collapses = plot_study(
        as_dataset(points), options.observable, options.against, Path(options.output), shared_scheme(points)
    )
    for line in collapses:
        print(line)
    return _exit_code(store)


def verify(options: Namespace) -> int:
    """Check every file, and recompute a sample of a study's trajectories from their seeds.

    Under the same version of the numerics they must repeat on any machine, as far as rounding allows.
    """
    computer = Computer(options)
    store = Store(options.store)
    points = [point for point in distinct(_stored(options, store)) if point.result()]
    for key in store.paths.keys() - {point.job.key for point in points}:
        store.load(key)  # which checks the files of other studies
    verdicts = verification.verify(points, options.sample, options.seed, computer.compute)
    counts: Counter[str] = Counter()
    for point, verdict in verdicts.items():
        if verdict.passed:
            counts[verdict.text] += 1
        else:
            counts["FAILED"] += 1
            print(f"FAILED at {point} (files {point.job.key[:8]}*): {verdict.text}.")
    counts["not reached"] = len(points) - len(verdicts)
    tally = ", ".join(f"{n} {text}" for text, n in counts.items() if n)
    print(f"Points: {tally or 'none'}. Damaged files: {len(store.damaged)}.")
    if store.damaged or counts["FAILED"]:
        return FAILED
    if counts["not reached"]:
        return _stopped_code(computer)
    return 0


def check(options: Namespace) -> int:
    """Show the sampling, step and truncation errors of each stored point.

    Its trajectories are repeated with twice the bond and with half the step. The store is only read.
    """
    computer = Computer(options)
    store = Store(options.store)

    def compute_all(repeats: list[Point]) -> None:
        computer.compute(repeats)
        if any(repeat.missing for repeat in repeats):
            raise Stopped

    for point in distinct(_stored(options, store)):
        result = point.result()
        if not result:
            continue
        try:
            budget = budget_of(result, compute_all)
        except Stopped:
            print(computer.why_stopped, f"Not checked from {point} on.")
            return _stopped_code(computer)
        if point.labels:
            print(f"At {point}:\n{budget}\n", flush=True)
        else:
            print(budget, flush=True)
    return _exit_code(store)


def pack(options: Namespace) -> int:
    """Merge stores into a new one, with one file for each point. The old ones are not touched."""
    sources = [Store(source) for source in options.sources]
    count = folder.pack(sources, options.output)
    print(f"Packed {count:,} points into {options.output}.")
    return _exit_code(*sources)


def _exit_code(*stores: Store) -> int:
    """Return the code of a command that has done its work on these stores."""
    if any(store.damaged for store in stores):
        return FAILED
    return 0


def _stopped_code(computer: Computer) -> int:
    return INTERRUPTED if computer.signalled else TIME_LIMIT


def _points(options: Namespace, store: Store | None) -> Points:
    return points_of(load_study(options.study, options.profile), store, options.trajectories)


def _to_run(options: Namespace, store: Store | None) -> list[Point]:
    points = _points(options, store)
    check_layout(points)
    return distinct(points)


def _stored(options: Namespace, store: Store) -> Points:
    """Return the study's points with what the store has of them, and give their warnings."""
    points = _points(options, store)
    if not _held(distinct(points)) and not store.damaged:
        raise ValueError(
            f"{options.store} holds nothing of this study. Are its parameters and profile as they were?"
        )
    if any(point.missing for _, point in points):
        print(f"warning: the study is not complete. {_summary(distinct(points))}", file=sys.stderr)
    warn(distinct(points))
    return points


def _held(points: list[Point]) -> int:
    return sum(point.goal - point.missing for point in points)


def _summary(points: list[Point]) -> str:
    complete = sum(not point.missing for point in points)
    wanted = sum(point.goal for point in points)
    return f"Stored: {_held(points):,} of {wanted:,} trajectories, {complete:,} of {len(points):,} points."
