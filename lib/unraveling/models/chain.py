"""Lindblad chains, split into layers of gates and exact local channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.lindblad import jump_channel
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.models import from_tenpy
from unraveling.models.model import Layer, Noise, Operation, Sites, Stage, Step, bonds
from unraveling.models.states import Pure, Tensors, tensors_of
from unraveling.models.terms import Term, Terms, as_terms, check_hamiltonian, check_jumps, tabulate, total

MOST_STEPS = 10**7


@dataclass(frozen=True, eq=False, kw_only=True)
class Chain:
    """dρ/dt = −i[H, ρ] + Σ γ (LρL† − ½{L†L, ρ}), from `initial` until `time`.

    `hamiltonian` lists (operator, coefficient) and `jumps` lists (L, γ). An operator is a Pauli
    string, a matrix or a `Qobj`, and stands on every site or bond. A coefficient or a rate is a number, one
    number for each site or bond, or a function of time that returns either. Functions are called
    once, here, at the middle of each step. Steps last `dt`, and also end at each of `breakpoints`
    and at `time`. A TeNPy model may stand for the Hamiltonian, or among its terms.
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
    grid: Reals = field(init=False, repr=False)
    _hamiltonian: list[Term] = field(init=False, repr=False)
    _jumps: list[Term] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        checks.store(
            self,
            size=checks.integer("size", self.size, 1),
            dimension=checks.integer("dimension", self.dimension, 2),
            periodic=checks.flag("periodic", self.periodic),
            hamiltonian=as_terms(
                "hamiltonian", [self.hamiltonian] if hasattr(self.hamiltonian, "lat") else self.hamiltonian
            ),
            jumps=as_terms("jumps", self.jumps),
            time=checks.real("time", self.time, 0),
            dt=checks.real("dt", self.dt, 0),
            breakpoints=tuple(checks.real("a breakpoint", t, 0) for t in checks.listed(self.breakpoints)),
        )
        grid = _grid(self.time, self.dt, self.breakpoints)
        terms = [each for term in self.hamiltonian for each in self._expanded(term)]
        where = self.size, self.dimension, self.periodic, (grid[:-1] + grid[1:]) / 2 if self.time else grid
        checks.store(
            self,
            grid=grid,
            tensors=tensors_of("initial", self.initial, self.size, self.dimension),
            _hamiltonian=tabulate("hamiltonian", terms, *where),
            _jumps=tabulate("jumps", self.jumps, *where),
        )
        check_hamiltonian(self._hamiltonian)
        check_jumps(self._jumps)

    def _expanded(self, term: Any) -> Terms:
        if not hasattr(term, "lat"):
            return [term]
        if self.periodic:
            raise ValueError("a TeNPy model gives an open chain, and periodic is True.")
        return from_tenpy.hamiltonian(term, self.size, self.dimension)

    @property
    def random(self) -> bool:
        return False

    def channels(self, time: float = 0.0) -> tuple[Channel, ...]:
        """Return each site's channel in the step under way at `time`. It acts twice, for half a step."""
        if not self._noise:
            raise ValueError("a chain with time = 0 has no steps, and so no channels.")
        step = np.searchsorted(self.grid[:-1], checks.real("time", time, 0, self.time) + 1e-9 * self.dt) - 1
        return self._noise[step][0].channels

    @property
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
                before, after = np.eye(d**k), np.eye(d ** (len(sites) - k - term.width))
                if value := term.at(step)[site]:
                    result += value * np.kron(np.kron(before, term.operator), after)
        return result

    def steps(self, rng: np.random.Generator | None = None) -> list[Step]:
        return self._steps

    @cached_property
    def _durations(self) -> list[float]:
        # Equal steps must be equal to the last bit, to share their gates and channels.
        lengths = np.diff(self.grid)
        return np.where(np.isclose(lengths, self.dt, rtol=1e-9, atol=0), self.dt, lengths).tolist()

    def _half_steps(self, width: int) -> list[tuple[Channel, ...]]:
        """Return, for each step, the channel of half of it on each site or bond."""
        terms, d = [term for term in self._jumps if term.width == width], self.dimension**width
        jumps = np.array([term.operator for term in terms]).reshape(-1, d, d)
        places = self.size if width == 1 else len(bonds(self.size, self.periodic))
        channel = cache(lambda strengths: jump_channel(jumps, np.array(strengths)))
        rows: list[tuple[Channel, ...]] = []
        for k, dt in enumerate(self._durations):
            if self._repeats(terms, k):
                rows.append(rows[-1])
                continue
            rates = np.array([term.at(k).real for term in terms]).reshape(len(terms), places)
            rows.append(tuple(channel(tuple(place)) for place in (rates.T * dt / 2).tolist()))
        return rows

    @cached_property
    def _noise(self) -> list[tuple[Noise, Noise]]:
        """The noise of each step's two halves."""
        halves = cache(lambda channels: (Noise(channels), Noise(channels, backward=True)))
        noise: list[tuple[Noise, Noise]] = []
        for row in self._half_steps(1):
            noise.append(noise[-1] if noise and row is noise[-1][0].channels else halves(row))
        return noise

    @cached_property
    def _steps(self) -> list[Step]:
        supports: tuple[Sites, ...] = bonds(self.size, self.periodic) or ((0,),)
        # On a ring of odd size the last bond touches an even and an odd one, so it gets rows of its own.
        seam = len(supports) - 1 if self.periodic and self.size % 2 and self.size > 1 else len(supports)
        even, odd, last = slice(0, seam, 2), slice(1, seam, 2), slice(seam, None)
        steps: list[Step] = []
        closing = None
        for k, ((forward, backward), pairs) in enumerate(zip(self._noise, self._half_steps(2), strict=True)):
            repeats = self._repeats(self._hamiltonian, k)
            if repeats and self._repeats(self._hamiltonian, k - 1) and self._repeats(self._jumps, k):
                steps.append(steps[-1])
                continue
            if not repeats:
                half = exponential(self._local_hamiltonians(k, supports), self._durations[k] / 2)
            opening = half[even] @ closing.gates if closing else half[even]
            closing = Layer(supports[even], half[even])
            inner = [Layer(supports[odd], half[odd] @ half[odd])]
            if supports[last]:
                inner = [Layer(supports[last], half[last]), *inner, Layer(supports[last], half[last])]
            jumps = [
                Operation(sites, (Stage(channel, (0, 1)),))
                for sites, channel in zip(supports, pairs, strict=False)
                if len(channel.kraus) > 1
            ]
            last_gates = Layer((), half[:0]) if jumps else inner.pop()
            middle: list[Layer | Operation] = [
                *jumps[::-1],
                *inner,
                *jumps,
                last_gates._replace(noise=backward),
            ]
            steps.append(Step((Layer(supports[even], opening, forward), *middle), (closing,)))
        return steps

    def _repeats(self, terms: list[Term], k: int) -> bool:
        """Say whether step k has the length and the coefficients of the one before."""
        same_length = k > 0 and self._durations[k] == self._durations[k - 1]
        return same_length and all(len(t.values) == 1 or (t.at(k) == t.at(k - 1)).all() for t in terms)

    def _local_hamiltonians(self, k: int, supports: tuple[Sites, ...]) -> Operators:
        """Return H as one operator for each support. A site's terms are shared equally among its bonds."""
        identity = np.eye(self.dimension)
        fields = np.zeros((self.size, *identity.shape)) + total(
            [t for t in self._hamiltonian if t.width == 1], k
        )
        if self.size == 1:
            return fields
        left, right = np.transpose(supports)
        shares = fields / np.bincount(np.ravel(supports))[:, None, None]
        couplings = total([t for t in self._hamiltonian if t.width == 2], k)
        return couplings + np.kron(shares[left], identity) + np.kron(identity, shares[right])


def exponential(hamiltonians: Operators, time: float) -> Operators:
    energies, vectors = np.linalg.eigh(hamiltonians)
    return (vectors * np.exp(-1j * time * energies)[:, None, :]) @ vectors.conj().mT


def _grid(time: float, dt: float, breakpoints: Sequence[float]) -> Reals:
    """Return the multiples of dt, the breakpoints and the end. A multiple gives way to a near neighbour."""
    if dt == 0:
        raise ValueError("dt must be more than 0.")
    if time / dt > MOST_STEPS:
        raise ValueError(f"time/dt asks for {time / dt:.3g} steps, and the limit is {MOST_STEPS:,}.")
    fixed = np.array([0, time, *(t for t in breakpoints if t < time)], float)
    nearest = np.round(fixed / dt)
    multiples = np.setdiff1d(np.arange(np.ceil(time / dt)), nearest[np.abs(fixed / dt - nearest) < 1e-9])
    return np.union1d(fixed, multiples * dt)
