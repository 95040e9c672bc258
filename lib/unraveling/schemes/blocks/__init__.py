"""Joint unraveling: the gates and channels of a block become one channel, with one choice of operators."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.models.chain import Chain
from unraveling.models.model import Joint, Model, Step
from unraveling.schemes.blocks import descent, diamonds, register, windows
from unraveling.schemes.heuristic import Heuristic
from unraveling.schemes.scheme import CompiledRule, Scheme
from unraveling.seeds import draw_index

MOST_LEVELS = 81  # of a block


@dataclass(frozen=True)
class Block(Scheme):
    """Unravel blocks of 2m sites jointly, to leave the block and its two halves as pure as they can be.

    In a circuit a block is a diamond of m² gates, and the means stay exact. In a chain it lasts for `span`,
    and the noise of its two middle sites does not see beyond it: that is a further splitting, with an
    error of its own. What fits no block is left to the heuristic.

    Args:
        m: Half the width of a block.
        span: For a chain, by default m²/4J, where J is the largest norm of a term of the Hamiltonian,
            or less if a jump operator would spread beyond its block by over 5%.
        whole: The weight of the whole block's Rényi-2 entropy, beside the entropies of its halves.
        index: The Rényi index of the halves: 0.5, 1 or 2.
        start: Where the search begins: at the "heuristic"'s own choices, or at "random".
        steps: Of the search.
        levels: The most that the block's ancillas keep. Rarer states of theirs are measured at once.

    >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=3)
    >>> ur.simulate(circuit, ur.Block(m=1), trajectories=2, workers=1).trajectories
    2
    """

    m: int = 2
    _: KW_ONLY
    span: float | None = None
    whole: float = 1.0
    index: float = 1
    start: Literal["heuristic", "random"] = "heuristic"
    steps: int = 20
    levels: int = 64

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            m=checks.integer("m", self.m, 1),
            span=None if self.span is None else checks.real("span", self.span, 0),
            whole=checks.real("whole", self.whole),
            steps=checks.integer("steps", self.steps, 0),
            levels=checks.integer("levels", self.levels, 1),
        )
        if self.index not in (0.5, 1, 2):
            raise ValueError(f"index must be 0.5, 1 or 2, not {self.index!r}.")
        if self.start not in ("heuristic", "random"):
            raise checks.unknown("start", self.start, ["heuristic", "random"])

    def regroup(self, model: Model) -> Model:
        """Return the model in blocks. A density engine can run that too."""
        levels = model.dimension ** min(2 * self.m, model.size, 64)
        if levels > (most := windows.MOST_LEVELS if isinstance(model, Chain) else MOST_LEVELS):
            raise ValueError(
                f"a block with m = {self.m} has {levels} levels, and the limit is {most}. Lower m."
            )
        return _Regrouped(
            **{name: getattr(model, name) for name in _SHARED}, model=model, m=self.m, span=self.span
        )

    def operator(self, block: Joint, rho: Matrix, uniforms: Reals) -> Matrix:
        """Return the Kraus operator that acts on a block in the state `rho`, scaled to keep the norm."""
        kraus = self.operators(block, rho, uniforms[:-1])
        chances = register.probabilities(kraus, rho)
        outcome = draw_index(chances, uniforms[-1])
        return kraus[outcome] / np.sqrt(chances[outcome])

    def operators(self, block: Joint, rho: Matrix, uniforms: Reals) -> Operators:
        """Return the set that the search finds, once `uniforms` have settled the ancillas' rare states."""
        from unraveling._fast import block_cost

        d, root = round(len(rho) ** (1 / len(block.sites))), register.square_root(rho)
        kraus = register.kept(block, d, rho, root, self.levels, uniforms)
        outcomes = -(-3 * len(kraus) // 2)
        paths = register.heuristic_passes(block, d, root, outcomes) if self.start == "heuristic" else None
        cost = block_cost.Entropies(d ** (len(block.sites) // 2), self.index, self.whole)
        return np.tensordot(descent.descend(cost, kraus @ root, outcomes, paths, self.steps), kraus, 1)

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        return Heuristic().kraus(channel, rho)

    def joint_kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        return Heuristic().joint_kraus(channel, rho)

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule | None:
        return Heuristic().compile(channel, num_sites)


_SHARED = "size", "dimension", "periodic", "random", "tensors", "grid", "all_channels"


@dataclass(frozen=True, eq=False, kw_only=True)
class _Regrouped(Model):
    size: int
    dimension: int
    periodic: bool
    random: bool
    tensors: tuple[Matrix, ...]
    grid: Reals
    all_channels: tuple[Channel, ...]
    model: Any
    m: int
    span: float | None

    def steps(self, rng: np.random.Generator) -> Iterable[Step]:
        return diamonds.regrouped(self.model, self.m, rng) if self.random else self._fixed

    @cached_property
    def _fixed(self) -> list[Step]:
        if isinstance(self.model, Chain):
            return list(windows.regrouped(self.model, self.m, self.span))
        return diamonds.regrouped(self.model, self.m, np.random.default_rng(0))
