"""What all trajectories of a job share: its windows, and the check that they can follow it."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from unraveling import checks
from unraveling.engines.engine import Engine
from unraveling.engines.windows.layout import Window, windows_of
from unraveling.engines.windows.snapshot import WindowSnapshot
from unraveling.models.chain import Chain
from unraveling.models.model import Layer, Model, Operation, Step, bonds
from unraveling.observables.windowed import Windowed

MOST_MEANS = 4**8  # in one window
_KEPT_BYTES = 2**26  # of transfer matrices, of which a driven chain has new ones in each step


class Prepared(NamedTuple):
    """One of the chain's layers, its `windows` for each width, and the form in which the engine takes it."""

    layer: Layer
    windows: dict[int, list[Window]]
    for_engine: tuple[Layer | Operation, ...]


@dataclass(frozen=True, eq=False)
class WindowPlan:
    """A job's `Windowed` observables by name, with the model as its scheme would have it."""

    model: Model
    engine: Engine
    observables: Mapping[str, Windowed]
    _recent: dict[int, Prepared] = field(default_factory=dict)  # by the id of a layer that each keeps alive

    def check(self, given: Model) -> None:
        """Raise ValueError if windows cannot follow the model, as it was `given`."""
        obstacle = _obstacle(given, self.model)
        if obstacle:
            raise ValueError(f"Windowed {obstacle} Record {next(iter(self.observables))!r} without it.")
        if self._means_in_a_window > MOST_MEANS:
            raise ValueError(
                f"a window of width {max(self.widths)} has {self._means_in_a_window:,} strings, and the "
                f"limit is {MOST_MEANS:,}. Lower width."
            )

    def blank_snapshot(self, name: str) -> WindowSnapshot:
        """Return the windows that an observable meets at a recorded time, with no values in them."""
        windows = windows_of(self.resting, self.model, self.observables[name].width, self.dtype)
        letters = self.model.dimension**2
        blank = {sites: np.broadcast_to(0.0, [letters] * len(sites)) for sites, _ in windows}
        return WindowSnapshot(name, blank, self.model)

    def prepared(self, layer: Layer) -> Prepared:
        known = self._recent.get(id(layer))
        if known is None:
            windows = {width: windows_of(layer, self.model, width, self.dtype) for width in self.widths}
            known = Prepared(layer, windows, self._for_engine(layer))
            layer_bytes = 4 * self.model.size * self.model.dimension**8
            if len(self._recent) > max(8, _KEPT_BYTES // layer_bytes):
                self._recent.clear()
            self._recent[id(layer)] = known
        return known

    def _for_engine(self, layer: Layer) -> tuple[Layer | Operation, ...]:
        one_layer = copy(self.model)
        checks.set_fields(one_layer, _steps=[Step((layer,))])
        (step,) = self.engine.step_source(one_layer)(np.random.default_rng(0))
        return step.layers

    @cached_property
    def resting(self) -> Layer:
        """A layer that does nothing, on the bonds of the one that closes each step."""
        supports = bonds(self.model.size, periodic=False)[::2]
        identity = np.eye(self.model.dimension**2, dtype=complex)
        return Layer(supports, np.tile(identity, (len(supports), 1, 1)))

    @cached_property
    def widths(self) -> set[int]:
        return {each.width for each in self.observables.values()}

    @property
    def dtype(self) -> type:
        return np.float32 if self.engine.precision == "single" else np.float64

    @property
    def memory(self) -> int:
        """The bytes of what is read, and of each estimate before a layer, after it and on a copy."""
        copies = 1 + 3 * len(self.observables)
        return copies * self.model.size * self._means_in_a_window * np.dtype(self.dtype).itemsize

    @property
    def _means_in_a_window(self) -> int:
        return int(self.model.dimension ** (2 * min(max(self.widths), self.model.size)))


def _obstacle(given: Model, grouped: Model) -> str | None:
    """Say why the steps are not all layers of gates on neighbours and of noise on single sites."""
    if not isinstance(given, Chain) or type(given).steps is not Chain.steps:
        return f"needs a Chain, and this model is a {type(given).__name__}."
    if given.general:
        return (
            "needs a line or a ring of equal sites, with terms on every site or on every bond of neighbours."
        )
    if grouped is not given:
        return "reads the state after each layer, and this scheme joins several layers into blocks."
    if any(isinstance(layer, Operation) for step in given.steps() for layer in step.layers):
        return "needs jumps on single sites, and this chain has some on bonds, or with a fermion's string."
    return None
