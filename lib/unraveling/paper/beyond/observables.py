"""Averages over places and over outcomes, which make one trajectory say more."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from unraveling.channels.operators import Operators
from unraveling.engines import dense
from unraveling.models.model import Joint, Model
from unraveling.models.random_circuit import RandomCircuit
from unraveling.observables.entropies import I3, Renyi, renyi
from unraveling.observables.observable import Observable, Snapshot, States
from unraveling.schemes.blocks import Block

_PASSES = 1000  # of the heuristic through a diamond
_Z = np.diag([1.0, -1.0]).astype(complex)
_ZZ = np.kron(_Z, _Z)


@dataclass(frozen=True)
class Central(Observable):
    """The mean over the central half of a chain: of (−1)ⁱ⟨Z_i⟩ for `width` 1, and of ⟨Z_i Z_i+1⟩ for 2."""

    width: int

    def measure(self, state: Snapshot, model: Model) -> float:
        sites = central_sites(model.size)
        if self.width == 1:
            z = state.expectation(_Z, [(i,) for i in sites]).real
            return float(np.mean(z * (-1) ** np.array(sites)))
        zz = state.expectation(_ZZ, [(i, i + 1) for i in sites[:-1]]).real
        return float(zz.mean())


def central_sites(size: int) -> range:
    """Return the central half of a chain."""
    return range(size // 4, size - size // 4)


@dataclass(frozen=True)
class Around(Renyi):
    """The entropy of half a ring, or its I3, as the mean over all places of the cuts.

    Blocks are tuned to the cuts between their halves, so any one place would flatter or wrong them.
    """

    information: bool = False
    states: ClassVar[States] = "pure"

    def check(self, model: Model) -> None:
        I3(offset=1).check(model)

    def measure(self, state: Snapshot, model: Model) -> float:
        size = model.size
        if self.information:
            values = [I3(self.index, offset).measure(state, model) for offset in range(size // 4)]
        else:
            halves = [tuple(range(first, first + size // 2)) for first in range(size // 2)]
            values = [renyi(state.spectrum(half), self.index) for half in halves]
        return float(np.mean(values))


@dataclass(frozen=True)
class Removed(Observable):
    """What a block's cost falls by, against no measurement, if one more random diamond meets the state.

    There are two numbers: for the heuristic's choice, and for the joint one. Each is the mean over the
    outcomes, so little scatter is left. Ancilla states beyond the block's `levels` get no credit.
    """

    scheme: Block
    states: ClassVar[States] = "pure"
    dense: ClassVar[bool] = True

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return {"joint": [0, 1]}

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return self.read(state, model, np.random.default_rng(0))

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> ArrayLike:
        from unraveling._fast import block_cost
        from unraveling.schemes.blocks import register

        m = self.scheme.m
        diamond = self._random_diamond(model, rng)
        gates = Joint(
            diamond.sites, tuple(stage for stage in diamond.stages if len(stage.channel.kraus) == 1)
        )
        rho = dense.reduced(state.dense().reshape([2] * model.size), tuple(range(2 * m)))
        root = register.square_root(rho)

        # Each is a set of Kraus operators times √ρ.
        unmeasured = register.heuristic_passes(gates, 2, root, 1)
        single = register.heuristic_passes(diamond, 2, root, _PASSES)
        assert unmeasured is not None
        assert single is not None
        joint = self.scheme.operators(diamond, rho, np.zeros(diamond.outcomes)) @ root

        entropies = block_cost.Entropies(2**m, self.scheme.index, self.scheme.whole)

        def cost(branches: Operators) -> float:
            return entropies(branches.astype(np.complex64))[0]

        before = cost(unmeasured)
        kept_probability = np.linalg.norm(joint) ** 2
        return [before - cost(single / _PASSES**0.5), before * kept_probability - cost(joint)]

    def _random_diamond(self, model: Model, rng: np.random.Generator) -> Joint:
        """Return a whole diamond of a circuit that has the model's noise and gates of its own."""
        size = 4 * self.scheme.m
        circuit = RandomCircuit(size, model.all_channels[0], depth=size, periodic=True)
        layers = (layer for step in self.scheme.regroup(circuit).steps(rng) for layer in step.layers)
        blocks = [layer for layer in layers if isinstance(layer, Joint)]
        return max(blocks, key=lambda block: block.outcomes)


MAGNETIZATIONS = {"Z": Central(1), "ZZ": Central(2)}
