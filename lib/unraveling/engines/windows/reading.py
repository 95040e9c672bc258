"""A trajectory's own means of all strings on some windows. Reading leaves the trajectory as it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from itertools import filterfalse
from typing import cast

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import liouville
from unraveling.engines.compiled_networks import MPS
from unraveling.engines.engine import Engine
from unraveling.engines.state import PureState, State
from unraveling.engines.vector_snapshot import VectorSnapshot
from unraveling.models.model import adjacent
from unraveling.tensors import Tensor


def measured(
    state: State, engine: Engine, windows: Sequence[Sites], d: int, dtype: type
) -> dict[Sites, Reals]:
    """Return ⟨P⟩ for each string P on each window, with one leg for each site."""
    found = _folded_states(state, engine, windows)
    return {sites: _means(folded, len(sites), d, dtype) for sites, folded in found}


def _folded_states(state: State, engine: Engine, windows: Sequence[Sites]) -> Iterator[tuple[Sites, Reals]]:
    """Yield each window with Re ρ + Im ρ, by the cheapest way that the state offers."""
    if isinstance(engine, MPS):
        from unraveling._fast.networks import windows as of_mps

        if isinstance(state, of_mps.MPSState):
            for sites, root in of_mps.roots(state, list(filter(adjacent, windows))):
                yield sites, _folded_square(root)
            for sites in filterfalse(adjacent, windows):
                yield sites, _folded(of_mps.round_the_ring(state, sites))
            return
    snapshot = state.snapshot()
    if isinstance(snapshot, VectorSnapshot):
        for sites in windows:
            in_front = np.ascontiguousarray(np.moveaxis(snapshot.psi, sites, range(len(sites))))
            yield sites, _folded_square(in_front.reshape(len(in_front) ** len(sites), -1))
        return
    spare = cast(PureState, state.copy())  # a reading may move a network's centre
    for sites in windows:
        yield sites, _folded(spare.reduced_density_matrix(sites))


def _folded(rho: Matrix) -> Reals:
    """Return Re ρ + Im ρ. That holds all of ρ, which is Hermitian."""
    return rho.real + rho.imag


def _folded_square(root: Tensor) -> Reals:
    """Return the same for ρ = MM†. With M = A + iB it is (A + B)Aᵀ + (B − A)Bᵀ, which is one real product."""
    real = root.real.dtype
    return (root * (1 - 1j)).view(real) @ root.view(real).T


def _means(folded: Reals, width: int, d: int, dtype: type) -> Reals:
    order, matrices, signs = _transform(width, d, dtype)
    means: Reals = folded.astype(dtype, copy=False).take(order)
    for matrix in matrices:  # each acts on the first legs, and puts them last
        means = means.reshape(len(matrix), -1).T @ matrix
    means = means.reshape(signs.shape)
    means *= signs
    means /= means.flat[0]  # the trace
    return means


@cache
def _transform(width: int, d: int, dtype: type) -> tuple[NDArray[np.intp], list[Reals], Reals]:
    """Return what takes Re ρ + Im ρ to the means: an order of its entries, matrices for pairs, and signs.

    A string with m imaginary factors, such as Y, is i^m times a real matrix Q. That is symmetric if m is even
    and antisymmetric otherwise, so it meets only one part of ρ: ⟨P⟩ = (−1)^⌊m/2⌋ Σ_ij Q_ij (Re ρ + Im ρ)_ij.
    """
    letters = np.sqrt(d) * liouville.basis(d).reshape(d * d, -1)  # (letter, row and column)
    site_by_site = np.arange(2 * width).reshape(2, width).T.ravel()
    order = np.arange(d ** (2 * width)).reshape([d] * 2 * width).transpose(site_by_site).ravel()
    single: Tensor = (letters.real + letters.imag).T.astype(dtype)
    matrices: list[Tensor] = [np.kron(single, single)] * (width // 2) + [single] * (width % 2)
    m = reduce(np.add.outer, [letters.imag.any(axis=1).astype(int)] * width)
    return order, matrices, ((-1) ** (m // 2)).astype(dtype)
