"""The rotations of a set of two Kraus operators."""

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Matrix


def rotation(theta: float, phi: float = np.pi / 4, psi: float = -np.pi / 4) -> Matrix:
    """Return [[e^{i(ψ+φ)} cos θ, i e^{i(ψ−φ)} sin θ], [i e^{−i(ψ−φ)} sin θ, e^{−i(ψ+φ)} cos θ]].

    ψ only sets the phases of the rotated operators. The defaults make the rotation real.

    >>> (rotation(np.pi / 4) * np.sqrt(2)).real.round(12)
    array([[ 1.,  1.],
           [-1.,  1.]])
    """
    theta, phi, psi = checks.real("theta", theta), checks.real("phi", phi), checks.real("psi", psi)
    a = np.exp(1j * (psi + phi)) * np.cos(theta)
    b = 1j * np.exp(1j * (psi - phi)) * np.sin(theta)
    return np.array([[a, b], [-b.conjugate(), a.conjugate()]])
