"""Single passes over a state of qubits, written so that the compiler vectorises them.

A state is two arrays, its real and its imaginary part. A *turn* applies a gate to the leading qubits
and writes them out as the trailing ones, or backward the other way round. So every gate is the same
loop, whatever its sites, and after a turn for each site the qubits are in order again.
"""

from typing import Any

import numpy as np
from numpy import uint64  # a signed index might be negative, and the check for that stops vectorising
from numpy.typing import NDArray

from unraveling._fast.jit import kernel
from unraveling.channels.operators import Matrix, Reals

# Not two rows of one array: the compiler could not prove that writes to them never meet.
Planes = tuple[NDArray[Any], NDArray[Any]]
Layout = tuple[int, int, int]  # the strides of the other qubits, of a gate's first qubit and of its second
Four = tuple[complex, complex, complex, complex]
Gate = tuple[Four, Four, Four, Four]
_CHUNK = 2048  # terms that are summed in the state's own precision


@kernel
def part(state: Planes, start: int, count: int) -> Planes:
    return state[0][start : start + count], state[1][start : start + count]


@kernel
def _get(state: Planes, k: int) -> complex:
    return complex(state[0][uint64(k)], state[1][uint64(k)])


@kernel
def _put(state: Planes, k: int, value: complex) -> None:
    state[0][uint64(k)] = value.real
    state[1][uint64(k)] = value.imag


@kernel
def _four(state: Planes, j: int, layout: Layout) -> Four:
    step, high, low = layout
    k = j * step
    return _get(state, k), _get(state, k + low), _get(state, k + high), _get(state, k + high + low)


@kernel
def _put_four(targets: tuple[Planes, ...], places: tuple[int, ...], gate: Gate, x: Four) -> None:
    """Write the four amplitudes of gate·x."""
    _put(targets[0], places[0], _dot(gate[0], x))
    _put(targets[1], places[1], _dot(gate[1], x))
    _put(targets[2], places[2], _dot(gate[2], x))
    _put(targets[3], places[3], _dot(gate[3], x))


@kernel
def _dot(g: Four, x: Four) -> complex:
    return g[0] * x[0] + g[1] * x[1] + g[2] * x[2] + g[3] * x[3]


@kernel
def _rows(gate: Matrix) -> Gate:
    """Read a gate into registers, before the loop."""
    return _row(gate, 0), _row(gate, 1), _row(gate, 2), _row(gate, 3)


@kernel
def _row(gate: Matrix, a: int) -> Four:
    return gate[a, 0], gate[a, 1], gate[a, 2], gate[a, 3]


@kernel
def _two_qubits(source: Planes, read: Layout, gate: Matrix, target: Planes, write: Layout) -> None:
    rows = _rows(gate)
    step, high, low = write
    for j in range(len(source[0]) >> 2):
        places = j * step, j * step + low, j * step + high, j * step + high + low
        _put_four((target, target, target, target), places, rows, _four(source, j, read))


@kernel
def _one_qubit(
    source: Planes, read: tuple[int, int], gate: Matrix, target: Planes, write: tuple[int, int]
) -> None:
    a, b, c, d = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
    for j in range(len(source[0]) >> 1):
        x = _get(source, j * read[0])
        y = _get(source, j * read[0] + read[1])
        _put(target, j * write[0], a * x + b * y)
        _put(target, j * write[0] + write[1], c * x + d * y)


@kernel
def turn(source: Planes, gate: Matrix, target: Planes, width: int, backward: bool) -> None:
    """Apply a gate to `width` qubits. A gate on one qubit stands in the corner of a 4×4 array."""
    half = len(source[0]) >> 1
    quarter = len(source[0]) >> 2
    if width == 2 and backward:
        _two_qubits(source, (4, 2, 1), gate, target, (1, half, quarter))
    elif width == 2:
        _two_qubits(source, (1, half, quarter), gate, target, (4, 2, 1))
    elif backward:
        _one_qubit(source, (2, 1), gate, target, (1, half))
    else:
        _one_qubit(source, (1, half), gate, target, (2, 1))


@kernel
def leading(state: Planes, gate: Matrix, width: int) -> None:
    """Apply a gate to the leading qubits, in place."""
    n = len(state[0]) >> width
    if width == 2:
        _mix_quarters(
            part(state, 0, n), part(state, n, n), part(state, 2 * n, n), part(state, 3 * n, n), gate
        )
    elif not (gate[0, 0] == gate[1, 1] == 1 and gate[0, 1] == gate[1, 0] == 0):
        _mix_halves(part(state, 0, n), part(state, n, n), gate)


@kernel
def close_ring(state: Planes, gate: Matrix) -> None:
    """Apply a gate to the last and the first qubit, in place."""
    n = len(state[0]) >> 1
    _mix_ends(part(state, 0, n), part(state, n, n), gate)


# Each function is vectorised before it is copied into its callers. In place, that succeeds only if
# every part of the state is an argument of its own.


@kernel
def _mix_halves(p: Planes, q: Planes, gate: Matrix) -> None:
    a, b, c, d = gate[0, 0], gate[0, 1], gate[1, 0], gate[1, 1]
    for j in range(len(p[0])):
        x = _get(p, j)
        y = _get(q, j)
        _put(p, j, a * x + b * y)
        _put(q, j, c * x + d * y)


@kernel
def _mix_quarters(p: Planes, q: Planes, r: Planes, s: Planes, gate: Matrix) -> None:
    rows = _rows(gate)
    for j in range(len(p[0])):
        _put_four((p, q, r, s), (j, j, j, j), rows, (_get(p, j), _get(q, j), _get(r, j), _get(s, j)))


@kernel
def _mix_ends(p: Planes, q: Planes, gate: Matrix) -> None:
    rows = _rows(gate)
    for j in range(len(p[0]) >> 1):
        k = 2 * j
        m = k + 1
        _put_four((p, q, p, q), (k, k, m, m), rows, (_get(p, k), _get(q, k), _get(p, m), _get(q, m)))


@kernel
def _square(x: complex) -> float:
    return x.real * x.real + x.imag * x.imag


@kernel
def _spread(j: int, bits: tuple[int, int]) -> int:
    """Return the j-th index in which two bits are 0."""
    low = min(bits)
    high = max(bits)
    j += j >> low << low
    return j + (j >> high << high)


@kernel
def pair_gate(state: Planes, gate: Matrix, bits: tuple[int, int]) -> None:
    """Apply a gate to any two qubits, in place. Bit 0 is the last qubit."""
    rows = _rows(gate)
    high = 1 << bits[0]
    low = 1 << bits[1]
    for j in range(len(state[0]) >> 2):
        k = _spread(j, bits)
        places = k, k + low, k + high, k + high + low
        _put_four((state, state, state, state), places, rows, _four(state, k, (1, high, low)))


@kernel
def pair_state(state: Planes, bits: tuple[int, int]) -> Matrix:
    """Return the reduced density matrix of any two qubits."""
    return _gram(state, (1, 1 << bits[0], 1 << bits[1]), bits)


@kernel
def _gram(state: Planes, layout: Layout, bits: tuple[int, int] | None) -> Matrix:
    count = len(state[0]) >> 2
    zero = state[0].dtype.type(0)
    rho = np.zeros((4, 4), np.complex128)
    for start in range(0, count, _CHUNK):
        aa = bb = cc = dd = zero  # ρ's ten entries as scalars, which stay in registers
        ab = ac = ad = bc = bd = cd = complex(zero, zero)
        for j in range(min(_CHUNK, count)):
            a, b, c, d = _four(state, start + j if bits is None else _spread(start + j, bits), layout)
            aa, bb, cc, dd = aa + _square(a), bb + _square(b), cc + _square(c), dd + _square(d)
            ab, ac, ad = ab + a * b.conjugate(), ac + a * c.conjugate(), ad + a * d.conjugate()
            bc, bd, cd = bc + b * c.conjugate(), bd + b * d.conjugate(), cd + c * d.conjugate()
        for i, population in enumerate((aa, bb, cc, dd)):
            rho[i, i] += population
        for i, k, coherence in (0, 1, ab), (0, 2, ac), (0, 3, ad), (1, 2, bc), (1, 3, bd), (2, 3, cd):
            rho[i, k] += coherence
            rho[k, i] += coherence.conjugate()
    return rho


@kernel
def edge_state(state: Planes, backward: bool) -> Matrix:
    """Return the reduced density matrix of the two leading qubits or, backward, the two trailing ones."""
    if backward:
        return _gram(state, (4, 2, 1), None)
    return _gram(state, (1, len(state[0]) >> 1, len(state[0]) >> 2), None)


@kernel
def row_weights(state: Planes, columns: Reals) -> Reals:
    """Return Σ_c columns[c] |ψ_rc|², with the state read as a matrix ψ_rc."""
    factors = columns.astype(state[0].dtype)
    rows = np.empty(len(state[0]) // len(columns))
    for r in range(len(rows)):
        total = state[0].dtype.type(0)
        for c in range(len(columns)):
            total += factors[c] * _square(_get(state, r * len(columns) + c))
        rows[r] = total
    return rows


@kernel
def column_weights(state: Planes, rows: Reals) -> Reals:
    """Return Σ_r rows[r] |ψ_rc|²."""
    columns = np.zeros(len(state[0]) // len(rows), state[0].dtype)
    for r in range(len(rows)):
        factor = state[0].dtype.type(rows[r])
        for c in range(len(columns)):
            columns[c] += factor * _square(_get(state, r * len(columns) + c))
    return columns.astype(np.float64)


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
