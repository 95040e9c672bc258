"""The rotations of the heuristic's closed form."""

import math

from unraveling._fast.jit import rule
from unraveling.channels.operators import Matrix, Operators


@rule
def equalize(kraus: Operators, rho: Matrix) -> None:
    """Do in place what `schemes.wootters._equalized` does. `excess` is its matrix A."""

    def excess(a: int, b: int, c: float) -> float:
        k, m = kraus[a], kraus[b]
        total = (k[0, 0] * m[1, 1] + k[1, 1] * m[0, 0] - k[0, 1] * m[1, 0] - k[1, 0] * m[0, 1]) / 2
        for i in range(2):
            for j in range(2):
                total -= c * (k[i, 0] * rho[0, j] + k[i, 1] * rho[1, j]) * m[i, j].conjugate()
        return total.real

    count = len(kraus)
    c = max(0.0, sum([excess(a, a, 0.0) for a in range(count)]))
    deficits = [max(0.0, -excess(a, a, c)) for a in range(count)]
    for a in range(1, count):
        first = sum(deficits[a:])
        other = -deficits[a]
        coupling = excess(0, a, c)
        axis = math.atan2(coupling, (first - other) / 2)
        opening = math.atan2(math.sqrt(coupling**2 - first * other), (first + other) / 2)
        cos = math.cos((axis + opening) / 2)
        sin = math.sin((axis + opening) / 2)
        for i in range(2):
            for j in range(2):
                x, y = kraus[0, i, j], kraus[a, i, j]
                kraus[0, i, j] = cos * x + sin * y
                kraus[a, i, j] = cos * y - sin * x
