"""The four forms of a density matrix at the start, and the pure states that are drawn from each.

A matrix is unraveled as ρ = Σ_s √ρ|s⟩⟨s|√ρ, over the strings s of levels: the state √ρ|s⟩ has the chance
ρ_ss. Unlike eigenvectors, these states are unique where ρ is degenerate, are products if ρ is one, and
have a definite number of particles if ρ has no coherence between two numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from unraveling.channels.operators import Matrix, Reals
from unraveling.models.levels import count_levels, has_unequal_sites, shape_of, total_levels
from unraveling.models.mixed import Density, keeps_parity, level_amplitudes
from unraveling.models.states import tensors_of
from unraveling.seeds import draw_index
from unraveling.tensors import Tensor, Tensors, contracted

TOLERANCE = 1e-6  # of a density matrix that another solver, or single precision, has computed
MOST_LEVELS = 2**10  # up to which a start of another form is written out as a matrix, if that helps
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False, repr=False)
class SiteMatrices(Density):
    """A product of one-site density matrices, each of shape (d, d) for its site's d."""

    size: int
    dimension: Any
    factors: tuple[Matrix, ...]

    def arrays(self) -> list[Tensor]:
        if has_unequal_sites(self):
            return list(self.factors)
        return [np.array(self.factors)]  # as the keys of stores have them

    def matrix(self) -> Matrix:
        return reduce(np.kron, self.factors)

    def draw(self, rng: np.random.Generator) -> Tensors:
        levels = draw_index(self._chances, rng.random(self.size))
        norms = np.sqrt(self._chances[np.arange(self.size), levels])
        drawn = zip(self._roots, levels, norms, strict=True)
        return tuple(root[None, :, level, None] / norm for root, level, norm in drawn)

    def level_amplitudes(self, d: int) -> Reals:
        return np.sqrt(self._chances[_sites_with(d, self), :d].max(axis=0))

    def keeps_parity(self, signs: Tensor) -> bool:
        return all(map(_commutes, self.factors, signs))

    def chance_of_rare(self, rare: float) -> float:
        return float(self._chances[self._chances < rare].sum())

    @cached_property
    def _roots(self) -> list[Matrix]:
        return list(map(_square_root, self.factors))

    @cached_property
    def _chances(self) -> Reals:
        chances = np.zeros((self.size, max(shape_of(self))))  # (site, level), 0 beyond a site's last
        for site, root in enumerate(self._roots):
            chances[site, : len(root)] = np.linalg.norm(root, axis=0) ** 2
        return chances


@dataclass(frozen=True, eq=False, repr=False)
class WholeMatrix(Density):
    """ρ with all its entries, shape (d^L, d^L)."""

    size: int
    dimension: Any
    rho: Matrix

    def arrays(self) -> list[Tensor]:
        return [self.rho]

    def matrix(self) -> Matrix:
        return self.rho

    def draw(self, rng: np.random.Generator) -> Tensors:
        """Levels are drawn site by site, so that a product gives the same states as its factors do."""
        levels: list[int] = []
        for d, uniform in zip(shape_of(self), rng.random(self.size), strict=True):
            marginal = self._chances[tuple(levels)].reshape(d, -1).sum(axis=1)
            levels.append(int(draw_index(marginal, uniform)))
        string = np.ravel_multi_index(levels, self._chances.shape)
        return tensors_of("a drawn start", self._root[:, string], self.size, self.dimension)

    def level_amplitudes(self, d: int) -> Reals:
        by_level = [np.moveaxis(self._chances, site, 0).reshape(d, -1) for site in _sites_with(d, self)]
        return np.sqrt(np.sum(by_level, axis=2).max(axis=0))

    def keeps_parity(self, signs: Tensor) -> bool:
        return _commutes(self.rho, reduce(np.kron, signs))

    def chance_of_rare(self, rare: float) -> float:
        return float(self._chances[self._chances < rare].sum())

    @cached_property
    def _root(self) -> Matrix:
        return _square_root(self.rho)

    @cached_property
    def _chances(self) -> Reals:
        return self.rho.diagonal().real.clip(0).reshape(shape_of(self))


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Density):
    """Pure states with their weights, which sum to 1. It is these very states that are drawn."""

    size: int
    dimension: Any
    states: tuple[Tensors, ...]
    weights: Reals

    def arrays(self) -> list[Tensor]:
        return [self.weights, *(tensor for state in self.states for tensor in state)]

    def matrix(self) -> Matrix:
        vectors = np.array([contracted(state).ravel() for state in self.states])
        return (vectors.T * self.weights) @ vectors.conj()

    def draw(self, rng: np.random.Generator) -> Tensors:
        return self.states[draw_index(self.weights, rng.random())]

    def level_amplitudes(self, d: int) -> Reals:
        amplitudes = np.array([level_amplitudes(state, d) for state in self.states])
        return np.sqrt(self.weights @ amplitudes**2)

    def keeps_parity(self, signs: Tensor) -> bool:
        return all(keeps_parity(state, signs) for state in self.states)

    def chance_of_rare(self, rare: float) -> float:
        return float(self.weights[self.weights < rare].sum())


@dataclass(frozen=True, eq=False, repr=False)
class OperatorTensors(Density):
    """ρ as a matrix product operator, whose tensors have legs (left, row, column, right)."""

    size: int
    dimension: Any
    tensors: Tensors

    def arrays(self) -> list[Tensor]:
        return list(self.tensors)

    def matrix(self) -> Matrix:
        whole = contracted([tensor.reshape(len(tensor), -1, tensor.shape[3]) for tensor in self.tensors])
        legs = np.arange(2 * self.size)  # a row and a column for each site
        rho = whole.reshape(np.repeat(shape_of(self), 2)).transpose(*legs[::2], *legs[1::2])
        return rho.reshape(total_levels(self), -1)

    def draw(self, rng: np.random.Generator) -> Tensors:
        return self._whole.draw(rng)

    def level_amplitudes(self, d: int) -> Reals:
        alike = [self.tensors[site] for site in _sites_with(d, self)]
        diagonals = np.array([np.abs(np.einsum("aiib->iab", each)).max(axis=(1, 2)) for each in alike])
        return np.sqrt(diagonals / diagonals.max(axis=1, keepdims=True)).max(axis=0)

    def keeps_parity(self, signs: Tensor) -> bool:
        pairs = zip(self.tensors, signs, strict=True)
        return same_operator(self.tensors, [tensor * np.outer(own, own)[:, :, None] for tensor, own in pairs])

    def chance_of_rare(self, rare: float) -> float:
        return self._whole.chance_of_rare(rare) if total_levels(self) <= MOST_LEVELS else 0.0

    @cached_property
    def _whole(self) -> WholeMatrix:
        """An MPO has no pure states that could be read off its tensors."""
        way_out = "Continue it with engine=MPO(max_bond=...), or start from kept trajectories."
        if total_levels(self) > MOST_LEVELS:
            raise ValueError(
                f"to draw pure states from the initial MPO, trajectories need its whole matrix. That has "
                f"{count_levels(self)} rows, and the limit is {MOST_LEVELS:,}. {way_out}"
            )
        rho = self.matrix()
        least = np.linalg.eigvalsh(rho)[0]
        if least < -TOLERANCE:
            raise ValueError(
                f"the initial MPO has the eigenvalue {least:.2g}, as after a truncation, so it is no mean "
                f"of pure states. {way_out}"
            )
        return WholeMatrix(self.size, self.dimension, rho)


def same_operator(first: Sequence[Tensor], second: Sequence[Tensor]) -> bool:
    """Say whether two matrix product operators of equal norm are the same, by their overlap."""
    own = np.ones((1, 1))  # (bra, ket)
    overlap = np.ones((1, 1))
    for one, other in zip(first, second, strict=True):
        legs = (0, 1, 2), (0, 1, 2)
        own = np.tensordot(one.conj(), np.tensordot(own, one, 1), legs)
        overlap = np.tensordot(one.conj(), np.tensordot(overlap, other, 1), legs)
        scale = np.linalg.norm(own)  # or a long chain would underflow
        own = own / scale
        overlap = overlap / scale
    return bool(abs(overlap.item() / own.item() - 1) < TOLERANCE**2)


def _sites_with(d: int, start: Density) -> list[int]:
    return [site for site, levels in enumerate(shape_of(start)) if levels == d]


def _square_root(rho: Matrix) -> Matrix:
    """Return √ρ. The root of a rounding error would be far too large."""
    values, vectors = np.linalg.eigh(rho)
    values[values < _ROUNDING * values[-1]] = 0
    return (vectors * np.sqrt(values)) @ vectors.conj().T


def _commutes(rho: Matrix, signs: Tensor) -> bool:
    return bool(np.abs(rho[signs > 0][:, signs < 0]).max(initial=0) < _ROUNDING)
