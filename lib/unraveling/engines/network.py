"""What the engines that truncate share: their settings, their memory, and when to doubt their result."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cache
from itertools import pairwise
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from unraveling import checks
from unraveling.engines.density import DensityMatrix
from unraveling.engines.engine import PRECISIONS, Engine, StepSource, count_sites
from unraveling.engines.statevector import StateVector
from unraveling.models import own, routing
from unraveling.models.chain import Chain
from unraveling.models.model import Model, Step

if TYPE_CHECKING:
    import xarray as xr

DOUBTFUL_WEIGHT = 1e-3  # discarded at one bond, summed over the run
DOUBTFUL_DRIFT = 1e-2
# These three are calibrated on random chains, by the sweep in benchmarks/errors.py.
DOUBTFUL_SHIFT = 0.09
DOUBTFUL_ROUNDING = 4e-3
HIDDEN_SHARE = 0.1  # of the rounding, which a discarded weight may reach unseen
WIDEST_PURE = 256  # levels of an operator on over two sites, whose tensors are joined into one
WIDEST_MIXED = 32


@dataclass(frozen=True)
class Network(Engine):
    """Keep at most `max_bond` Schmidt values at a bond, and none whose square is below `cutoff`."""

    max_bond: int
    _: KW_ONLY
    cutoff: float = 1e-24
    diagnostics: ClassVar[tuple[str, ...]] = ("bond_dimension", "discarded_weight", "worst_bond_weight")

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            max_bond=checks.integer("max_bond", self.max_bond, 1),
            cutoff=checks.real("cutoff", self.cutoff, 0, 1),
        )

    @property
    def _exact(self) -> Engine:
        return StateVector() if self.pure else DensityMatrix()

    def check(self, model: Model) -> None:
        width = _widest_term(model)
        most = WIDEST_PURE if self.pure else WIDEST_MIXED
        if width > 2 and model.dimension**width > most:
            raise ValueError(
                f"{type(self).__name__} cannot run an operator on {width} sites with "
                f"{model.dimension**width:,} levels in all: its limit is {most}. "
                f"Give it as terms on fewer sites, or use {type(self._exact).__name__}()."
            )

    def step_source(self, model: Model) -> StepSource:
        if not _needs_routing(model):
            return model.steps

        def routed(rng: np.random.Generator) -> Iterable[Step]:
            return routing.routed(model.steps(rng), model.dimension)

        if not isinstance(model, Chain):
            return routed
        for_all_trajectories = cache(lambda: list(routing.routed(model.steps(), model.dimension)))
        return lambda rng: for_all_trajectories()

    def bonds(self, size: int, d: int) -> list[int]:
        """Return the largest dimension that each bond can reach."""
        return [min(self.max_bond, d ** min(i, size - i, 64)) for i in range(size + 1)]

    def memory(self, model: Model, dense: bool) -> int:
        d = self._levels(model)
        itemsize = np.dtype(PRECISIONS[self.precision]).itemsize
        if not self.pure:
            itemsize //= 2  # its tensors are real
        entries = [left * d * right for left, right in pairwise(self.bonds(model.size, d))]
        # The state, a copy that is measured and its canonical form; and the work space of one split.
        needed = itemsize * (3 * sum(entries) + 10 * d ** (_widest_term(model) - 1) * max(entries))
        if dense:
            needed += self._exact.memory(model, dense)
        return needed

    def _levels(self, model: Model) -> int:
        """Return the length of a tensor's physical leg."""
        return model.dimension if self.pure else model.dimension**2

    def too_large(self, model: Model, dense: bool) -> tuple[str, str]:
        if dense and self._exact.memory(model, dense) > self.memory(model, False):
            subject = f"an observable that forms the whole state of {count_sites(model)}"
            return subject, "I3 and the least eigenvalue are for small sizes."
        return f"{self!r} on {count_sites(model)}", "Lower max_bond."

    def refined(self) -> Engine:
        return replace(self, max_bond=2 * self.max_bond, cutoff=self.cutoff / 100)

    def truncation_warning(self, samples: xr.Dataset, model: Model, steps: int) -> str | None:
        splits = steps * _splits_in_a_step(model)
        rounding = float(np.finfo(PRECISIONS[self.precision]).eps) * splits
        weight = float(samples["worst_bond_weight"].isel(time=-1).mean())
        resolved = max(weight - 2 * rounding, 0)  # each split also counts its rounding as discarded
        hidden = min(weight, HIDDEN_SHARE * rounding * self._magnification**2)
        drift = 0.0 if self.pure else float(abs(samples["trace_drift"]).max())
        whole = self._levels(model) ** min(model.size // 2, 64)
        full = samples["bond_dimension"].max() == self.max_bond < whole
        cure = "a larger max_bond" if full else "a smaller cutoff"
        if resolved > DOUBTFUL_WEIGHT or self._shift(resolved, splits) > DOUBTFUL_SHIFT:
            symptom = f"discarded a weight of {weight:.2g} at its worst bond in {steps:,} steps"
        elif rounding * self._magnification**2 > DOUBTFUL_ROUNDING:
            symptom = f"piled up the rounding of {steps:,} steps"
            cure = "precision='double'"
        elif full and self._shift(hidden, splits) > DOUBTFUL_SHIFT:
            symptom = f"filled its bonds, and the rounding of {steps:,} steps hides what it discarded"
            cure = "precision='double'"
        elif drift > DOUBTFUL_DRIFT:
            symptom = f"moved the trace by {drift:.2g}"
        else:
            return None
        return f"truncation in {self!r} {symptom}, so the result may be wrong. Compare it with {cure}."

    @property
    def _magnification(self) -> float:
        """By how much each site of an observable magnifies an error in the tensors."""
        return 1.0

    def _shift(self, weight: float, steps: int) -> float:
        """Return the most that a discarded weight is seen to move an observable on a site or a bond.

        Amplitudes add up, not weights: n steps that each drop w/n may move the state by √(nw).
        """
        return (weight * steps) ** 0.5 * self._magnification**1.5


def _needs_routing(model: Model) -> bool:
    return model.periodic or (isinstance(model, Chain) and model.general)


def _widest_term(model: Model) -> int:
    """Return the most sites that a chain's term joins, but at least two."""
    terms = model._hamiltonian + model._jumps if isinstance(model, Chain) else []
    return max([2, *(term.width for term in terms)])


def _splits_in_a_step(model: Model) -> int:
    """Return how often the busiest bond is truncated in a step, which swaps make more than once."""
    if not _needs_routing(model):
        return 1
    steps = own.checked(model).steps(np.random.default_rng(0))
    first = next(routing.routed(steps, model.dimension), Step(()))
    return max(routing.splits_by_bond(first).values(), default=1)
