"""Density matrices as real vectors: ρ = Σ c_P P, over products P of orthonormal Hermitian operators.

Gates and channels become real matrices, and ρ stays Hermitian whatever is rounded or truncated.
"""

from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import combinations
from math import log

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.lindblad import FEW_LEVELS
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.engines import dense
from unraveling.models.model import Operation


@cache
def basis(dimension: int, width: int = 1) -> Operators:
    """Return Gell-Mann matrices on `width` sites, the identity first. For qubits they are Pauli strings."""
    if width > 1:
        return np.array([np.kron(a, b) for a in basis(dimension) for b in basis(dimension, width - 1)])
    levels = np.eye(dimension, dtype=complex)
    hops = [np.outer(j, k) for j, k in combinations(levels, 2)]
    diagonals = [np.diag(levels[:k].sum(axis=0) - k * levels[k]) for k in range(1, dimension)]
    operators = np.array([levels, *(h + h.T for h in hops), *(1j * (h.T - h) for h in hops), *diagonals])
    return operators / np.linalg.norm(operators, axis=(1, 2), keepdims=True)


def coefficients(operators: Operators, dimension: int) -> Matrix:
    """Return tr(P O) for each basis operator P, along a new last axis."""
    paulis = basis(dimension, round(log(operators.shape[-1], dimension)))
    return operators.reshape(*operators.shape[:-2], len(paulis)) @ paulis.reshape(len(paulis), -1).conj().T


def expectations(operator: Matrix, states: Iterable[Reals], dimension: int) -> Matrix:
    """Return tr(Oρ)/tr ρ for each local ρ, given by its coefficients."""
    expand = coefficients if len(operator) <= FEW_LEVELS else _site_by_site
    weights = expand(operator, dimension) / np.sqrt(len(operator))
    return np.array([rho @ weights / rho[0] for rho in states], complex)


def _site_by_site(operator: Matrix, dimension: int) -> Matrix:
    """Return the `coefficients` of one operator, without the basis of all its sites."""
    width = round(log(len(operator), dimension))
    tensor = operator.reshape([dimension] * 2 * width)
    for left in range(width, 0, -1):
        tensor = np.tensordot(tensor, basis(dimension).conj(), ((0, left), (1, 2)))
    return tensor.ravel()


def populations(dimension: int) -> Reals:
    """Return the matrix that takes a site's coefficients to the probabilities of its levels."""
    return basis(dimension).diagonal(axis1=1, axis2=2).real.T


def of_vector(psi: Matrix) -> Reals:
    """Return the coefficients of |ψ⟩⟨ψ|, with one leg for each site."""
    rho = np.multiply.outer(psi, psi.conj())
    for left in range(psi.ndim, 0, -1):
        rho = np.tensordot(rho, basis(len(psi)).conj(), ((0, left), (1, 2)))
    return np.ascontiguousarray(rho.real)


def doubled(tensor: Matrix) -> Reals:
    """Return the real tensor of |ψ⟩⟨ψ| for one of ψ. Its bonds are expanded in the same basis as its site."""
    left, site, right = (basis(n) for n in tensor.shape)
    factors = left.conj(), site.conj(), right, tensor, tensor.conj()
    order = ("greedy", 2**40) if len(left) * len(right) > 1 else False  # a search costs more than a lone site
    return np.einsum("lax,pij,rby,aib,xjy->lpr", *factors, optimize=order).real


def gate_matrices(gates: Operators, dimension: int) -> Reals:
    """Return tr(P U Q U†) for each gate U."""
    paulis = basis(dimension, round(log(gates.shape[-1], dimension)))
    return coefficients(gates[:, None] @ paulis @ gates[:, None].conj().mT, dimension).real.mT


@lru_cache(maxsize=4096)
def channel_matrix(channel: Channel, dimension: int) -> Reals:
    """Return tr(P N[Q])."""
    paulis = basis(dimension, round(log(channel.dimension, dimension))).reshape(channel.dimension**2, -1)
    return (paulis.conj() @ channel.superoperator @ paulis.T).real


def matrix(operation: Operation, dimension: int) -> Reals:
    """Return the product of the stages' matrices."""
    count = dimension ** (2 * len(operation.sites))
    product = np.eye(count).reshape(*[dimension**2] * len(operation.sites), count)
    for channel, legs in operation.stages:
        product = dense.act(product, channel_matrix(channel, dimension), legs)
    return product.reshape(count, count)


def to_matrix(tensor: Reals, dimension: int) -> Matrix:
    """Return ρ/tr ρ from a tensor of coefficients with one leg for each site."""
    size = tensor.ndim
    rho = tensor.astype(complex)
    for _ in range(size):
        rho = np.tensordot(rho, basis(dimension), (0, 0))
    rho = rho.transpose(*range(0, 2 * size, 2), *range(1, 2 * size, 2)).reshape(dimension**size, -1)
    return rho / rho.trace().real
