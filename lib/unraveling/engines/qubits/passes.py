"""Single passes over a state of qubits, written so that the compiler vectorises them.

A state is two rows, its real and its imaginary part. A *turn* applies a gate to the leading qubits
and writes them out as the trailing ones, or backward the other way round. So every gate is the same
loop, whatever its sites, and after a turn for each site the qubits are in order again.
"""

from typing import Any

import numpy as np
from numpy import uint64  # a signed index might be negative, and the check for that stops vectorising
from numpy.typing import NDArray

from unraveling.channels.operators import Matrix, Reals
from unraveling.compiled import inlined, kernel

Planes = NDArray[Any]  # (2, 2^L)
Layout = tuple[int, int, int]  # the strides of the other qubits, of a gate's first qubit and of its second
Four = tuple[complex, complex, complex, complex]
_CHUNK = 2048  # terms that are summed in the state's own precision


@inlined
def _get(state: Planes, k: int) -> complex:
    return complex(state[0, uint64(k)], state[1, uint64(k)])


@inlined
def _put(state: Planes, k: int, value: complex) -> None:
    state[0, uint64(k)], state[1, uint64(k)] = value.real, value.imag


@inlined
def _four(state: Planes, j: int, layout: Layout) -> Four:
    k, high, low = j * layout[0], layout[1], layout[2]
    return _get(state, k), _get(state, k + low), _get(state, k + high), _get(state, k + high + low)


@inlined
def _row(gate: Matrix, a: int) -> Four:
    return gate[a, 0], gate[a, 1], gate[a, 2], gate[a, 3]


@inlined
def _dot(g: Four, x: Four) -> complex:
    return g[0] * x[0] + g[1] * x[1] + g[2] * x[2] + g[3] * x[3]


@inlined
def _two_qubits(source: Planes, read: Layout, gate: Matrix, target: Planes, write: Layout) -> None:
    g0, g1, g2, g3 = _row(gate, 0), _row(gate, 1), _row(gate, 2), _row(gate, 3)
    step, high, low = write
    for j in range(source.shape[1] >> 2):
        x = _four(source, j, read)
        _put(target, j * step, _dot(g0, x))
        _put(target, j * step + low, _dot(g1, x))
        _put(target, j * step + high, _dot(g2, x))
        _put(target, j * step + high + low, _dot(g3, x))


@inlined
def _one_qubit(
    source: Planes, read: tuple[int, int], gate: Matrix, target: Planes, write: tuple[int, int]
) -> None:
    a, b, c, d = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
    for j in range(source.shape[1] >> 1):
        x, y = _get(source, j * read[0]), _get(source, j * read[0] + read[1])
        _put(target, j * write[0], a * x + b * y)
        _put(target, j * write[0] + write[1], c * x + d * y)


@kernel
def turn(source: Planes, gate: Matrix, target: Planes, width: int, backward: bool) -> None:
    """Apply a gate to `width` qubits. A gate on one qubit stands in the corner of a 4×4 array."""
    half, quarter = source.shape[1] >> 1, source.shape[1] >> 2
    if width == 2 and backward:
        _two_qubits(source, (4, 2, 1), gate, target, (1, half, quarter))
    elif width == 2:
        _two_qubits(source, (1, half, quarter), gate, target, (4, 2, 1))
    elif backward:
        _one_qubit(source, (2, 1), gate, target, (1, half))
    else:
        _one_qubit(source, (1, half), gate, target, (2, 1))


@kernel
def close_ring(source: Planes, gate: Matrix, target: Planes) -> None:
    """Apply a gate to the last and the first qubit, and move none."""
    half = source.shape[1] >> 1
    _two_qubits(source, (2, 1, half), gate, target, (2, 1, half))


@inlined
def _square(x: complex) -> float:
    return x.real * x.real + x.imag * x.imag


@inlined
def _gram(state: Planes, layout: Layout, rho: Matrix) -> None:
    count, zero = state.shape[1] >> 2, state.dtype.type(0)
    for start in range(0, count, _CHUNK):
        aa = bb = cc = dd = zero
        ab = ac = ad = bc = bd = cd = complex(zero, zero)
        for j in range(min(_CHUNK, count)):
            a, b, c, d = _four(state, start + j, layout)
            aa, bb, cc, dd = aa + _square(a), bb + _square(b), cc + _square(c), dd + _square(d)
            ab, ac, ad = ab + a * b.conjugate(), ac + a * c.conjugate(), ad + a * d.conjugate()
            bc, bd, cd = bc + b * c.conjugate(), bd + b * d.conjugate(), cd + c * d.conjugate()
        for i, population in enumerate((aa, bb, cc, dd)):
            rho[i, i] += population
        for i, k, coherence in (0, 1, ab), (0, 2, ac), (0, 3, ad), (1, 2, bc), (1, 3, bd), (2, 3, cd):
            rho[i, k] += coherence
            rho[k, i] += coherence.conjugate()


@kernel
def edge_state(state: Planes, backward: bool) -> Matrix:
    """Return the reduced density matrix of the two leading qubits or, backward, the two trailing ones."""
    rho = np.zeros((4, 4), np.complex128)
    if backward:
        _gram(state, (4, 2, 1), rho)
    else:
        _gram(state, (1, state.shape[1] >> 1, state.shape[1] >> 2), rho)
    return rho


@kernel
def row_weights(state: Planes, columns: Reals) -> Reals:
    """Return Σ_c columns[c] |ψ_rc|², with the state read as a matrix ψ_rc."""
    factors = columns.astype(state.dtype)
    rows = np.empty(state.shape[1] // len(columns))
    for r in range(len(rows)):
        total = state.dtype.type(0)
        for c in range(len(columns)):
            total += factors[c] * _square(_get(state, r * len(columns) + c))
        rows[r] = total
    return rows


@kernel
def column_weights(state: Planes, rows: Reals) -> Reals:
    """Return Σ_r rows[r] |ψ_rc|²."""
    columns = np.zeros(state.shape[1] // len(rows), state.dtype)
    for r in range(len(rows)):
        factor = state.dtype.type(rows[r])
        for c in range(len(columns)):
            columns[c] += factor * _square(_get(state, r * len(columns) + c))
    return columns.astype(np.float64)


@kernel
def copy_block(source: Planes, start: int, target: Planes, to: int, count: int) -> None:
    for part in range(2):
        for j in range(count):
            target[part, uint64(to + j)] = source[part, uint64(start + j)]


@kernel
def fill(state: Planes, rows: Matrix, columns: Matrix) -> None:
    """Set ψ_rc = rows[r] columns[c]."""
    for r in range(len(rows)):
        for c in range(len(columns)):
            _put(state, r * len(columns) + c, rows[r] * columns[c])


@kernel
def interleave(state: Planes, rows: Matrix, columns: Matrix, vector: Matrix) -> None:
    """Write rows[r] columns[c] ψ_rc as an ordinary complex vector."""
    for r in range(len(rows)):
        for c in range(len(columns)):
            k = r * len(columns) + c
            vector[uint64(k)] = rows[r] * columns[c] * _get(state, k)
