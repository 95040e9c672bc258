"""A gate on four vectors, which differ in the levels of its two sites."""

from unraveling._fast.jit import inlined
from unraveling._fast.qubits.layout import Vector, Vectors, get, put
from unraveling.channels.operators import Matrix

Four = tuple[Vector, Vector, Vector, Vector]


@inlined
def times(g: complex, x: Vector) -> Vector:
    return g.real * x[0] - g.imag * x[1], g.real * x[1] + g.imag * x[0]


@inlined
def _plus(y: Vector, g: complex, x: Vector) -> Vector:
    """Return y + g·x."""
    return y[0] + g.real * x[0] - g.imag * x[1], y[1] + g.real * x[1] + g.imag * x[0]


@inlined
def four(state: Vectors, at: int, first: int, second: int) -> Four:
    """Return the vectors 00, 01, 10 and 11. `first` and `second` are the distances that the sites make."""
    return get(state, at), get(state, at + second), get(state, at + first), get(state, at + first + second)


@inlined
def _put_four(state: Vectors, at: int, first: int, second: int, y: Four) -> None:
    put(state, at, y[0])
    put(state, at + second, y[1])
    put(state, at + first, y[2])
    put(state, at + first + second, y[3])


# Both forms go column by column. The rows' sums then advance side by side, and none waits for its last term.


@inlined
def mix(state: Vectors, at: int, first: int, second: int, gate: Matrix) -> None:
    """Apply any 4×4 matrix in place, with 64 real multiplications."""
    x = get(state, at)
    a, b, c, d = times(gate[0], x), times(gate[4], x), times(gate[8], x), times(gate[12], x)
    for j in range(1, 4):
        x = get(state, at + (j >> 1) * first + (j & 1) * second)
        a, b = _plus(a, gate[j], x), _plus(b, gate[4 + j], x)
        c, d = _plus(c, gate[8 + j], x), _plus(d, gate[12 + j], x)
    _put_four(state, at, first, second, (a, b, c, d))


@inlined
def mix_bordered(state: Vectors, at: int, first: int, second: int, gate: Matrix) -> None:
    """Apply a matrix whose first row and column are all 1, with 36."""
    a = b = c = d = get(state, at)
    for j in range(1, 4):
        x = get(state, at + (j >> 1) * first + (j & 1) * second)
        a = a[0] + x[0], a[1] + x[1]
        b, c, d = _plus(b, gate[4 + j], x), _plus(c, gate[8 + j], x), _plus(d, gate[12 + j], x)
    _put_four(state, at, first, second, (a, b, c, d))
