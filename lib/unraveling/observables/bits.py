"""Reading the sites as a device does: the model's `measured` sites, through its `readout` errors."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.models.levels import shape_of
from unraveling.models.model import Model
from unraveling.models.own import options
from unraveling.observables.observable import Observable, Snapshot
from unraveling.seeds import draw_index


@dataclass(frozen=True)
class Bitstrings(Observable):
    """Bit strings drawn as a device reads them, with the dims (shot, bit). `Result.counts` tallies them.

    Shots are cheap, but only those of different trajectories are independent. A density engine runs once
    and its shots are all independent, but its `sem` leaves their noise out.

    Args:
        shots: How many readings to take of each trajectory, at each time. They leave its state as it is.

    >>> flip = ur.Circuit(3, [("X", 0)], measured=[2, 0])
    >>> result = ur.simulate(flip, observables=ur.Bitstrings(shots=2), trajectories=1, plain=True)
    >>> result.samples["bitstrings"].sel(trajectory=0, time=1).values.tolist()
    [[0, 1], [0, 1]]
    """

    shots: int = 1
    name = "bitstrings"

    def __post_init__(self) -> None:
        checks.set_fields(self, shots=checks.integer("shots", self.shots, 1))

    def coordinates(self, model: Model) -> dict[str, Sequence[int]]:
        return {"shot": range(self.shots), "bit": range(len(_readout(model)))}

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return self.read(state, model, np.random.default_rng())

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> ArrayLike:
        uniforms = rng.random((self.shots, 2, model.size))
        for_levels = uniforms[:, 0]
        for_errors = uniforms[:, 1]
        levels = state.sample(for_levels)  # (shot, site)
        bits = []
        for site, errors in _readout(model).items():
            probabilities = errors[levels[:, site]]  # (shot, reported level)
            bits.append(draw_index(probabilities, for_errors[:, site]))
        return np.transpose(bits).astype(np.int8)


@dataclass(frozen=True)
class Probability(Observable):
    """The probability of reading one bit string, readout errors included. Each trajectory gives it exactly.

    Args:
        bits: A digit for each measured site, the first on the left.

    >>> noisy = ur.Circuit(2, [("X", 1), (ur.amplitude_damping(0.25), 1)])
    >>> ur.simulate(noisy, engine=ur.DensityMatrix(), observables=ur.Probability("01")).mean["P_01"].values
    array([0.75])
    """

    bits: str = "0"

    @property
    def name(self) -> str:
        return f"P_{self.bits}"

    def check(self, model: Model) -> None:
        count = len(_readout(model))
        levels = [str(level) for level in range(max(shape_of(model)))]
        if not isinstance(self.bits, str) or len(self.bits) != count or not set(self.bits) <= set(levels):
            raise ValueError(
                f"bits must be a string of {count} digits from 0 to {levels[-1]}, not {self.bits!r}."
            )
        for (site, errors), bit in zip(_readout(model).items(), self.bits, strict=True):
            if int(bit) >= len(errors):
                raise ValueError(f"bits has the digit {bit} for site {site}, which has {len(errors)} levels.")

    def measure(self, state: Snapshot, model: Model) -> float:
        effects = {}  # on each site, the operator whose expectation is the probability of its bit
        for (site, errors), bit in zip(_readout(model).items(), self.bits, strict=True):
            effects[site] = np.diag(errors[:, int(bit)].astype(complex))
        return state.product(effects).real


def _readout(model: Model) -> dict[int, Reals]:
    """Return P[level, reported level] for each measured site, in the order of the bits."""
    errors = options(model).readout or {}
    sites = options(model).measured or range(model.size)
    shape = shape_of(model)
    return {site: errors.get(site, np.eye(shape[site])) for site in sites}
