"""The search of `schemes/numu.py`, which has its equations."""

import numpy as np

from unraveling._fast.jit import kernel, rule
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.schemes.numu_search import RARE, STARTS, STEPS, SWEEPS


@kernel
def _forms(a: Matrix, b: Matrix, rho: Matrix) -> tuple[Reals, Reals]:
    """Return tr(V_μ V_ν) and tr(V_μ ρ)."""
    squares = np.zeros((4, 4))
    weights = np.zeros(4)
    for i, j in np.ndindex(rho.shape):
        aa = ab = ba = bb = 0j
        for k in range(len(rho)):
            aa += a[k, i].conjugate() * a[k, j]
            ab += a[k, i].conjugate() * b[k, j]
            ba += b[k, i].conjugate() * a[k, j]
            bb += b[k, i].conjugate() * b[k, j]
        v = (aa + bb) / 2, (ab + ba) / 2, 1j * (ab - ba) / 2, (aa - bb) / 2
        for mu in range(4):
            weights[mu] += (v[mu] * rho[j, i]).real
            for nu in range(4):
                squares[mu, nu] += (v[mu] * v[nu].conjugate()).real
    return squares, weights


@kernel
def _best_axis(squares: Reals, weights: Reals) -> tuple[float, float, float]:
    best = 0.0, 0.0, 1.0
    m = np.array([1.0, 0.0, 0.0, 1.0])
    slope = np.empty(4)
    product = np.empty(4)
    most = _gain(m, squares, weights, slope, product)
    for start in STARTS:
        slope[1], slope[2], slope[3] = start
        gain = 0.0
        for _ in range(STEPS):
            norm = np.sqrt(slope[1] ** 2 + slope[2] ** 2 + slope[3] ** 2)
            if norm < 1e-13:
                break
            for mu in 1, 2, 3:
                m[mu] = slope[mu] / norm
            gain = _gain(m, squares, weights, slope, product)
        if gain > most * (1 + 1e-10):  # the first of equal maxima wins, whatever the rounding
            most = gain
            best = m[1], m[2], m[3]
    return best


@kernel
def _gain(m: Reals, squares: Reals, weights: Reals, slope: Reals, product: Reals) -> float:
    """Return the gain, and write its gradient to `slope`. The two effects are V·m with m[0] = ±1."""
    gain = 0.0
    slope[:] = 0.0
    for sign in 1.0, -1.0:
        m[0] = sign
        square = 0.0
        p = RARE * weights[0]
        for mu in range(4):
            product[mu] = (
                squares[mu, 0] * m[0] + squares[mu, 1] * m[1] + squares[mu, 2] * m[2] + squares[mu, 3] * m[3]
            )
            square += m[mu] * product[mu]
            p += sign * m[mu] * weights[mu]
        gain += square / p
        for mu in range(4):
            slope[mu] += (2 * product[mu] - sign * weights[mu] * square / p) / p
    return gain


@rule
def maximize(kraus: Operators, rho: Matrix) -> None:
    for _ in range(SWEEPS if len(kraus) > 2 else 1):
        for b in range(1, len(kraus)):
            for a in range(b):
                x, y, z = _best_axis(*_forms(kraus[a], kraus[b], rho))
                cos = np.sqrt((1 + z) / 2)
                sin = np.sqrt(max(0, 1 - z) / 2) * np.exp(1j * np.arctan2(y, x))
                for i, j in np.ndindex(rho.shape):
                    u, v = kraus[a, i, j], kraus[b, i, j]
                    kraus[a, i, j] = cos * u + sin * v
                    kraus[b, i, j] = cos * v - sin.conjugate() * u
