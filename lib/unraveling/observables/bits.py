"""Reading as a device does: a circuit's classical bits, or the `measured` sites through `readout` errors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.operators import Reals
from unraveling.models.dynamic import register_sizes
from unraveling.models.levels import shape_of
from unraveling.models.model import Model
from unraveling.models.own import options
from unraveling.observables.observable import Observable, Snapshot
from unraveling.observables.records import Annotated
from unraveling.seeds import draw_index


@dataclass(frozen=True)
class Bitstrings(Observable):
    """Bit strings drawn as a device reads them, with the dims (shot, bit). `Result.counts` tallies them.

    Shots are cheap, but only those of different trajectories are independent. A density engine runs once
    and its shots are all independent, but its `sem` leaves their noise out.

    In a circuit with classical bits it reads those, of which a trajectory has one shot.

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
        num_bits = sum(register_sizes(model)) or len(_readout(model))
        return {"shot": range(self.shots), "bit": range(num_bits)}

    def measure(self, state: Snapshot, model: Model) -> ArrayLike:
        return self.read(state, model, np.random.default_rng())

    def read(self, state: Snapshot, model: Model, rng: np.random.Generator) -> ArrayLike:
        if register_sizes(model):
            readings = cast(Annotated, state).readings
            values = readings.of(range(sum(register_sizes(model))))
            return values[rng.choice(len(values), self.shots, p=readings.probabilities)]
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

    In a circuit with classical bits it is the probability that those have these values. A trajectory then
    gives 0 or 1, and `DensityMatrix` the exact number.

    Args:
        bits: A digit for each measured site, the first on the left. Or one for each classical bit, where "x"
            stands for any value, and spaces may part the registers as in `Result.counts`.
        little_endian: Whether the first bit is on the right, as in Qiskit. Spaces imply it. For classical
            bits, whose counts are in that order, it must be given if the order matters.

    >>> noisy = ur.Circuit(2, [("X", 1), (ur.amplitude_damping(0.25), 1)])
    >>> ur.simulate(noisy, engine=ur.DensityMatrix(), observables=ur.Probability("01")).mean["P_01"].values
    array([0.75])
    """

    bits: str = "0"
    little_endian: bool | None = field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        return f"P_{self.bits}"

    def check(self, model: Model) -> None:
        if self.little_endian is not None:
            checks.flag("little_endian", self.little_endian)
        if register_sizes(model):
            self._check_classical(register_sizes(model), model.dimension)
            return
        count = len(_readout(model))
        levels = [str(level) for level in range(max(shape_of(model)))]
        if not isinstance(self.bits, str) or len(self.bits) != count or not set(self.bits) <= set(levels):
            raise ValueError(
                f"bits must be a string of {count} digits from 0 to {levels[-1]}, not {self.bits!r}."
            )
        for (site, errors), bit in zip(_readout(model).items(), self.bits, strict=True):
            if int(bit) >= len(errors):
                raise ValueError(f"bits has the digit {bit} for site {site}, which has {len(errors)} levels.")

    def _check_classical(self, sizes: Sequence[int], dimension: int) -> None:
        digits = {*map(str, range(dimension)), "x", " "}
        layouts = [[sum(sizes)]]
        if self.little_endian in (None, True):
            layouts.append(list(sizes[::-1]))
        is_text = isinstance(self.bits, str) and set(self.bits) <= digits
        if not is_text or list(map(len, self.bits.split(" "))) not in layouts:
            raise ValueError(
                f"bits must have a digit from 0 to {dimension - 1}, or x, for each of {sum(sizes)} classical "
                f"bits, with no spaces or as counts() writes them, not {self.bits!r}."
            )
        if self.little_endian is None and " " not in self.bits and self.bits != self.bits[::-1]:
            raise ValueError(
                f"say where bit 0 of {self.bits!r} is: little_endian=True if on the right, as counts() and "
                f"Aer write classical bits, or little_endian=False if on the left."
            )

    @property
    def _first_on_left(self) -> str:
        if self.little_endian or " " in self.bits:
            return self.bits.replace(" ", "")[::-1]
        return self.bits

    @property
    def classical_bits(self) -> dict[int, int]:
        """The value of each classical bit that it asks about."""
        return {bit: int(digit) for bit, digit in enumerate(self._first_on_left) if digit != "x"}

    def measure(self, state: Snapshot, model: Model) -> float:
        if register_sizes(model):
            readings = cast(Annotated, state).readings
            wanted = self.classical_bits
            matches = (readings.of(list(wanted)) == list(wanted.values())).all(axis=1)
            return float(readings.probabilities[matches].sum())
        effects = {}  # on each site, the operator whose expectation is the probability of its bit
        for (site, errors), bit in zip(_readout(model).items(), self._first_on_left, strict=True):
            effects[site] = np.diag(errors[:, int(bit)].astype(complex))
        return state.product(effects).real


def _readout(model: Model) -> dict[int, Reals]:
    """Return P[level, reported level] for each measured site, in the order of the bits."""
    errors = options(model).readout or {}
    sites = options(model).measured or range(model.size)
    shape = shape_of(model)
    return {site: errors.get(site, np.eye(shape[site])) for site in sites}
