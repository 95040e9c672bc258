"""Averages over places and over outcomes, which make one trajectory say more."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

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
            return float(np.mean(state.expectation(_Z, [(i,) for i in sites]).real * (-1) ** np.array(sites)))
        return float(state.expectation(_ZZ, [(i, i + 1) for i in sites[:-1]]).real.mean())


def central_sites(size: int) -> range:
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
        if self.information:
            return float(np.mean([I3(self.index, k).measure(state, model) for k in range(model.size // 4)]))
        halves = (np.roll(np.arange(model.size), -k)[: model.size // 2] for k in range(model.size // 2))
        return float(
            np.mean([renyi(state.spectrum(tuple(sorted(half.tolist()))), self.index) for half in halves])
        )


@dataclass(frozen=True)
class Removed(Observable):
    """What a block's cost falls by, against no measurement, if one more random diamond meets the state.

    There are two numbers: for the joint choice, and for the heuristic's. Each is the mean over the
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
        circuit = RandomCircuit(4 * m, model.all_channels[0], 4 * m, periodic=True)
        blocks = (block for step in self.scheme.regroup(circuit).steps(rng) for block in step.layers)
        diamond = max((b for b in blocks if isinstance(b, Joint)), key=lambda block: block.outcomes)
        rho = dense.reduced(state.dense().reshape([2] * model.size), tuple(range(2 * m)))
        root, cost = (
            register.square_root(rho),
            block_cost.Entropies(2**m, self.scheme.index, self.scheme.whole),
        )
        gates = Joint(diamond.sites, tuple(s for s in diamond.stages if len(s.channel.kraus) == 1))
        unmeasured = register.heuristic_passes(gates, 2, root, 1)
        single = register.heuristic_passes(diamond, 2, root, _PASSES)
        assert unmeasured is not None
        assert single is not None
        joint = self.scheme.operators(diamond, rho, np.zeros(diamond.outcomes)) @ root
        before, *after = (cost(x.astype(np.complex64))[0] for x in (unmeasured, single / _PASSES**0.5, joint))
        return [before - after[0], before * np.linalg.norm(joint) ** 2 - after[1]]


MAGNETIZATIONS = {"Z": Central(1), "ZZ": Central(2)}
