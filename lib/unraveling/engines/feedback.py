"""Measuring and reacting, from outside an engine's state.

A measurement needs the populations of one site, one uniform number and a projector. So every engine can do
it with no code of its own, and all follow the same trajectory.
"""

from collections.abc import Iterable
from copy import copy
from typing import Any, Self

import numpy as np

from unraveling.channels.operators import Reals
from unraveling.engines.jump_log import JumpLog
from unraveling.engines.state import PureState, State
from unraveling.models.dynamic import Conditional, Measurement
from unraveling.observables.records import Annotated, Readings
from unraveling.seeds import draw_index


class DrivenState:
    """An engine's state, with one value for each classical bit.

    Args:
        state: A trajectory; or a density matrix, which becomes that given the outcomes.
        num_bits: How many classical bits there are.
        sampled: Those whose measurements are drawn. Any other is a channel, which only a density engine may
            take it for: a scheme would rotate it.
        rng: It gives one number for each measurement that is drawn.
        log: What notes the outcomes of the channels, if they are wanted.
    """

    def __init__(
        self,
        state: State,
        num_bits: int,
        sampled: frozenset[int],
        rng: np.random.Generator,
        log: JumpLog | None,
    ) -> None:
        self.state = state
        self.bits = [0] * num_bits
        self.sampled = sampled
        self.measurement_rng = rng
        self.log = log

    def advance(self, layers: Iterable[Any], rng: np.random.Generator, time: float) -> None:
        if self.log:
            self.log.begin_step(time)
        self._take(layers, rng, time)

    def _take(self, layers: Iterable[Any], rng: np.random.Generator, time: float) -> None:
        for layer in layers:
            if isinstance(layer, Measurement):
                self._measure(layer, rng, time)
            elif isinstance(layer, Conditional):
                self._choose(layer, rng, time)
            elif self.log:
                self.log.advance(self.state, layer, rng, time)
            else:
                self.state.advance([layer], rng, time)

    def _measure(self, measurement: Measurement, rng: np.random.Generator, time: float) -> None:
        if measurement.bit not in self.sampled:
            self.state.advance([measurement.unread()], rng, time)
            return
        d = len(measurement.readout)
        populations = self._populations(measurement.site, d)
        joint = populations[:, None] * measurement.readout  # (level, reported level)
        level, reported = divmod(int(draw_index(joint.ravel(), self.measurement_rng.random())), d)
        amplitudes = np.eye(d)[level] / np.sqrt(populations[level])
        self.state.advance([measurement.operation(amplitudes)], rng, time)
        self.bits[measurement.bit] = reported

    def _populations(self, site: int, d: int) -> Reals:
        if isinstance(self.state, PureState):  # which spares a network its snapshot
            return self.state.reduced_density_matrix((site,)).diagonal().real
        snapshot = self.state.snapshot()
        projectors = map(np.diag, np.eye(d, dtype=complex))
        return np.array([snapshot.expectation(projector, [(site,)])[0].real for projector in projectors])

    def _choose(self, conditional: Conditional, rng: np.random.Generator, time: float) -> None:
        holds = conditional.condition.holds(self.bits)
        for taken, branch in (holds, conditional.then), (not holds, conditional.otherwise):
            if taken:
                self._take(branch, rng, time)
            elif self.log:
                self.log.skip(branch)

    def copy(self) -> Self:
        """Return a copy for a step's closing, which neither measures nor draws. So it shares the records."""
        other = copy(self)
        other.state = self.state.copy()
        return other

    def snapshot(self) -> Annotated:
        readings = Readings(np.array([self.bits], np.int8), np.ones(1), self.sampled)
        return Annotated(self.state.snapshot(), readings, self.log.turn_page() if self.log else None)
