"""How a command computes: on this machine or on a cluster, until its time is up or a signal comes."""

import logging
import signal
import sys
from argparse import Namespace
from contextlib import ExitStack
from typing import Any

from unraveling import checks
from unraveling.runs.parallel.schedule import advance, never
from unraveling.runs.point import Point
from unraveling.runs.store.folder import Store
from unraveling.runs.study.sweep import after


class Computer:
    """The options of a command that computes. Its time limit runs from when this is made."""

    def __init__(self, options: Namespace) -> None:
        self.options = options
        self.signalled = False
        self.time_is_up = never if options.time_limit is None else after(options.time_limit)

    def compute(self, points: list[Point], store: Store | None = None) -> None:
        """Give the points what they lack, or as much as there is time for."""
        options = self.options
        with ExitStack() as stack:
            client = None
            if options.scheduler and points:
                client = stack.enter_context(_join(options.scheduler))
            # A flag, unlike KeyboardInterrupt, cannot break into a save. SLURM ends a job with SIGTERM.
            for number in signal.SIGINT, signal.SIGTERM:
                previous = signal.signal(number, self._on_signal)
                stack.callback(signal.signal, number, previous)
            advance(points, store, client, options.workers, progress=not options.quiet, stop=self._must_stop)

    @property
    def why_stopped(self) -> str:
        if self.signalled:
            return "Interrupted."
        return "The time is up."

    def _must_stop(self) -> bool:
        return self.signalled or self.time_is_up()

    def _on_signal(self, *_: object) -> None:
        self.signalled = True
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a second Ctrl-C insists


def _join(address: str) -> Any:
    """Return a client of the Dask scheduler at an address."""
    distributed = checks.extra("distributed", "cluster", "--scheduler")
    logging.getLogger("distributed.client").disabled = True  # it logs a lost scheduler as tracebacks
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"no Dask scheduler answers at {address}: {error}") from None
    if not client.nthreads():
        print("The scheduler has no workers yet. Waiting for one.", file=sys.stderr)
    return client
