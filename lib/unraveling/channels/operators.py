"""Operators on one or two sites. The left site is the more significant index."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from unraveling import checks, foreign

Matrix = NDArray[Any]  # complex, but for a few that happen to be real
Operators = NDArray[Any]  # a stack of matrices: (N, d, d)
Reals = NDArray[np.float64]
Sites = tuple[int, ...]

PAULI: dict[str, Matrix] = {
    "I": np.array([[1, 0], [0, 1]], complex),
    "X": np.array([[0, 1], [1, 0]], complex),
    "Y": np.array([[0, -1j], [1j, 0]], complex),
    "Z": np.array([[1, 0], [0, -1]], complex),
}


def pauli(string: str) -> Matrix:
    """Return the matrix of a Pauli string of n letters, shape (2^n, 2^n).

    Args:
        string: Letters I, X, Y and Z. The first is the left factor of the tensor product, so "ZI" is Z ⊗ 1.

    >>> ur.pauli("ZI").diagonal().real
    array([ 1.,  1., -1., -1.])
    """
    if not is_pauli(string):
        raise ValueError(f"{string!r} is not a Pauli string: its letters must be I, X, Y or Z.")
    matrix: Matrix = np.ones((1, 1), complex)
    for letter in string:
        matrix = np.kron(matrix, PAULI[letter])
    return matrix


def is_pauli(string: str) -> bool:
    return bool(string) and set(string) <= set(PAULI)


def is_hermitian(matrix: Matrix) -> bool:
    """Say whether a matrix, or each of a stack, is Hermitian to rounding."""
    asymmetry = np.abs(matrix - matrix.conj().mT).max(initial=0)
    return bool(asymmetry <= 1e-10 * np.abs(matrix).max(initial=0))


def padded(operators: Operators, dimension: int, before: int, after: int) -> Operators:
    """Return 1 ⊗ O ⊗ 1, with so many further sites on each side."""
    return np.kron(np.kron(np.eye(dimension**before), operators), np.eye(dimension**after))


def swap_gate(dimension: int) -> Matrix:
    """Return the gate that exchanges two sites."""
    identity = np.eye(dimension**2).reshape(dimension, dimension, -1)
    return identity.transpose(1, 0, 2).reshape(dimension**2, -1)


def mirrored(operators: Operators, dimension: int) -> Operators:
    """Return an operator on two sites, or a stack of them, with the two sites exchanged."""
    d = dimension
    return operators.reshape(-1, d, d, d, d).transpose(0, 2, 1, 4, 3).reshape(operators.shape)


def exponential(hamiltonians: Operators, time: float) -> Operators:
    """Return exp(−iHt) for each H of a stack, shape (N, d, d)."""
    energies, vectors = np.linalg.eigh(hamiltonians)
    phases = np.exp(-1j * time * energies)
    return (vectors * phases[:, None, :]) @ vectors.conj().mT


def square(name: str, value: ArrayLike, dimension: int) -> Matrix:
    """Return a user's matrix, if it has so many rows and columns."""
    matrix = checks.array(name, value)
    if matrix.shape != (dimension, dimension):
        raise ValueError(f"{name} has shape {matrix.shape}, but must be {dimension}×{dimension}.")
    return matrix


def density_matrix(value: ArrayLike, dimension: int) -> Matrix:
    """Return a state of one site, scaled to trace 1."""
    rho = square("rho", value, dimension)
    trace = rho.trace().real
    tolerance = 1e-5 * trace
    asymmetry = np.abs(rho - rho.conj().T).max()
    if trace <= 0 or asymmetry > tolerance or np.linalg.eigvalsh(rho)[0] < -tolerance:
        raise ValueError("rho is not a density matrix: it must be Hermitian and positive.")
    return rho / trace


def local_operator(name: str, operator: str | ArrayLike, dimension: int) -> tuple[Matrix, int]:
    """Return the matrix of an operator on a site or a bond, and the number of sites."""
    if isinstance(operator, str):
        if not is_pauli(operator) or len(operator) > 2:
            raise ValueError(f"{name} must be a matrix, or one or two of the letters I, X, Y, Z.")
        if dimension != 2:
            raise ValueError(f"{name} is a Pauli string, but a site has {dimension} levels. Give a matrix.")
        return pauli(operator), len(operator)
    if foreign.is_superoperator(operator):
        raise ValueError(f"{name} is a superoperator, but must be an operator on a site or a bond.")
    if foreign.is_qobj_evo(operator):
        raise ValueError(f"{name} is a QobjEvo. Give a constant Qobj; a term's coefficient may be f(t).")
    matrix = checks.array(name, operator)
    for width in (1, 2):
        if matrix.shape == (dimension**width, dimension**width):
            foreign.check_subsystems(name, operator, dimension)
            return matrix, width
    raise ValueError(
        f"{name} has shape {matrix.shape}, but must be {dimension}×{dimension} for a site "
        f"or {dimension**2}×{dimension**2} for a bond."
    )


@cache
def pauli_basis(dimension: int) -> Operators:
    """Return d² orthonormal operators: Pauli strings for qubits, and otherwise shifts times clocks."""
    qubits = dimension.bit_length() - 1
    if qubits and dimension == 2**qubits:
        basis = [pauli("".join(letters)) for letters in product(PAULI, repeat=qubits)]
    else:
        levels = np.arange(dimension)
        clocks = [np.diag(np.exp(2j * np.pi * b * levels / dimension)) for b in levels]
        basis = [np.roll(clock, a, axis=0) for a in levels for clock in clocks]
    return np.array(basis) / np.sqrt(dimension)
