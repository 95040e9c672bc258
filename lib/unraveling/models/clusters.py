"""A few sites of a general chain as a chain of their own: what `pieces.py` is to a line.

A site may have more partners than a cluster can hold. So commutators say where the step is roughest, and
also by how much the whole is rougher there than the cluster.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals, Sites
from unraveling.models.chain import Chain
from unraveling.models.commutators import changes, sampled_steps
from unraveling.models.levels import Shape, shape_of
from unraveling.models.mixed import level_amplitudes, mixed_start
from unraveling.models.pieces import STARTS, coefficient
from unraveling.models.terms import Term
from unraveling.tensors import contracted

_FACTORS = 9  # the heaviest that stand for an operator on one of its sites: all, up to three levels


@dataclass(frozen=True, eq=False)
class Cluster:
    """Rising `sites` of a general chain, with the terms that lie within them, and the jumps if `noisy`."""

    whole: Chain
    sites: Sites
    noisy: bool = True

    @property
    def shape(self) -> Shape:
        levels = shape_of(self.whole)
        return tuple(levels[site] for site in self.sites)

    @property
    def driven(self) -> bool:
        return any(
            term.function and self._columns(term) for term in self.whole._hamiltonian + self.whole._jumps
        )

    def chain(self, start: float, time: float, dt: float, breakpoints: Sequence[float] = ()) -> Chain:
        """Return the cluster as a chain whose clock reads 0 when that of the whole reads `start`."""
        jumps = self.whole._jumps if self.noisy else []
        return Chain(
            size=len(self.sites),
            dimension=self.shape,
            lattice=[],
            hamiltonian=[
                self._within(term, start) for term in self.whole._hamiltonian if self._columns(term)
            ],
            jumps=[self._within(term, start) for term in jumps if self._columns(term)],
            time=time,
            dt=dt,
            breakpoints=breakpoints,
        )

    def states(self, start: float) -> Matrix:
        """Return state vectors to start from, as columns, by the rule of `Piece.states`."""
        tensors = self.whole.tensors
        pure = mixed_start(self.whole) is None
        if pure and len(self.sites) == self.whole.size and start == 0:
            return contracted(tensors).reshape(-1, 1)
        rng = np.random.default_rng(0)
        states = np.ones((1, STARTS), complex)
        for site, levels in zip(self.sites, self.shape, strict=True):
            weights = level_amplitudes(tensors, levels)
            weights[:2] = 1
            vectors = weights[:, None] * rng.normal(size=(levels, 2 * STARTS)).view(complex)
            if pure and tensors[site].size == levels:  # the site is not entangled
                vectors[:, 0] = tensors[site].ravel()
            states = (states[:, None] * vectors).reshape(-1, STARTS)
        return states / np.linalg.norm(states, axis=0)

    def _columns(self, term: Term) -> list[int]:
        """Return which of a term's supports lie within the cluster."""
        inside = set(self.sites)
        return [column for column, sites in enumerate(term.supports) if inside.issuperset(sites)]

    def _within(self, term: Term, start: float) -> tuple[Matrix, Any, list[Sites]]:
        columns = self._columns(term)
        supports = [tuple(map(self.sites.index, term.supports[column])) for column in columns]
        if not term.function:
            return term.operator, term.at(0)[columns], supports
        read = coefficient(self.whole, term)
        return term.operator, lambda t: read(start + t)[columns], supports


class _Touch(NamedTuple):
    """A term on one of its supports, as one of those sites sees it."""

    role: tuple[int, int]  # the index of the term, and the site's position in the support
    sites: Sites
    strength: float  # the largest coefficient at any time


class Surroundings:
    """What touches each site of a general chain.

    Attributes:
        rates: The most error that a unit of time adds about each site, but for a constant factor.
        times: When that is worst, for each site.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.shape = shape_of(chain)
        self.terms = chain._hamiltonian + chain._jumps
        self._factors = cache(self._factors_of)
        self._commutator = cache(self._commutator_of)
        self._norms = [self._norm(index) for index in range(len(self.terms))]
        self.touches: list[list[_Touch]] = [[] for _ in range(chain.size)]
        for index, term in enumerate(self.terms):
            for sites, strength in zip(term.supports, np.abs(term.values).max(axis=0).tolist(), strict=True):
                for leg, site in enumerate(sites if strength else ()):
                    self.touches[site].append(_Touch((index, leg), sites, strength))
        self.rates, self.times = self._rates()

    def grown(self, centre: int) -> Iterator[Sites]:
        """Yield ever larger sets of sites, from `centre` alone. Its roughest partners come first."""
        totals = _totals(self.touches[centre])
        urgency: dict[frozenset[int], float] = defaultdict(float)
        for touch in self.touches[centre]:
            commutators = sum(self._commutator(touch.role, role) * total for role, total in totals.items())
            urgency[frozenset(touch.sites)] += touch.strength * commutators
        inside = {centre}
        while True:
            yield tuple(sorted(inside))
            offers = [
                (
                    urgency[frozenset(touch.sites)] / len(set(touch.sites) - inside),
                    touch.strength * self._norms[touch.role[0]],
                    touch.sites,
                )
                for site in inside
                for touch in self.touches[site]
                if not inside.issuperset(touch.sites)
            ]
            if not offers:
                return
            *_, sites = max(offers)
            inside.update(sites)

    def excess(self, centre: int, cluster: Cluster) -> float:
        """Return how many times rougher the whole chain is at `centre` than the cluster."""
        present = [
            touch for touch in self.touches[centre] if cluster.noisy or not self._is_jump(touch.role[0])
        ]
        within = [touch for touch in present if set(touch.sites) <= set(cluster.sites)]
        own = self._roughness(within)
        return max(self._roughness(present) / own, 1) if own else 1

    def _rates(self) -> tuple[Reals, Reals]:
        """Add up as `commutators.roughness` does."""
        chain = self.chain
        steps = sampled_steps(chain)
        dt = np.diff(chain.grid)[steps, None]
        drives = np.zeros((3, len(steps), chain.size))  # bends, slopes and sizes: (step, site)
        for term in self.terms:
            if term.function:
                own = changes(chain, term, steps)
                for sites in np.transpose(term.supports):
                    np.add.at(drives, (..., sites), own)  # type: ignore[arg-type]
        bends, slopes, sizes = drives
        scales = np.array([self._scale(touches) for touches in self.touches])
        roughness = np.array([self._roughness(touches) for touches in self.touches])
        of_drives = bends + dt * slopes * (scales + slopes)
        worst_steps = steps[(of_drives + dt**2 * sizes * scales**2).argmax(axis=0)]
        return dt.max() ** 2 * roughness + of_drives.max(axis=0), chain.grid[worst_steps]

    def _scale(self, touches: list[_Touch]) -> float:
        return sum(touch.strength * self._norms[touch.role[0]] for touch in touches)

    def _roughness(self, touches: list[_Touch]) -> float:
        """Return Σ ‖[A, B]‖ · Σ ‖A‖ over what touches a site."""
        totals = _totals(touches).items()
        commutators = sum(x * y * self._commutator(a, b) for a, x in totals for b, y in totals)
        return commutators * self._scale(touches)

    def _is_jump(self, index: int) -> bool:
        return index >= len(self.chain._hamiltonian)

    def _norm(self, index: int) -> float:
        """Return the size of a term's generator, for a coefficient of 1."""
        operator = self.terms[index].operator
        if self._is_jump(index):
            return float(np.linalg.norm(operator, 2)) ** 2
        traceless = operator - operator.trace() * np.eye(len(operator)) / len(operator)
        return float(np.linalg.norm(traceless, 2))

    def _factors_of(self, index: int, leg: int) -> Operators:
        """Return the A_k on one site for which the operator is Σ A_k ⊗ B_k, with orthonormal B_k."""
        term = self.terms[index]
        shape = [self.shape[site] for site in term.supports[0]]
        d = shape[leg]
        legs = np.moveaxis(term.operator.reshape(shape * 2), (leg, term.width + leg), (0, 1))
        left, values, _ = np.linalg.svd(legs.reshape(d * d, -1), full_matrices=False)
        factors = (left * values).T[:_FACTORS].reshape(-1, d, d) * math.sqrt(d / len(term.operator))
        if not self._is_jump(index):
            return factors
        return np.concatenate([factors, factors.conj().mT]) * math.sqrt(self._norms[index] / 2)

    def _commutator_of(self, first: tuple[int, int], second: tuple[int, int]) -> float:
        """Return the size of the commutator of two terms that share just this site."""
        on_one_site = self.terms[first[0]].width == self.terms[second[0]].width == 1
        if on_one_site and self._is_jump(first[0]) == self._is_jump(second[0]):
            return 0.0  # they share an exact exponential
        A = self._factors(*first)[:, None]
        B = self._factors(*second)
        size = float(np.linalg.norm(A @ B - B @ A))
        is_rounding = size < 1e-12 * np.linalg.norm(A) * np.linalg.norm(B)
        return 0.0 if is_rounding else size / math.sqrt(B.shape[-1])


def _totals(touches: list[_Touch]) -> dict[tuple[int, int], float]:
    """Return the sum of the strengths in each role."""
    totals: dict[tuple[int, int], float] = defaultdict(float)
    for touch in touches:
        totals[touch.role] += touch.strength
    return totals
