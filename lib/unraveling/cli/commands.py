"""What each command does. Its docstring is its help, and it returns the exit code."""

import json
import logging
import math
import signal
import sys
from argparse import Namespace
from collections import Counter
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import Any

from unraveling import checks
from unraveling.cli.tables import as_csv, print_table
from unraveling.paper.studies import load_study
from unraveling.runs.parallel.estimate import estimate
from unraveling.runs.parallel.memory import free_memory, gibibytes
from unraveling.runs.parallel.resources import INTERPRETER, check_results, fitting_workers, results_memory
from unraveling.runs.parallel.schedule import advance
from unraveling.runs.point import Point, Points, warn, warn_of_steps
from unraveling.runs.progress import duration
from unraveling.runs.store import folder as stores
from unraveling.runs.store.files import write_whole
from unraveling.runs.store.folder import Store
from unraveling.runs.study import verify as verification
from unraveling.runs.study.dataset import as_dataset, check_layout
from unraveling.runs.study.sweep import after, distinct, points_of

FAILED, TIME_LIMIT, INTERRUPTED = 1, 3, 130


def run(options: Namespace) -> int:
    """Compute what the store lacks of a study.

    All points grow together. Stop it at any moment, and give the same command to resume.
    """
    if options.dry_run:
        exists = options.store and Path(options.store).expanduser().exists()
        read = Store(options.store) if exists else None
        _dry_run(_to_run(options, read), options)
        return FAILED if read and read.damaged else 0
    if not options.store:
        raise ValueError("run needs --store DIR, the folder for the results.")
    compute = _Computer(options)
    store = Store(options.store, repair=True)
    points = _to_run(options, store)
    if options.time_limit is None:
        check_results((point.job, point.missing) for point in points)
    before = _held(points)
    warn_of_steps(points)
    compute(points, store)
    warn(points)
    print(f"New: {_held(points) - before:,}. {_summary(points)}")
    if not any(point.missing for point in points):
        return 0
    print("Interrupted." if compute.signalled else "The time is up.", "Give the same command to resume.")
    return INTERRUPTED if compute.signalled else TIME_LIMIT


def _dry_run(points: list[Point], options: Namespace) -> None:
    print(_summary(points))
    if not (unfinished := [point for point in points if point.missing]):
        return
    warn_of_steps(points)
    costs, rows, total = estimate(points), [], 0.0
    unfinished.sort(key=lambda point: point.job.state_memory)
    for _, members in groupby(unfinished, lambda point: point.job.state_memory):
        group = list(members)
        memory = max(point.job.memory for point in group)
        shared = [f"{k} = {v}" for k, v in group[0].labels.items() if all(p.labels[k] == v for p in group)]
        total += (cost := sum(point.missing * costs[point][0] for point in group))
        basis = ", ".join(sorted({costs[point][1] for point in group}))
        shown = ("unknown", "") if math.isnan(cost) else (duration(cost), basis)
        rows.append(
            [
                ", ".join(shared) or "all",
                f"{sum(p.missing for p in group):,}",
                gibibytes(memory + INTERPRETER),
                *shown,
            ]
        )
    print_table(["points", "to compute", "memory/worker", "CPU time", "basis"], rows)
    largest = max((point.job for point in unfinished), key=lambda job: job.memory)
    if not math.isnan(total):
        bound = "At least" if any(not point.met for point in unfinished) else "About"
        workers = options.workers or fitting_workers(largest)
        print(f"{bound} {duration(total)} of CPU time: {duration(total / workers)} with --workers {workers}.")
    free = free_memory()
    results = results_memory((point.job, point.goal) for point in points)
    if results > INTERPRETER:
        print(f"The results take {gibibytes(results)} or more, on the disk and in this process's memory.")
    if results > free:
        print(f"The results do not fit the {gibibytes(free)} that are free on this machine.")
    if largest.memory > free:
        print(f"The largest points do not fit the {gibibytes(free)} that are free on this machine.")


def status(options: Namespace) -> int:
    """Show how far a study has come or, without one, all that a store holds."""
    store, rows = Store(options.store), []
    if options.study:
        points = _points(options, store)
        for labels, point in points:
            cpu = duration(result.cpu_time if (result := point.result()) else 0)
            rows.append(
                [*labels.values(), f"{_held([point]):,} of {point.goal:,}{'' if point.met else '+'}", cpu]
            )
        print_table([*points[0][0], "trajectories", "CPU time"], rows)
        print(_summary(distinct(points)))
    else:
        for key in list(store.paths):
            if result := store.load(key):
                about = json.loads(result.parameters)
                kinds = [(about[part] or {}).get("class", "") for part in ("model", "scheme", "engine")]
                rows.append(
                    [
                        *kinds,
                        about["model"].get("size", 0),
                        key[:8],
                        result.trajectories,
                        duration(result.cpu_time),
                    ]
                )
        print_table(["model", "scheme", "engine", "size", "point", "trajectories", "CPU time"], sorted(rows))
    return FAILED if store.damaged else 0


def export(options: Namespace) -> int:
    """Write a study's means and standard errors as CSV."""
    if options.output and Path(options.output).resolve() == Path(options.study).resolve():
        raise ValueError(f"the output would overwrite the study {options.study}.")
    text = as_csv(_stored(options, store := Store(options.store)), options.samples)
    if options.output:  # Excel needs the byte-order mark to read anything but ASCII
        write_whole(Path(options.output), text.encode("ascii" if text.isascii() else "utf-8-sig"))
    else:
        sys.stdout.write(text)
    return FAILED if store.damaged else 0


def plot(options: Namespace) -> int:
    """Draw an observable, and for I3 against the rate its collapse.

    Each trajectory is first averaged over the sites and, unless it is drawn against time, the recorded times.
    """
    from unraveling.cli.figure import draw, shared_scheme

    points = _stored(options, store := Store(options.store))
    data, scheme = as_dataset(points), shared_scheme(points)
    for line in draw(data, options.observable, options.against, Path(options.output), scheme):
        print(line)
    return FAILED if store.damaged else 0


def verify(options: Namespace) -> int:
    """Check every file, and recompute a sample of a study's trajectories from their seeds.

    Under the same version of the numerics they must repeat on any machine, as far as rounding allows.
    """
    compute = _Computer(options)
    points = distinct(_stored(options, store := Store(options.store)))
    points = [point for point in points if point.result()]
    for key in store.paths.keys() - {point.job.key for point in points}:
        store.load(key)
    verdicts = verification.verify(points, options.sample, options.seed, compute)
    for point, verdict in verdicts.items():
        if not verdict.passed:
            print(f"FAILED at {point} (files {point.job.key[:8]}*): {verdict.text}.")
    counts = Counter(verdict.text if verdict.passed else "FAILED" for verdict in verdicts.values())
    counts["not reached"] = len(points) - len(verdicts)
    tally = ", ".join(f"{n} {text}" for text, n in counts.items() if n)
    print(f"Points: {tally or 'none'}. Damaged files: {len(store.damaged)}.")
    if store.damaged or counts["FAILED"]:
        return FAILED
    return 0 if not counts["not reached"] else INTERRUPTED if compute.signalled else TIME_LIMIT


def pack(options: Namespace) -> int:
    """Merge stores into a new one, with one file for each point. The old ones are not touched."""
    sources = [Store(source) for source in options.sources]
    print(f"Packed {stores.pack(sources, options.output):,} points into {options.output}.")
    return FAILED if any(source.damaged for source in sources) else 0


def _points(options: Namespace, store: Store | None) -> Points:
    return points_of(load_study(options.study, options.profile), store, options.trajectories)


def _to_run(options: Namespace, store: Store | None) -> list[Point]:
    points = _points(options, store)
    check_layout(points)
    return distinct(points)


def _stored(options: Namespace, store: Store) -> Points:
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
    complete, wanted = sum(not point.missing for point in points), sum(point.goal for point in points)
    return f"Stored: {_held(points):,} of {wanted:,} trajectories, {complete:,} of {len(points):,} points."


class _Computer:
    """Advances points until the time limit, or until a signal asks it to stop."""

    def __init__(self, options: Namespace) -> None:
        self.options, self.signalled = options, False
        self.late = bool if options.time_limit is None else after(options.time_limit)

    def __call__(self, points: list[Point], store: Store | None = None) -> None:
        options = self.options
        with ExitStack() as stack:
            client = stack.enter_context(_join(options.scheduler)) if options.scheduler and points else None
            # A flag, unlike KeyboardInterrupt, cannot break into a save. SLURM ends a job with SIGTERM.
            for number in signal.SIGINT, signal.SIGTERM:
                stack.callback(signal.signal, number, signal.signal(number, self._signal))
            advance(
                points,
                store,
                client,
                options.workers,
                not options.quiet,
                lambda: self.signalled or self.late(),
            )

    def _signal(self, *_: object) -> None:
        self.signalled = True
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C insists


def _join(address: str) -> Any:
    distributed = checks.extra("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed.client").disabled = True  # it logs a lost scheduler as tracebacks
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    if not client.nthreads():
        print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
    return client
