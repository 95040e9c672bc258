"""The sweeps of `schemes/pairwise.py`, which has their equations."""

import numpy as np

from unraveling._fast.jit import kernel, rule
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.schemes.pairwise_settings import GRID, LEAST_GAIN, MIXING, POWER, RARE, SHIFT, SWEEPS

Vector = tuple[float, float, float]


@kernel
def _on_grid(rho: Matrix) -> Matrix:
    d = len(rho)
    result = np.zeros_like(rho)
    for i, j in np.ndindex(d, d):
        half = complex(np.rint(rho[i, j].real / GRID), np.rint(rho[i, j].imag / GRID)) * (GRID / 2)
        result[i, j] += half
        result[j, i] += half.conjugate()
    for i in range(d):
        result[i, i] += MIXING * d
    return result


@kernel
def _forms(kraus: Operators, halves: Operators, a: int, b: int, V: Reals, gain: Reals) -> Vector:
    """Return x, and write tr(W_m W_n) to `gain`. `halves` holds each Kρ.

    Row μ of V receives the Hermitian matrix V_μ as d² real numbers, so that tr(V_μ V_ν) is a dot product.
    """
    d = kraus.shape[1]
    weight = x = y = z = 0.0
    for i in range(d):
        for j in range(i + 1):
            aa = ab = ba = bb = 0j
            for k in range(d):
                aa += halves[a, i, k] * kraus[a, j, k].conjugate()
                ab += halves[a, i, k] * kraus[b, j, k].conjugate()
                ba += halves[b, i, k] * kraus[a, j, k].conjugate()
                bb += halves[b, i, k] * kraus[b, j, k].conjugate()
            entries = aa + bb, ba + ab, 1j * (ba - ab), aa - bb
            for mu in range(4):
                V[mu, i * d + j] = entries[mu].real + entries[mu].imag
                V[mu, j * d + i] = entries[mu].real - entries[mu].imag
        weight += V[0, i * d + i]
        x += V[1, i * d + i]
        y += V[2, i * d + i]
        z += V[3, i * d + i]
    scale = 1 / weight
    means = x * scale, y * scale, z * scale
    gain.fill(0)
    for k in range(d * d):
        W = V[1, k] - means[0] * V[0, k], V[2, k] - means[1] * V[0, k], V[3, k] - means[2] * V[0, k]
        for m in range(3):
            for n in range(3):
                gain[m, n] += W[m] * W[n] * scale**2
    return means


@kernel
def _best_axis(x: Vector, ratio: Reals) -> Vector:
    """Return m. `ratio` holds the gain, and is divided by the odds in place (Sherman and Morrison)."""
    slack = 1 + RARE - x[0] ** 2 - x[1] ** 2 - x[2] ** 2
    for n in range(3):
        along = (x[0] * ratio[0, n] + x[1] * ratio[1, n] + x[2] * ratio[2, n]) / slack
        for k in range(3):
            ratio[k, n] += x[k] * along
    scale = 1 / (ratio[0, 0] + ratio[1, 1] + ratio[2, 2] + (1 + RARE) * LEAST_GAIN)
    for k in range(3):
        for n in range(3):
            ratio[k, n] *= scale
        ratio[k, k] += SHIFT
    m = 0.0, 0.0, 1.0
    for _ in range(POWER):
        m = (
            ratio[0, 0] * m[0] + ratio[0, 1] * m[1] + ratio[0, 2] * m[2],
            ratio[1, 0] * m[0] + ratio[1, 1] * m[1] + ratio[1, 2] * m[2],
            ratio[2, 0] * m[0] + ratio[2, 1] * m[1] + ratio[2, 2] * m[2],
        )
    norm = np.sqrt(m[0] ** 2 + m[1] ** 2 + m[2] ** 2)
    return m[0] / norm, m[1] / norm, m[2] / norm


@kernel
def _rotate(operators: Operators, a: int, b: int, cos: float, sin: complex) -> None:
    for i in range(operators.shape[1]):
        for j in range(operators.shape[2]):
            u, v = operators[a, i, j], operators[b, i, j]
            operators[a, i, j] = cos * u + sin * v
            operators[b, i, j] = cos * v - sin.conjugate() * u


@rule
def purify(kraus: Operators, rho: Matrix) -> None:
    count, d, _ = kraus.shape
    rho = _on_grid(rho)
    halves = np.zeros_like(kraus)
    for a, i, j, k in np.ndindex(count, d, d, d):
        halves[a, i, j] += kraus[a, i, k] * rho[k, j]
    V = np.empty((4, d * d))
    gain = np.empty((3, 3))
    for _ in range(SWEEPS):
        for b in range(1, count):
            for a in range(b):
                x, y, z = _best_axis(_forms(kraus, halves, a, b, V, gain), gain)
                scale = 1 / np.sqrt((1 + z) ** 2 + x**2 + y**2)
                _rotate(kraus, a, b, (1 + z) * scale, complex(x, y) * scale)
                _rotate(halves, a, b, (1 + z) * scale, complex(x, y) * scale)
