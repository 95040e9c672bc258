"""A trajectory with its windows beside it, from outside an engine's state."""

from __future__ import annotations

import math
from collections.abc import Iterable
from copy import copy
from typing import Self

import numpy as np

from unraveling.channels.operators import Reals, Sites
from unraveling.engines.state import State
from unraveling.engines.windows import reading
from unraveling.engines.windows.estimate import Means, advanced
from unraveling.engines.windows.plan import Prepared, WindowPlan
from unraveling.engines.windows.snapshot import WindowSnapshot, WithWindows
from unraveling.models.model import Layer


class WindowedState:
    """An engine's state, with an estimate for each width and relaxation that the observables ask for."""

    def __init__(self, state: State, plan: WindowPlan) -> None:
        self.state = state
        self.plan = plan
        self.time = 0.0
        self.estimates: dict[tuple[int, float], Means] = {
            (each.width, each.relaxation): {} for each in plan.observables.values()
        }
        # What has been read of the present state. A copy shares it, so a closing reads for the next step too.
        self._measured: dict[Sites, Reals] = {}
        self._follow(plan.prepared(plan.resting), elapsed=0)

    def advance(self, layers: Iterable[Layer], rng: np.random.Generator, time: float) -> None:
        for layer in layers:
            prepared = self.plan.prepared(layer)
            self._follow(prepared, elapsed=time - self.time)
            self.time = time
            self.state.advance(prepared.for_engine, rng, time)
            self._measured = {}

    def _follow(self, prepared: Prepared, elapsed: float) -> None:
        """Take the estimates through a layer that the state is about to take."""
        plan = self.plan
        wanted = {window.sites for windows in prepared.windows.values() for window in windows}
        unread = sorted(wanted.difference(self._measured))
        if unread:
            self._measured |= reading.measured(
                self.state, plan.engine, unread, plan.model.dimension, plan.dtype
            )
        estimates = {}
        for (width, relaxation), estimate in self.estimates.items():
            # A window that holds the whole chain is exact, and has no error to forget.
            pull = -math.expm1(-relaxation * elapsed) if width < plan.model.size else 0.0
            estimates[width, relaxation] = advanced(
                estimate, self._measured, prepared.windows[width], width, pull
            )
        self.estimates = estimates

    def copy(self) -> Self:
        other = copy(self)  # estimates are replaced, never changed
        other.state = self.state.copy()
        return other

    def snapshot(self) -> WithWindows:
        windows = {
            name: WindowSnapshot(name, self.estimates[each.width, each.relaxation], self.plan.model)
            for name, each in self.plan.observables.items()
        }
        return WithWindows(self.state.snapshot(), windows)
