"""Lindblad chains: their terms, their start and their grid of times. `splitting.py` makes the steps.

A chain is general if it is more than equal sites in a line or a ring, with terms on every site or bond.
Then `lattice_terms.py` reads its terms, and `lattice_splitting.py` makes its steps.

Paper: "Optimized unraveling for Hamiltonian dynamics with dephasing noise". Book: Eq. :eq:`lindblad`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from unraveling import checks, foreign
from unraveling.channels.channel import Channel
from unraveling.channels.lindblad import FEW_LEVELS, jump_channel
from unraveling.channels.operators import Matrix, Reals, Sites, padded
from unraveling.interop import from_tenpy, tenpy_couplings
from unraveling.interop.tenpy_sites import TenpySites
from unraveling.models import fermions, supports
from unraveling.models.lattice_splitting import LatticeSplitting
from unraveling.models.lattice_terms import Layout, needs_sites
from unraveling.models.levels import checked_dimension, has_unequal_sites, shape_of
from unraveling.models.mixed import arrays_of
from unraveling.models.model import Model, Noise, Step, bonds
from unraveling.models.splitting import Splitting
from unraveling.models.starts import Initial, first_state, start_of
from unraveling.models.supports import Supports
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

    A term may also name its sites, as (operator, coefficient, sites), with a list of tuples and a coefficient
    for each if need be. An operator of the size of the whole chain stands once. Such a chain, or one with a
    `lattice` or unequal sites, takes its parts for dt/2 and then in reverse, which is second order too.

    Args:
        size: The number of sites.
        hamiltonian: A list of pairs (operator, coefficient). A TeNPy model may stand for the list, or in
            it. An operator may then be one of its site's, such as "Sm".
        jumps: A list of pairs (L, γ). On TeNPy's sites, a jump that adds or removes a fermion gets its
            Jordan-Wigner string.
        initial: A string of levels such as "0101", one vector for each site, shape (size, d), a whole
            vector, shape (d^size,), or a TeNPy `MPS`. By default `|0…0⟩`. A mixed start is a density
            matrix, shape (d^size, d^size), a list of one for each site, each (d, d), a list of pairs
            (pure state, weight), the tensors of an MPO, or a `Result` whose kept states are to go on.
        dimension: The levels d of a site, or one number for each site.
        periodic: Whether a bond joins the last site to the first.
        lattice: The pairs of sites that are its bonds, such as `lattices.ladder(4)`. By default a line.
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

    An excitation hops between the ends of a chain, which a term joins:

    >>> hops = [("XX", 0.5, [(0, 3)]), ("YY", 0.5, [(0, 3)])]
    >>> ends = ur.Chain(size=4, hamiltonian=hops, initial="1000", time=3.14159 / 2)
    >>> ur.simulate(ends, engine=ur.DensityMatrix(), observables="Z").mean["Z"].values.round(4)
    array([[ 1.,  1.,  1., -1.]])
    """

    size: int
    hamiltonian: Any = ()  # Terms, or a TeNPy model
    jumps: Terms = ()
    initial: Initial = None
    dimension: Any = 2  # a tuple only if the sites differ
    periodic: bool = False
    lattice: Sequence[Sequence[int]] | None = None
    time: float
    dt: float = 0.05
    breakpoints: Sequence[float] = ()
    tensors: Tensors = field(init=False, repr=False)
    tenpy_sites: TenpySites | None = field(init=False, repr=False)
    grid: Reals = field(init=False, repr=False)
    general: bool = field(init=False, repr=False)
    _lattice: Supports | None = field(init=False, repr=False)  # the given one, or a TeNPy model's own
    _hamiltonian: list[Term] = field(init=False, repr=False)
    _jumps: list[Term] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self._check_arguments()
        grid = _grid(self.time, self.dt, self.breakpoints)
        middles = (grid[:-1] + grid[1:]) / 2
        if self.time == 0:  # with no step, the terms are still read once
            middles = grid
        terms, lattice = self._expanded(middles)
        tensors = start_of(self.initial, self.size, self.dimension)
        sites = TenpySites.of(*self.hamiltonian, first_state(self.initial))
        general = lattice is not None or has_unequal_sites(self)
        general = general or any(needs_sites(term, self.dimension) for term in [*terms, *self.jumps])
        checks.set_fields(
            self, grid=grid, tensors=tensors, tenpy_sites=sites, general=general, _lattice=lattice
        )
        if general:
            self._read_general_terms(terms, middles)
            return
        hamiltonian = tabulate("hamiltonian", terms, self.size, self.dimension, self.periodic, middles, sites)
        jumps = tabulate("jumps", self.jumps, self.size, self.dimension, self.periodic, middles, sites)
        check_hamiltonian(hamiltonian)
        check_jumps(jumps, middles)
        if sites and sites.parities.any():
            fermions.check_hamiltonian(hamiltonian, sites.parities, self.periodic)
            jumps = fermions.marked(jumps, hamiltonian, tensors, sites.parities, self.periodic)
        checks.set_fields(self, _hamiltonian=hamiltonian, _jumps=jumps)

    def _read_general_terms(self, terms: Terms, times: Reals) -> None:
        layout = Layout(shape_of(self), self.pairs, self.tenpy_sites)
        hamiltonian = layout.tabulate("hamiltonian", terms, times)
        jumps = layout.tabulate("jumps", self.jumps, times)
        check_jumps(jumps, times)
        checks.set_fields(self, _hamiltonian=hamiltonian, _jumps=jumps)
        self._lattice_splitting.check()

    def _check_arguments(self) -> None:
        terms = self.hamiltonian
        if foreign.is_tenpy_model(terms):
            terms = [terms]
        size = checks.integer("size", self.size, 1)
        checks.set_fields(
            self,
            size=size,
            dimension=checked_dimension(self.dimension, size),
            periodic=checks.flag("periodic", self.periodic),
            hamiltonian=as_terms("hamiltonian", terms),
            jumps=as_terms("jumps", self.jumps),
            time=checks.real("time", self.time, 0),
            dt=checks.real("dt", self.dt, 0),
            breakpoints=tuple(checks.real("a breakpoint", t, 0) for t in checks.listed(self.breakpoints)),
        )
        if self.lattice is not None:
            if self.periodic:
                raise ValueError("lattice lists all the bonds, so leave out periodic. Or use lattices.ring.")
            checks.set_fields(self, lattice=supports.checked_lattice(self.lattice, size))
        if has_unequal_sites(self) and TenpySites.of(*self.hamiltonian, first_state(self.initial)):
            raise ValueError(
                "TeNPy's models and states need sites of one dimension. Give matrices and vectors."
            )

    def _expanded(self, times: Reals) -> tuple[Terms, Any]:
        """Return the terms, with those of each TeNPy model in its place, and the lattice if there is one."""
        terms: list[Any] = []
        on_line: list[int] = []  # the indices of TeNPy's terms on nearest neighbours
        pairs: set[Sites] = set()
        has_longer_couplings = False
        for given in self.hamiltonian:
            if not foreign.is_tenpy_model(given):
                terms.append(given)
                continue
            if self.periodic:
                raise ValueError("a TeNPy model gives its own bonds, and periodic is True.")
            own: Terms
            try:
                own = from_tenpy.hamiltonian(given, self.size, self.dimension, times)
                on_line += range(len(terms), len(terms) + len(own))
                pairs.update(bonds(self.size, periodic=False))
            except from_tenpy.LongerCouplings:
                own = tenpy_couplings.terms(given, supports.MOST_LEVELS)
                pairs.update((sites[0], sites[-1]) for *_, places in own for sites in places if sites[1:])
                has_longer_couplings = True
            # These are in our order of levels for sure. As arrays they might be suspected of TeNPy's.
            terms += [(np.asarray(matrix).tolist(), *rest) for matrix, *rest in own]
        lattice = self.lattice
        if lattice is None and has_longer_couplings:
            lattice = tuple(sorted(pairs))
        if lattice is not None:
            for index in on_line:
                terms[index] = (*terms[index], bonds(self.size, periodic=False))
        return terms, lattice

    @property
    def pairs(self) -> Supports:
        """The sites of each bond, in the order of a coefficient's entries and of a result's dim `bond`."""
        if self._lattice is None:
            return bonds(self.size, self.periodic)
        return self._lattice

    @property
    def largest_operator(self) -> int:
        """The most levels on which a gate or a channel of its steps acts."""
        if not self.general:
            return self.dimension ** min(self.size, 2)
        return max([*shape_of(self), *(len(term.operator) for term in self._hamiltonian + self._jumps)])

    def with_steps(self, dt: float, breakpoints: Sequence[float]) -> Self:
        """Return the same chain with other steps, for which its input is read again."""
        if not _same(self, replace(self)):
            raise ValueError(
                "the chain's input no longer gives the chain that was made, so it cannot be repeated with "
                "other steps. Has an array changed, or a variable that a function of time uses? "
                "Does one draw random numbers?"
            )
        return replace(self, dt=dt, breakpoints=breakpoints)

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
    def mean_steps(self) -> Sequence[Step]:
        """The same maps as `steps`, for a density matrix. Large channels have any Kraus set that is quick."""
        if self.largest_operator <= FEW_LEVELS or type(self) is not Chain:
            return self.steps()
        splitting = replace(self._splitting, channel_of=partial(jump_channel, by_blocks=True, any_set=True))
        return splitting.steps(splitting.noise())

    @property
    def _durations(self) -> list[float]:
        # Equal steps must be equal to the last bit, to share their gates and channels.
        lengths = np.diff(self.grid)
        is_whole = np.isclose(lengths, self.dt, rtol=1e-9, atol=0)
        return np.where(is_whole, self.dt, lengths).tolist()

    @cached_property
    def _lattice_splitting(self) -> LatticeSplitting:
        return LatticeSplitting(shape_of(self), self._hamiltonian, self._jumps, self._durations)

    @cached_property
    def _splitting(self) -> Splitting | LatticeSplitting:
        if self.general:
            return self._lattice_splitting
        durations = self._durations
        return Splitting(self.size, self.dimension, self.periodic, self._hamiltonian, self._jumps, durations)

    @cached_property
    def _noise(self) -> list[tuple[Noise, Noise]]:
        return self._splitting.noise()

    @cached_property
    def _steps(self) -> list[Step]:
        return self._splitting.steps(self._noise)


def _same(first: Chain, second: Chain) -> bool:
    def arrays(chain: Chain) -> list[Any]:
        of_terms = [(term.operator, term.values, term.supports) for term in chain._hamiltonian + chain._jumps]
        return [*arrays_of(chain.tensors), *(array for own in of_terms for array in own)]

    one = arrays(first)
    other = arrays(second)
    return len(one) == len(other) and all(map(np.array_equal, one, other))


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
