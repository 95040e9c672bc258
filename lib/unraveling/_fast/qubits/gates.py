"""A gate on a *quad*: four vectors that differ only in the levels of the gate's two sites.

A quad lies at the place of its vector 00, and `steps` are the distances from there to 10 and to 01.
`gates[g]` holds the 16 entries of a gate, row after row. It is applied column by column, so that the rows'
sums advance side by side, and none waits for its last term.
"""

from unraveling._fast.jit import inlined
from unraveling._fast.qubits.layout import Vector, Vectors, get, put
from unraveling.channels.operators import Matrix

Pair = tuple[int, int]
Quad = tuple[Vector, Vector, Vector, Vector]


@inlined
def distance(level: int, steps: Pair) -> int:
    """Return how far a quad's vector 0, 1, 2 or 3 lies from its first."""
    return (level >> 1) * steps[0] + (level & 1) * steps[1]


@inlined
def get_quad(state: Vectors, at: int, steps: Pair) -> Quad:
    high, low = steps
    return get(state, at), get(state, at + low), get(state, at + high), get(state, at + high + low)


@inlined
def put_quad(state: Vectors, at: int, steps: Pair, quad: Quad) -> None:
    for level in range(4):
        put(state, at + distance(level, steps), quad[level])


@inlined
def times(z: complex, x: Vector) -> Vector:
    return z.real * x[0] - z.imag * x[1], z.real * x[1] + z.imag * x[0]


@inlined
def _plus(y: Vector, z: complex, x: Vector) -> Vector:
    """Return y + z·x."""
    return y[0] + z.real * x[0] - z.imag * x[1], y[1] + z.real * x[1] + z.imag * x[0]


@inlined
def mixed(state: Vectors, at: int, steps: Pair, gates: Matrix, g: int) -> Quad:
    """Return gate g times the quad, with 64 real multiplications."""
    x = get(state, at)
    a, b, c, d = times(gates[g, 0], x), times(gates[g, 4], x), times(gates[g, 8], x), times(gates[g, 12], x)
    for j in range(1, 4):
        x = get(state, at + distance(j, steps))
        a = _plus(a, gates[g, j], x)
        b = _plus(b, gates[g, 4 + j], x)
        c = _plus(c, gates[g, 8 + j], x)
        d = _plus(d, gates[g, 12 + j], x)
    return a, b, c, d


@inlined
def mixed_bordered(state: Vectors, at: int, steps: Pair, gates: Matrix, g: int) -> Quad:
    """Return the same with 36, for a gate whose first row and column are all 1."""
    a = b = c = d = get(state, at)
    for j in range(1, 4):
        x = get(state, at + distance(j, steps))
        a = a[0] + x[0], a[1] + x[1]
        b = _plus(b, gates[g, 4 + j], x)
        c = _plus(c, gates[g, 8 + j], x)
        d = _plus(d, gates[g, 12 + j], x)
    return a, b, c, d


@inlined
def mixed_symmetric(state: Vectors, at: int, steps: Pair, gates: Matrix, g: int) -> Quad:
    """Return the same with 20, for a bordered gate that treats its two sites alike.

    It mixes 00, 01 + 10 and 11, and only scales 01 − 10. Entry 5 is for that sum, entry 6 for the difference.
    """
    first, x, y, last = get_quad(state, at, steps)
    both = x[0] + y[0], x[1] + y[1]
    a = first[0] + both[0] + last[0], first[1] + both[1] + last[1]
    even = _plus(_plus(first, gates[g, 5], both), gates[g, 7], last)
    odd = times(gates[g, 6], (x[0] - y[0], x[1] - y[1]))
    d = _plus(_plus(first, gates[g, 13], both), gates[g, 15], last)
    return a, (even[0] + odd[0], even[1] + odd[1]), (even[0] - odd[0], even[1] - odd[1]), d
