"""Entanglement within a trajectory, in nats.

Paper: "Optimized unraveling for noisy random unitary circuits", and Supplement,
"Additional numerical results". Book: Eq. :eq:`scaling`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.models.levels import has_unequal_sites
from unraveling.models.model import Model
from unraveling.observables.observable import Observable, Snapshot, States


def renyi(spectrum: Reals, index: float, weights: Reals | None = None) -> float:
    """Return S_n = ln(Σ pⁿ)/(1 − n), with its limits at n = 1 and n = ∞.

    Args:
        spectrum: The squared Schmidt values p, in any order and at any scale.
        index: The Rényi index n.
        weights: How many times each value counts, by default once.
    """
    kept = spectrum > 1e-14 * spectrum.max()  # rounding errors would count for n < 1
    counts = 1.0 if weights is None else weights[kept]
    p = spectrum[kept] / np.sum(counts * spectrum[kept])
    largest = p.max()
    if index == np.inf:
        entropy = -np.log(largest)
    elif abs(index - 1) < 1e-8:
        entropy = -((counts * p) @ np.log(p))
    else:
        scaled_sum = np.sum(counts * (p / largest) ** index)  # pⁿ itself might underflow
        entropy = (index * np.log(largest) + np.log(scaled_sum)) / (1 - index)
    return float(entropy) + 0.0  # which removes −0.0


@dataclass(frozen=True)
class Renyi(Observable):
    """An observable made of Rényi entropies. Index 1 is von Neumann's."""

    index: float = 1.0

    def __post_init__(self) -> None:
        index = np.inf if self.index == np.inf else checks.real("the Rényi index", self.index, 0)
        checks.set_fields(self, index=index)

    def _label(self, stem: str, **options: int | None) -> str:
        """Return a name such as "entropy_2_cut3", with only what differs from the defaults."""
        parts = [stem]
        if self.index != 1:
            parts.append(f"{self.index:g}")
        parts += [f"{key}{value}" for key, value in options.items() if value is not None]
        return "_".join(parts)


@dataclass(frozen=True)
class Entropy(Renyi):
    """The entanglement entropy of a trajectory at one cut, in nats: S_n = ln(tr ρ_Aⁿ)/(1 − n).

    For n = 1 that is von Neumann's S = −tr ρ_A ln ρ_A. Results call it "entropy", or for example
    "entropy_2_cut3".

    Args:
        index: The Rényi index n, from 0 to infinity.
        cut: The number of sites in A, from the left. By default half of all, rounded down.

    >>> bell = ur.Circuit(2, [], initial=[1, 0, 0, 1])
    >>> result = ur.simulate(bell, observables=ur.Entropy(), trajectories=1, plain=True)
    >>> round(result.mean["entropy"].item(), 4)  # ln 2
    0.6931
    """

    cut: int | None = None
    states: ClassVar[States] = "pure"

    @property
    def name(self) -> str:
        return self._label("entropy", cut=self.cut)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cut is not None:
            checks.set_fields(self, cut=checks.integer("cut", self.cut, 0))

    def check(self, model: Model) -> None:
        if self.cut is not None and self.cut > model.size:
            raise ValueError(f"cut is {self.cut}, but there are only {model.size} sites.")

    def measure(self, state: Snapshot, model: Model) -> float:
        cut = model.size // 2 if self.cut is None else self.cut
        return renyi(state.spectrum(tuple(range(cut))), self.index)


@dataclass(frozen=True)
class EntropyProfile(Renyi):
    """`Entropy` along the chain, with the dim `cut`: the number of sites on the left.

    Args:
        index: The Rényi index, from 0 to infinity.
        cuts: By default all, from 1 to L − 1.

    >>> pair_and_spin = ur.Circuit(3, [], initial=[1, 0, 0, 0, 0, 0, 1, 0])  # 000 + 110
    >>> result = ur.simulate(pair_and_spin, observables=ur.EntropyProfile(), trajectories=1, plain=True)
    >>> result.mean["entropy_profile"].values.round(4)
    array([[0.6931, 0.    ]])
    """

    cuts: Sequence[int] | None = None
    states: ClassVar[States] = "pure"

    @property
    def name(self) -> str:
        return self._label("entropy_profile")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.cuts is not None:
            cuts = {checks.integer("each of cuts", cut, 0) for cut in checks.listed(self.cuts)}
            checks.set_fields(self, cuts=tuple(sorted(cuts)))

    def check(self, model: Model) -> None:
        Entropy(cut=max(self.cuts or [0])).check(model)

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        if self.cuts is None:
            return {"cut": range(1, model.size)}
        return {"cut": self.cuts}

    def measure(self, state: Snapshot, model: Model) -> list[float]:
        return [Entropy(self.index, cut).measure(state, model) for cut in self.coordinates(model)["cut"]]


@dataclass(frozen=True)
class I3(Renyi):
    """The tripartite mutual information, I3 = S_A + S_B + S_C − S_AB − S_AC − S_BC + S_ABC, in nats.

    A, B and C are consecutive quarters of the sites. Its curves for several sizes cross at the transition,
    Eq. :eq:`scaling`. Results call it "I3", or for example "I3_0.5", "I3_inf_offset1" or "I3_2_lanczos".

    Args:
        index: The Rényi index, from 0 to infinity.
        offset: The first site of A. The value depends on whether the last gates crossed the cuts, so on a
            ring the default is the mean of offsets 0 and 1. On an open chain it is offset 0.
        method: With "lanczos" the three half cuts are estimated by quadrature, which for 24 qubits takes
            seconds where their "exact" spectra take minutes. That needs an index of ½ or more. Up to 16
            qubits nothing is estimated.

    >>> ghz = ur.Circuit(4, [], initial=[1] + 14 * [0] + [1])  # each of the seven entropies is ln 2
    >>> result = ur.simulate(ghz, observables=ur.I3(), trajectories=1, plain=True)
    >>> round(result.mean["I3"].item(), 4)
    0.6931
    """

    offset: int | None = None
    method: Literal["exact", "lanczos"] = "exact"
    states = "pure"
    dense = True

    @property
    def name(self) -> str:
        name = self._label("I3", offset=self.offset)
        if self.method != "exact":
            name += f"_{self.method}"
        return name

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.offset is not None:
            checks.set_fields(self, offset=checks.integer("offset", self.offset, 0))
        if self.method not in ("exact", "lanczos"):
            raise checks.unknown("method", self.method, ["exact", "lanczos"])
        if self.method == "lanczos" and self.index < 0.5:
            raise ValueError(
                f"quadrature cannot resolve the tiny Schmidt values that decide the index {self.index:g}. "
                'Use an index of 0.5 or more, or method="exact".'
            )

    def check(self, model: Model) -> None:
        if model.size % 4:
            raise ValueError(f"I3 needs four equal quarters, and size {model.size} is not a multiple of 4.")
        if self.method != "exact" and has_unequal_sites(model):
            raise ValueError('I3 can be estimated only on sites of one dimension. Use method="exact".')
        if self.offset and not model.periodic:
            raise ValueError("the quarters of I3 can have an offset only on a ring: periodic=True.")

    def measure(self, state: Snapshot, model: Model) -> float:
        return _mean_I3([self._entropies(state, model, offset) for offset in self._offsets(model)])

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> float:
        if not self._is_estimated(model):
            return self.measure(state, model)
        return _mean_I3([self._estimates(state, model, offset, rng) for offset in self._offsets(model)])

    def _entropies(self, state: Snapshot, model: Model, offset: int) -> list[float]:
        """Return the entropies of the four quarters, and of the three halves."""
        A, B, C, D = np.roll(np.arange(model.size), -offset).reshape(4, -1).tolist()
        regions = [A, B, C, D, A + B, A + C, B + C]
        return [renyi(state.spectrum(tuple(sorted(region))), self.index) for region in regions]

    def _estimates(self, state: Snapshot, model: Model, offset: int, rng: np.random.Generator) -> list[float]:
        """Return those entropies, with the halves' by quadrature."""
        from unraveling._fast.lanczos.quarters import rules

        return [renyi(rule.nodes, self.index, rule.weights) for rule in rules(state, model, offset, rng)]

    def _is_estimated(self, model: Model) -> bool:
        if self.method == "exact":
            return False
        from unraveling._fast.lanczos.quadrature import SMALL

        return model.dimension ** (model.size // 2) > SMALL

    def _offsets(self, model: Model) -> list[int]:
        if self.offset is not None:
            return [self.offset]
        return [0, 1] if model.periodic else [0]


def _mean_I3(entropies_by_offset: list[list[float]]) -> float:
    """Return I3 from the entropies of four quarters and three halves. In a pure state S_ABC = S_D."""
    values = []
    for entropies in entropies_by_offset:
        quarters = entropies[:4]
        halves = entropies[4:]
        values.append(sum(quarters) - sum(halves))
    return sum(values) / len(values)
