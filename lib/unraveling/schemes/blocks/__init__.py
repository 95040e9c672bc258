"""Joint unraveling: the gates and channels of a block become one channel, with one choice of operators.

Paper: "Discussion", which proposes it and leaves the algorithm open. Book: Eq. :eq:`block-cost`.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.models.chain import Chain
from unraveling.models.dynamic import register_sizes
from unraveling.models.model import Joint, Model, Step
from unraveling.schemes.blocks import descent, diamonds, register, windows
from unraveling.schemes.heuristic import Heuristic
from unraveling.schemes.scheme import CompiledRule, Scheme
from unraveling.seeds import draw_index
from unraveling.threads import one_blas_thread

MOST_LEVELS = 81  # of a block


@dataclass(frozen=True)
class Block(Scheme):
    """Unravel blocks of 2m sites jointly, to leave the block and its two halves as pure as they can be.

    It searches for the Kraus operators of the whole block with the least Σ_a p_a (S_left + S_right + S_2)_a,
    Eq. :eq:`block-cost`, where S_2 is the Rényi-2 entropy of all its sites.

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
        steps: The number of the search's gradient steps.
        levels: The most levels that the block's ancillas keep. Rarer states of theirs are measured at once.

    Here the two qubits of a Bell pair are each dephased. Their entropy is ln 2 before that:

    >>> noise = ur.dephasing(0.3)
    >>> pair = ur.Circuit(2, [(noise, 0), (noise, 1)], initial=[1, 0, 0, 1])
    >>> for scheme in ur.Minimal(), ur.Block(m=1):
    ...     result = ur.simulate(pair, scheme, trajectories=4, workers=1)
    ...     print(round(result.mean["entropy"].item(), 1))
    0.7
    0.2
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
            whole=checks.real("whole", self.whole),
            steps=checks.integer("steps", self.steps, 0),
            levels=checks.integer("levels", self.levels, 1),
        )
        if self.span is not None:
            checks.set_fields(self, span=checks.real("span", self.span, 0))
        if self.index not in (0.5, 1, 2):
            raise ValueError(f"index must be 0.5, 1 or 2, not {self.index!r}.")
        if self.start not in ("heuristic", "random"):
            raise checks.unknown("start", self.start, ["heuristic", "random"])

    def regroup(self, model: Model) -> Model:
        """Return the model in blocks. A density engine can run that too, and so show any error of theirs.

        Args:
            model: A `Chain`, or any circuit.

        >>> import numpy as np
        >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=3, gate_seed=0)
        >>> exact = {"engine": ur.DensityMatrix(), "keep_states": True}
        >>> in_blocks = ur.simulate(ur.Block(m=2).regroup(circuit), **exact)
        >>> np.allclose(in_blocks.states[0], ur.simulate(circuit, **exact).states[0])
        True
        """
        if isinstance(model, Chain) and model.general:
            raise ValueError(
                "Block needs a line or a ring of equal sites, with terms on every site or bond. "
                "For a lattice, or terms with their own sites, use another scheme, such as 'heuristic'."
            )
        levels = model.dimension ** min(2 * self.m, model.size, 64)
        most = windows.MOST_LEVELS if isinstance(model, Chain) else MOST_LEVELS
        if levels > most:
            raise ValueError(
                f"a block with m = {self.m} has {levels} levels, and the limit is {most}. Lower m."
            )
        return _Regrouped(
            size=model.size,
            dimension=model.dimension,
            periodic=model.periodic,
            random=model.random,
            tensors=model.tensors,
            grid=model.grid,
            all_channels=model.all_channels,
            model=model,
            m=self.m,
            span=self.span,
        )

    def operator(self, block: Joint, rho: Matrix, uniforms: Reals) -> Matrix:
        """Draw the Kraus operator that acts on a block in the state `rho`, scaled to keep the norm."""
        kraus = self.operators(block, rho, uniforms[:-1])
        probabilities = register.probabilities(kraus, rho)
        outcome = draw_index(probabilities, uniforms[-1])
        return kraus[outcome] / np.sqrt(probabilities[outcome])

    def operators(self, block: Joint, rho: Matrix, uniforms: Reals) -> Operators:
        """Return the set that the search finds, once `uniforms` have settled the ancillas' rare states."""
        from unraveling._fast import block_cost

        d = round(len(rho) ** (1 / len(block.sites)))
        root = register.square_root(rho)
        kraus = register.kept(block, d, rho, root, self.levels, uniforms)
        outcomes = math.ceil(1.5 * len(kraus))
        start = None
        if self.start == "heuristic":
            start = register.heuristic_passes(block, d, root, outcomes)
        left_levels = d ** (len(block.sites) // 2)
        cost = block_cost.Entropies(left_levels, self.index, self.whole)
        U = descent.descend(cost, kraus @ root, outcomes, start, self.steps)
        return np.tensordot(U, kraus, 1)  # K'_a = Σ_b U_ab K_b

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        return Heuristic().kraus(channel, rho)

    def joint_kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        return Heuristic().joint_kraus(channel, rho)

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule | None:
        return Heuristic().compile(channel, num_sites)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Regrouped(Model):
    """The same process as `model`, with its steps in blocks."""

    size: int
    dimension: int
    periodic: bool
    random: bool
    tensors: tuple[Matrix, ...]
    grid: Reals
    all_channels: tuple[Channel, ...]
    model: Model
    m: int
    span: float | None

    @property
    def register_sizes(self) -> tuple[int, ...]:  # type: ignore[override]
        return register_sizes(self.model)

    def steps(self, rng: np.random.Generator) -> Iterable[Step]:
        if self.random:
            return diamonds.regrouped(self.model, self.m, rng)
        return self._fixed

    @cached_property
    @one_blas_thread()  # a check may ask before the run does, and the last bits decide between tied optima
    def _fixed(self) -> list[Step]:
        if isinstance(self.model, Chain):
            return list(windows.regrouped(self.model, self.m, self.span))
        if self.register_sizes:
            return diamonds.between_measurements(self.model, self.m)
        return diamonds.regrouped(self.model, self.m, np.random.default_rng(0))
