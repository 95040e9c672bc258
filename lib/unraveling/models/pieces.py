"""A few sites of a chain as a chain of their own, on which any step can be tried."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from unraveling.channels.operators import Matrix, Sites, mirrored
from unraveling.models.chain import Chain
from unraveling.models.mixed import level_amplitudes, mixed_start
from unraveling.models.terms import Coefficient, Term
from unraveling.tensors import contracted

STARTS = 4  # the states from which a piece is tried


@dataclass(frozen=True, eq=False)
class Piece:
    """Consecutive `sites` of a chain, with its jumps if `noisy`. A piece of a ring is a ring."""

    whole: Chain
    sites: Sites
    noisy: bool = True

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.whole.dimension,) * len(self.sites)

    @property
    def periodic(self) -> bool:
        return self.whole.periodic and len(self.sites) >= min(self.whole.size, 3)

    @property
    def mirrored(self) -> bool:
        """Whether it is laid out from right to left, so that its even bond is an even one of the whole."""
        return len(self.sites) == 3 and self.sites[0] % 2 == 1 and not self.periodic

    @property
    def driven(self) -> bool:
        return any(term.function for term in self.whole._hamiltonian + self.whole._jumps)

    def coefficients(self, step: int) -> bytes:
        """Return all the coefficients of one step, by which equal pieces are recognised."""
        terms = self.whole._hamiltonian + self.whole._jumps
        return b"".join(term.at(step)[self._places(term)].tobytes() for term in terms)

    def chain(self, start: float, time: float, dt: float, breakpoints: Sequence[float] = ()) -> Chain:
        """Return the piece as a chain whose clock reads 0 when that of the whole reads `start`."""
        jumps = self.whole._jumps if self.noisy else []
        return Chain(
            size=len(self.sites),
            dimension=self.whole.dimension,
            periodic=self.periodic,
            hamiltonian=self._terms(self.whole._hamiltonian, start),
            jumps=self._terms(jumps, start),
            time=time,
            dt=dt,
            breakpoints=breakpoints,
        )

    def states(self, start: float) -> Matrix:
        """Return state vectors to start from, as columns.

        What reaches a piece from the rest of the chain is not known. So unless the piece is all of it, they
        are product states: its own start, and random ones of the two lowest levels and those that the
        chain starts with. For a mixed start they are all random.
        """
        whole = self.whole
        pure = mixed_start(whole) is None
        if pure and self.sites == tuple(range(whole.size)) and start == 0:
            return contracted(whole.tensors).reshape(-1, 1)
        weights = level_amplitudes(whole.tensors, whole.dimension)
        weights[:2] = 1
        rng = np.random.default_rng(0)
        states = np.ones((1, STARTS), complex)
        from_left = self.sites[::-1] if self.mirrored else self.sites
        for site in from_left:
            vectors = weights[:, None] * rng.normal(size=(whole.dimension, 2 * STARTS)).view(complex)
            if pure and whole.tensors[site].size == whole.dimension:  # the site is not entangled
                vectors[:, 0] = whole.tensors[site].ravel()
            states = (states[:, None] * vectors).reshape(-1, STARTS)
        return states / np.linalg.norm(states, axis=0)

    def _places(self, term: Term) -> list[int]:
        """Return the sites or the bonds of a term that lie within the piece."""
        closed = self.periodic and len(self.sites) > 1
        places = list(self.sites)
        if term.width == 2 and not closed:
            places.pop()
        if self.mirrored:
            places.reverse()
        return places

    def _operator(self, term: Term) -> Matrix:
        if term.width == 2 and self.mirrored:
            return mirrored(term.operator, self.whole.dimension)
        return term.operator

    def _terms(self, terms: list[Term], start: float) -> list[tuple[Matrix, Coefficient]]:
        def within(term: Term) -> Coefficient:
            places = self._places(term)
            if not term.function:
                return term.at(0)[places]
            read = coefficient(self.whole, term)
            return lambda t: read(start + t)[places]

        present = [term for term in terms if term.function or term.at(0)[self._places(term)].any()]
        return [(self._operator(term), within(term)) for term in present]


def coefficient(chain: Chain, term: Term) -> Callable[[float], Matrix]:
    """Return a driven term's values on all its sites or bonds, as a function of any time.

    The user's function may have changed since the chain read it, or hold only at the middles of the steps.
    Then a step's own value stands for the whole of that step.
    """
    grid = chain.grid
    is_rate = any(term is jump for jump in chain._jumps)

    def tabulated(t: float) -> Matrix:
        return term.values[np.searchsorted(grid[1:-1], t)]

    def given(t: float) -> Matrix:
        try:
            values = np.full(term.values.shape[1], term.function(t), complex)  # type: ignore[misc]
        except Exception:  # the run itself never asks for this time
            return tabulated(t)
        if not np.isfinite(values).all():
            return tabulated(t)
        if is_rate:
            return values.real.clip(0)
        return values

    steps = np.linspace(0, len(grid) - 2, 8).astype(int)
    middles = (grid[steps] + grid[steps + 1]) / 2
    unchanged = all((given(t) == tabulated(t)).all() for t in middles.tolist())
    return given if unchanged else tabulated
