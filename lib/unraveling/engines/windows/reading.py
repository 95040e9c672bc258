"""A trajectory's own means of all strings on some windows. Reading leaves the trajectory as it is."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, reduce
from typing import cast

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Reals, Sites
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
    found = {}
    for sites, root in _roots(state, engine, windows, d):
        # For ρ = MM† and M = A + iB, one real product gives Re ρ + Im ρ = (A + B)Aᵀ + (B − A)Bᵀ.
        real = root.real.dtype
        folded = (root * (1 - 1j)).view(real) @ root.view(real).T
        found[sites] = _means(folded, len(sites), d, dtype)
    others = [sites for sites in windows if sites not in found]
    if others:
        spare = cast(PureState, state.copy())  # a reading may move a network's centre
        for sites in others:
            rho = spare.reduced_density_matrix(sites)
            found[sites] = _means(rho.real + rho.imag, len(sites), d, dtype)
    return found


def _roots(state: State, engine: Engine, windows: Sequence[Sites], d: int) -> Iterator[tuple[Sites, Tensor]]:
    """Yield a matrix M with ρ = MM† for each window that has one at hand."""
    if isinstance(engine, MPS):
        from unraveling._fast.networks import windows as of_mps

        if isinstance(state, of_mps.MPSState):
            yield from of_mps.roots(state, list(filter(adjacent, windows)))
            return
    snapshot = state.snapshot()
    if isinstance(snapshot, VectorSnapshot):
        for sites in windows:
            in_front = np.moveaxis(snapshot.psi, sites, range(len(sites)))
            yield sites, np.ascontiguousarray(in_front).reshape(d ** len(sites), -1)


def _means(folded: Reals, width: int, d: int, dtype: type) -> Reals:
    """Return the means from Re ρ + Im ρ, which holds all of ρ, since that is Hermitian."""
    order, matrices, signs = _transform(width, d, dtype)
    means = folded.astype(dtype, copy=False).take(order)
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
    matrices = [np.kron(single, single)] * (width // 2) + [single] * (width % 2)
    m = reduce(np.add.outer, [letters.imag.any(axis=1).astype(int)] * width)
    return order, matrices, ((-1) ** (m // 2)).astype(dtype)
