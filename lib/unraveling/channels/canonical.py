"""The canonical Kraus set: orthogonal, as few as possible, and the same for every set of one channel."""

import numpy as np

from unraveling.channels.operators import Matrix, Operators, pauli_basis

ROUNDING = 1e-14  # weights tr(K†K) below this are noise


def canonical(kraus: Operators) -> Operators:
    """Return orthogonal operators for the same map, the heaviest first.

    Operators of equal weight are turned towards the Pauli basis, in the order I, X, Y, Z. Each
    operator's largest Pauli coefficient is positive, and a diagonal Pauli wins a tie: so damping
    keeps |0⟩⟨1| and damping along Y keeps (Z − iX)/2.
    """
    basis = pauli_basis(kraus.shape[-1])
    coefficients = np.einsum("pij,aij->ap", basis.conj(), kraus)  # (operator, Pauli)
    _, norms, rows = np.linalg.svd(coefficients, full_matrices=False)
    weights = norms[norms**2 > ROUNDING] ** 2
    drops = np.flatnonzero(-np.diff(weights) > ROUNDING + 1e-9 * weights[1:]) + 1
    is_off_diagonal = np.abs(basis.diagonal(axis1=1, axis2=2)).sum(axis=1) == 0
    diagonal_first = np.argsort(is_off_diagonal, kind="stable")
    result = []
    for equal in np.split(np.arange(len(weights)), drops):  # operators of one weight
        turned = _towards_basis(rows[equal]) @ (norms[equal, None] * rows[equal])
        for row in turned:
            result.append(np.tensordot(_with_positive_lead(row, diagonal_first), basis, 1))
    return np.array(result).reshape(-1, *kraus.shape[1:])


def kraus_of(superoperator: Matrix) -> Operators:
    """Return Kraus operators of a map with legs (row, column, old row, old column), from its Choi matrix."""
    d = len(superoperator)
    choi = superoperator.transpose(0, 2, 1, 3).reshape(d * d, d * d)
    weights, vectors = np.linalg.eigh(choi)
    if weights[0] < -1e-7 or np.abs(choi - choi.conj().T).max() > 1e-7:
        raise ValueError("the superoperator is not completely positive. For a generator 𝓛, give exp(t𝓛).")
    kept = weights > ROUNDING
    return (vectors[:, kept] * np.sqrt(weights[kept])).T.reshape(-1, d, d)


def kraus_of_stacked(superoperator: Matrix) -> Operators:
    """Return Kraus operators of a matrix that acts on ρ's stacked columns, as QuTiP's and Qiskit's do."""
    d = round(len(superoperator) ** 0.5)
    return kraus_of(superoperator.reshape(d, d, d, d).transpose(1, 0, 3, 2))


def _with_positive_lead(coefficients: Matrix, preference: Matrix) -> Matrix:
    """Return the coefficients with the phase that makes the largest positive. `preference` settles a tie."""
    ranked = coefficients[preference]
    is_largest = np.abs(ranked) > (1 - 1e-6) * np.abs(coefficients).max()
    leading = ranked[np.argmax(is_largest)]
    return coefficients * abs(leading) / leading


def _towards_basis(rows: Matrix) -> Matrix:
    """Return the unitary that takes orthonormal rows to the projections of the basis onto their span."""
    found = np.empty((0, len(rows)), complex)
    for projection in rows.conj().T:  # Gram-Schmidt
        rest = projection - (found.conj() @ projection) @ found
        if np.linalg.norm(rest) > 1e-3:
            found = np.vstack([found, rest / np.linalg.norm(rest)])
    return found
