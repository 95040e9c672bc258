"""The exponential of a large dissipator, block by block.

A jump that changes a number of quanta by a fixed amount, as the decay of a cavity does, never mixes the
diagonals of ρ. So both the dissipator and the Choi matrix of its exponential fall into small blocks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.canonical import ROUNDING
from unraveling.channels.operators import Matrix, Operators

Indices = NDArray[np.intp]


class _Entries(NamedTuple):
    """A sparse matrix. Values in one place add up."""

    rows: Indices
    columns: Indices
    values: Matrix


def exponential_by_blocks(jumps: Operators) -> Operators:
    """Return Kraus operators of exp Σ D[L], for jumps of shape (N, d, d)."""
    from scipy.linalg import expm

    if not jumps.imag.any():  # real blocks take less time
        jumps = jumps.real
    d = jumps.shape[-1]
    identity = np.eye(d)
    decay = (jumps.conj().mT @ jumps).sum(axis=0)  # Σ L†L
    products = [_kron(L, L.conj()) for L in jumps]
    products += [_kron(-decay / 2, identity), _kron(identity, -decay.T / 2)]
    every = np.arange(d * d)
    products.append(_Entries(every, every, np.zeros(d * d)))  # a lone zero has an exponential too

    choi = []
    for indices, block in _blocks(_joined(products)):
        exact = expm(block)
        new, old = np.nonzero(exact)
        row, column = np.divmod(indices[new], d)
        old_row, old_column = np.divmod(indices[old], d)
        choi.append(_Entries(row * d + old_row, column * d + old_column, exact[new, old]))

    kraus = []
    for indices, block in _blocks(_joined(choi)):
        weights, vectors = np.linalg.eigh(block)
        kept = weights > ROUNDING
        operators = np.zeros((kept.sum(), d * d), complex)
        operators[:, indices] = (vectors[:, kept] * np.sqrt(weights[kept])).T
        kraus.append(operators)
    return np.concatenate(kraus).reshape(-1, d, d)


def _kron(A: Matrix, B: Matrix) -> _Entries:
    i, k = np.nonzero(A)
    j, m = np.nonzero(B)
    rows = np.add.outer(i * len(B), j)
    columns = np.add.outer(k * len(B), m)
    return _Entries(rows.ravel(), columns.ravel(), np.outer(A[i, k], B[j, m]).ravel())


def _joined(matrices: list[_Entries]) -> _Entries:
    return _Entries(*map(np.concatenate, zip(*matrices, strict=True)))


def _blocks(entries: _Entries) -> Iterator[tuple[Indices, Matrix]]:
    """Yield each set of indices that a matrix connects, with its block. Those with no entry are left out."""
    from scipy.sparse import coo_array, csgraph

    present, (rows, columns) = np.unique([entries.rows, entries.columns], return_inverse=True)
    values = entries.values
    size = len(present)
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    count, labels = csgraph.connected_components(graph, directed=False)
    position = np.empty(size, np.intp)  # of each index within its block
    for indices, own in zip(_grouped(labels, count), _grouped(labels[rows], count), strict=True):
        position[indices] = np.arange(len(indices))
        block = np.zeros((len(indices), len(indices)), values.dtype)
        np.add.at(block, (position[rows[own]], position[columns[own]]), values[own])
        yield present[indices], block


def _grouped(labels: Indices, count: int) -> list[Indices]:
    """Return the indices that have each label."""
    ends = np.bincount(labels, minlength=count).cumsum()
    return np.split(np.argsort(labels, kind="stable"), ends[:-1])
