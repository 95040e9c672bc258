"""Lindblad chains: their terms, their start and their grid of times. `splitting.py` makes the steps.

Paper: "Optimized unraveling for Hamiltonian dynamics with dephasing noise". Book: Eq. :eq:`lindblad`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from unraveling import checks, foreign
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Reals, Sites, padded
from unraveling.interop import from_tenpy
from unraveling.interop.tenpy_sites import TenpySites
from unraveling.models import fermions
from unraveling.models.model import Model, Noise, Step
from unraveling.models.splitting import Splitting
from unraveling.models.starts import Initial, first_state, start_of
from unraveling.models.terms import Term, Terms, as_terms, check_hamiltonian, check_jumps, tabulate
from unraveling.tensors import Tensors

MOST_STEPS = 10**7


@dataclass(frozen=True, eq=False, kw_only=True)
class Chain(Model):
    """A chain under a Lindblad equation: dρ/dt = −i[H, ρ] + Σ γ (LρL† − ½{L†L, ρ}), Eq. :eq:`lindblad`.

    An operator is a Pauli string, a matrix or a `Qobj`, of shape (d, d) to stand on every site or (d², d²)
    to stand on every bond. A coefficient or a rate is a number, one number for each site or bond, or a
    function of time that returns either. A step takes a function's value at its middle, which is read when
    the chain is made. A run reads it at further times, to judge the step.

    A step is second order in dt, Eq. :eq:`splitting`: even bonds (dt/2), noise (dt/2) from left to right,
    odd bonds (dt), noise (dt/2) from right to left, even bonds (dt/2). Jumps on bonds enclose the odd bonds.

    Args:
        size: The number of sites.
        hamiltonian: A list of pairs (operator, coefficient). A TeNPy model may stand for the list, or in
            it. An operator may then be one of its site's, such as "Sm".
        jumps: A list of pairs (L, γ). On TeNPy's sites, a jump that adds or removes a fermion gets its
            Jordan-Wigner string.
        initial: A string of levels such as "0101", one vector for each site, shape (size, d), a whole
            vector, shape (d^size,), or a TeNPy `MPS`. By default `|0…0⟩`. A mixed start is a density
            matrix, shape (d^size, d^size), one for each site, shape (size, d, d), a list of pairs
            (pure state, weight), the tensors of an MPO, or a `Result` whose kept states are to go on.
        dimension: The levels d of a site.
        periodic: Whether a bond joins the last site to the first.
        time: When the evolution ends.
        dt: The length of a step.
        breakpoints: Further times at which a step ends, such as the edges of a pulse.

    >>> ising = ur.Chain(size=4, hamiltonian=[("ZZ", -1), ("X", 1)], jumps=[("Z", 0.1)], time=0.25, dt=0.1)
    >>> ising.grid
    array([0.  , 0.1 , 0.2 , 0.25])

    One dephased spin loses its coherence as exp(−2γt):

    >>> spin = ur.Chain(size=1, jumps=[("Z", 0.5)], initial=[[1, 1]], time=1)
    >>> ur.simulate(spin, engine=ur.DensityMatrix(), observables="X").mean["X"].values.round(4)
    array([[0.3679]])
    """

    size: int
    hamiltonian: Any = ()  # Terms, or a TeNPy model
    jumps: Terms = ()
    initial: Initial = None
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
        self._check_arguments()
        grid = _grid(self.time, self.dt, self.breakpoints)
        middles = (grid[:-1] + grid[1:]) / 2
        if self.time == 0:  # with no step, the terms are still read once
            middles = grid
        terms = [each for term in self.hamiltonian for each in self._expanded(term, middles)]
        tensors = start_of(self.initial, self.size, self.dimension)
        sites = TenpySites.of(*self.hamiltonian, first_state(self.initial))
        hamiltonian = tabulate("hamiltonian", terms, self.size, self.dimension, self.periodic, middles, sites)
        jumps = tabulate("jumps", self.jumps, self.size, self.dimension, self.periodic, middles, sites)
        check_hamiltonian(hamiltonian)
        check_jumps(jumps)
        if sites and sites.parities.any():
            fermions.check_hamiltonian(hamiltonian, sites.parities, self.periodic)
            jumps = fermions.marked(jumps, hamiltonian, tensors, sites.parities, self.periodic)
        checks.set_fields(
            self, grid=grid, tensors=tensors, tenpy_sites=sites, _hamiltonian=hamiltonian, _jumps=jumps
        )

    def _check_arguments(self) -> None:
        terms = self.hamiltonian
        if foreign.is_tenpy_model(terms):
            terms = [terms]
        checks.set_fields(
            self,
            size=checks.integer("size", self.size, 1),
            dimension=checks.integer("dimension", self.dimension, 2),
            periodic=checks.flag("periodic", self.periodic),
            hamiltonian=as_terms("hamiltonian", terms),
            jumps=as_terms("jumps", self.jumps),
            time=checks.real("time", self.time, 0),
            dt=checks.real("dt", self.dt, 0),
            breakpoints=tuple(checks.real("a breakpoint", t, 0) for t in checks.listed(self.breakpoints)),
        )

    def _expanded(self, term: Any, times: Reals) -> Terms:
        """Return the terms of a TeNPy model, or else the one term as it is."""
        if not foreign.is_tenpy_model(term):
            return [term]
        if self.periodic:
            raise ValueError("a TeNPy model gives an open chain, and periodic is True.")
        terms = from_tenpy.hamiltonian(term, self.size, self.dimension, times)
        # These are in our order of levels for sure. As arrays they might be suspected of TeNPy's.
        return [(np.asarray(matrix).tolist(), coefficient) for matrix, coefficient in terms]

    def channels(self, time: float = 0.0) -> tuple[Channel, ...]:
        """Return each site's channel for half a step, exp(Σ γ D[L] dt/2). It acts twice in the step.

        Args:
            time: Picks the step that is then under way, or that then begins.

        >>> import numpy as np
        >>> chain = ur.Chain(size=2, jumps=[("Z", 0.5)], time=1, dt=0.1)
        >>> chain.channels()[0].equivalent(ur.dephasing(1 - np.exp(-0.5 * 0.1)))
        True
        """
        if not self._noise:
            raise ValueError("a chain with time = 0 has no steps, and so no channels.")
        time = checks.real("time", time, 0, self.time)
        step = np.searchsorted(self.grid[:-1], time + 1e-9 * self.dt) - 1
        first_half, _ = self._noise[step]
        return first_half.channels

    @cached_property
    def all_channels(self) -> tuple[Channel, ...]:
        distinct_noise = dict.fromkeys(first_half for first_half, _ in self._noise)
        return tuple(dict.fromkeys(channel for noise in distinct_noise for channel in noise.channels))

    @property
    def energy_scale(self) -> float:
        """The largest norm that a term of the Hamiltonian ever has, less its trace."""
        scale = 0.0
        for term in self._hamiltonian:
            levels = len(term.operator)
            traceless = term.operator - term.operator.trace() * np.eye(levels) / levels
            largest_coefficient = np.abs(term.values).max(initial=0)
            scale = max(scale, float(np.linalg.norm(traceless, 2) * largest_coefficient))
        return scale

    def hamiltonian_on(self, sites: Sites, step: int) -> Matrix:
        """Return the sum of the terms that lie within consecutive sites, in one step."""
        levels = self.dimension ** len(sites)
        result = np.zeros((levels, levels), complex)
        for term in self._hamiltonian:
            for before in range(len(sites) - term.width + 1):
                after = len(sites) - term.width - before
                coefficient = term.at(step)[sites[before]]
                if coefficient:
                    result += coefficient * padded(term.operator, self.dimension, before, after)
        return result

    def steps(self, rng: np.random.Generator | None = None) -> list[Step]:
        return self._steps

    @cached_property
    def _splitting(self) -> Splitting:
        # Equal steps must be equal to the last bit, to share their gates and channels.
        lengths = np.diff(self.grid)
        is_whole = np.isclose(lengths, self.dt, rtol=1e-9, atol=0)
        durations = np.where(is_whole, self.dt, lengths).tolist()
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
