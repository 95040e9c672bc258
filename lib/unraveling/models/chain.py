"""Lindblad chains: their terms, their start and their grid of times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Reals, Sites, padded
from unraveling.interop import from_tenpy
from unraveling.interop.tenpy_sites import TenpySites, is_model
from unraveling.models import fermions
from unraveling.models.model import Model, Noise, Step
from unraveling.models.splitting import Splitting
from unraveling.models.states import Pure, tensors_of
from unraveling.models.terms import Term, Terms, as_terms, check_hamiltonian, check_jumps, tabulate
from unraveling.tensors import Tensors

MOST_STEPS = 10**7


@dataclass(frozen=True, eq=False, kw_only=True)
class Chain(Model):
    """dρ/dt = −i[H, ρ] + Σ γ (LρL† − ½{L†L, ρ}), from `initial` until `time`.

    `hamiltonian` lists (operator, coefficient) and `jumps` lists (L, γ). An operator is a Pauli
    string, a matrix or a `Qobj`, and stands on every site or bond. A coefficient or a rate is a number, one
    number for each site or bond, or a function of time that returns either. A step takes a
    function's value at its middle, read here. A run reads it at further times, to judge the step.
    Steps last `dt`, and also end at each of `breakpoints` and at `time`.
    A TeNPy model may stand for the Hamiltonian, or among its terms. An operator may then be one of its
    site's, such as "Sm", and a jump that adds or removes a fermion gets its Jordan-Wigner string.
    `initial` is a string of levels, a list of one-site vectors, a whole vector or a TeNPy `MPS`.

    A step is second order in dt: even bonds (dt/2), noise (dt/2) from left to right,
    odd bonds (dt), noise (dt/2) from right to left, even bonds (dt/2). Jumps on bonds enclose the odd bonds.

    >>> chain = Chain(size=4, hamiltonian=[("ZZ", -1), ("X", 1)], jumps=[("Z", 0.1)], time=0.25, dt=0.1)
    >>> chain.grid
    array([0.  , 0.1 , 0.2 , 0.25])
    """

    size: int
    hamiltonian: Any = ()  # Terms, or a TeNPy model
    jumps: Terms = ()
    initial: Pure = None
    dimension: int = 2
    periodic: bool = False
    time: float
    dt: float = 0.05
    breakpoints: Sequence[float] = ()
    tensors: Tensors = field(init=False, repr=False)
    tenpy_sites: TenpySites | None = field(init=False, repr=False)
    grid: Reals = field(init=False, repr=False)
    _hamiltonian: list[Term] = field(init=False, repr=False)
    _jumps: list[Term] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            size=checks.integer("size", self.size, 1),
            dimension=checks.integer("dimension", self.dimension, 2),
            periodic=checks.flag("periodic", self.periodic),
            hamiltonian=as_terms(
                "hamiltonian", [self.hamiltonian] if is_model(self.hamiltonian) else self.hamiltonian
            ),
            jumps=as_terms("jumps", self.jumps),
            time=checks.real("time", self.time, 0),
            dt=checks.real("dt", self.dt, 0),
            breakpoints=tuple(checks.real("a breakpoint", t, 0) for t in checks.listed(self.breakpoints)),
        )
        grid = _grid(self.time, self.dt, self.breakpoints)
        times = (grid[:-1] + grid[1:]) / 2 if self.time else grid
        terms = [each for term in self.hamiltonian for each in self._expanded(term, times)]
        tensors = tensors_of("initial", self.initial, self.size, self.dimension)
        sites = TenpySites.of(*self.hamiltonian, self.initial)
        where = self.size, self.dimension, self.periodic, times, sites
        hamiltonian = tabulate("hamiltonian", terms, *where)
        jumps = tabulate("jumps", self.jumps, *where)
        check_hamiltonian(hamiltonian)
        check_jumps(jumps)
        if sites and sites.parities.any():
            fermions.check_hamiltonian(hamiltonian, sites.parities, self.periodic)
            jumps = fermions.marked(jumps, hamiltonian, tensors, sites.parities, self.periodic)
        checks.set_fields(
            self, grid=grid, tensors=tensors, tenpy_sites=sites, _hamiltonian=hamiltonian, _jumps=jumps
        )

    def _expanded(self, term: Any, times: Reals) -> Terms:
        if not is_model(term):
            return [term]
        if self.periodic:
            raise ValueError("a TeNPy model gives an open chain, and periodic is True.")
        terms = from_tenpy.hamiltonian(term, self.size, self.dimension, times)
        # These are in our order of levels for sure. As arrays they might be suspected of TeNPy's.
        return [(np.asarray(matrix).tolist(), coefficient) for matrix, coefficient in terms]

    def channels(self, time: float = 0.0) -> tuple[Channel, ...]:
        """Return each site's channel in the step under way at `time`. It acts twice, for half a step."""
        if not self._noise:
            raise ValueError("a chain with time = 0 has no steps, and so no channels.")
        step = np.searchsorted(self.grid[:-1], checks.real("time", time, 0, self.time) + 1e-9 * self.dt) - 1
        return self._noise[step][0].channels

    @cached_property
    def all_channels(self) -> tuple[Channel, ...]:
        return tuple(dict.fromkeys(c for noise, _ in dict.fromkeys(self._noise) for c in noise.channels))

    @property
    def energy_scale(self) -> float:
        """The largest norm that a term of the Hamiltonian ever has, less its trace."""
        parts = [
            (t.operator - t.operator.trace() * np.eye(len(t.operator)) / len(t.operator), t)
            for t in self._hamiltonian
        ]
        return max(
            (float(np.linalg.norm(m, 2) * abs(t.values).max(initial=0)) for m, t in parts), default=0.0
        )

    def hamiltonian_on(self, sites: Sites, step: int) -> Matrix:
        """Return the sum of the terms that lie within consecutive sites, in one step."""
        d, result = self.dimension, np.zeros((self.dimension ** len(sites),) * 2, complex)
        for term in self._hamiltonian:
            for k, site in enumerate(sites[: len(sites) + 1 - term.width]):
                if value := term.at(step)[site]:
                    result += value * padded(term.operator, d, k, len(sites) - k - term.width)
        return result

    def steps(self, rng: np.random.Generator | None = None) -> list[Step]:
        return self._steps

    @cached_property
    def _splitting(self) -> Splitting:
        # Equal steps must be equal to the last bit, to share their gates and channels.
        lengths = np.diff(self.grid)
        durations = np.where(np.isclose(lengths, self.dt, rtol=1e-9, atol=0), self.dt, lengths).tolist()
        return Splitting(self.size, self.dimension, self.periodic, self._hamiltonian, self._jumps, durations)

    @cached_property
    def _noise(self) -> list[tuple[Noise, Noise]]:
        return self._splitting.noise()

    @cached_property
    def _steps(self) -> list[Step]:
        return self._splitting.steps(self._noise)


def _grid(time: float, dt: float, breakpoints: Sequence[float]) -> Reals:
    """Return the multiples of dt, the breakpoints and the end. A multiple gives way to a near neighbour."""
    if dt == 0:
        raise ValueError("dt must be more than 0.")
    if time / dt > MOST_STEPS:
        raise ValueError(f"time/dt asks for {time / dt:.3g} steps, and the limit is {MOST_STEPS:,}.")
    fixed = np.array([0, time, *(t for t in breakpoints if t < time)], float)
    nearest = np.round(fixed / dt)
    replaced = np.unique(nearest[np.abs(fixed / dt - nearest) < 1e-9])
    multiples = np.setdiff1d(np.arange(np.ceil(time / dt)), replaced, assume_unique=True)
    return np.union1d(fixed, multiples * dt)
