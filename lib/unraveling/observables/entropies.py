"""Entanglement within a trajectory, in nats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.models.model import Model
from unraveling.observables.observable import Observable, Snapshot, States


def renyi(spectrum: Reals, index: float, weights: Reals | None = None) -> float:
    """Return S_n = ln(Σ pⁿ)/(1 − n), with its limits at n = 1 and n = ∞.

    `weights` says how many times each value of the spectrum counts, by default once.
    """
    kept = spectrum > 1e-14 * spectrum.max()  # rounding errors would count for n < 1
    w = 1.0 if weights is None else weights[kept]
    p = spectrum[kept] / np.sum(w * spectrum[kept])
    largest = p.max()
    if index == np.inf:
        return float(0 - np.log(largest))
    if abs(index - 1) < 1e-8:
        return float(0 - (w * p) @ np.log(p))
    return float((index * np.log(largest) + np.log(np.sum(w * (p / largest) ** index))) / (1 - index) + 0)


@dataclass(frozen=True)
class Renyi(Observable):
    """An observable made of Rényi entropies. Index 1 is von Neumann's."""

    index: float = 1.0

    def __post_init__(self) -> None:
        checks.set_fields(
            self, index=np.inf if self.index == np.inf else checks.real("the Rényi index", self.index, 0)
        )

    def _label(self, stem: str, **options: int | None) -> str:
        index = [f"{self.index:g}"] if self.index != 1 else []
        return "_".join(
            [stem, *index, *(f"{key}{value}" for key, value in options.items() if value is not None)]
        )


@dataclass(frozen=True)
class Entropy(Renyi):
    """The entropy of the first `cut` sites: by default half of them, rounded down.

    >>> Entropy().name, Entropy(2).name
    ('entropy', 'entropy_2')
    """

    cut: int | None = None
    states: ClassVar[States] = "pure"

    @property
    def name(self) -> str:
        return self._label("entropy", cut=self.cut)

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(self, cut=None if self.cut is None else checks.integer("cut", self.cut, 0))

    def check(self, model: Model) -> None:
        if self.cut is not None and self.cut > model.size:
            raise ValueError(f"cut is {self.cut}, but there are only {model.size} sites.")

    def measure(self, state: Snapshot, model: Model) -> float:
        cut = model.size // 2 if self.cut is None else self.cut
        return renyi(state.spectrum(tuple(range(cut))), self.index)


@dataclass(frozen=True)
class EntropyProfile(Renyi):
    """The entropy along the chain, with dim `cut`: the number of sites on the left. By default at all cuts.

    >>> EntropyProfile(cuts=range(4, 7)).name
    'entropy_profile'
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
        return {"cut": range(1, model.size) if self.cuts is None else self.cuts}

    def measure(self, state: Snapshot, model: Model) -> list[float]:
        return [Entropy(self.index, cut).measure(state, model) for cut in self.coordinates(model)["cut"]]


@dataclass(frozen=True)
class I3(Renyi):
    """I3 = S_A + S_B + S_C − S_AB − S_AC − S_BC + S_ABC, for consecutive quarters A, B and C.

    A starts at site `offset`. The value depends on whether the last gates crossed the cuts,
    so on a ring the default is the mean of offsets 0 and 1. On an open chain it is offset 0.

    With `method="lanczos"` the three half cuts are estimated by quadrature, which for 24 qubits takes seconds
    where their spectra take minutes. That needs an index of ½ or more. Up to 16 qubits nothing is estimated.

    >>> I3().name, I3(0.5).name, I3(np.inf, offset=1).name
    ('I3', 'I3_0.5', 'I3_inf_offset1')
    >>> I3(2, method="lanczos").name
    'I3_2_lanczos'
    """

    offset: int | None = None
    method: Literal["exact", "lanczos"] = "exact"
    states = "pure"
    dense = True

    @property
    def name(self) -> str:
        name = self._label("I3", offset=self.offset)
        return name if self.method == "exact" else f"{name}_{self.method}"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.set_fields(
            self, offset=None if self.offset is None else checks.integer("offset", self.offset, 0)
        )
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
        if self.offset and not model.periodic:
            raise ValueError("the quarters of I3 can have an offset only on a ring: periodic=True.")

    def measure(self, state: Snapshot, model: Model) -> float:
        values = []
        for offset in self._offsets(model):
            a, b, c, d = np.roll(np.arange(model.size), -offset).reshape(4, -1).tolist()
            regions = a, b, c, d, a + b, a + c, b + c  # S_ABC = S_D
            s = [renyi(state.spectrum(tuple(sorted(region))), self.index) for region in regions]
            values.append(sum(s[:4]) - sum(s[4:]))
        return sum(values) / len(values)

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> float:
        if self.method == "exact":
            return self.measure(state, model)
        from unraveling._fast.lanczos.quadrature import SMALL
        from unraveling._fast.lanczos.quarters import rules

        if model.dimension ** (model.size // 2) <= SMALL:
            return self.measure(state, model)
        values = []
        for offset in self._offsets(model):
            s = [renyi(rule.nodes, self.index, rule.weights) for rule in rules(state, model, offset, rng)]
            values.append(sum(s[:4]) - sum(s[4:]))
        return sum(values) / len(values)

    def _offsets(self, model: Model) -> list[int]:
        return [0, 1] if self.offset is None and model.periodic else [self.offset or 0]
