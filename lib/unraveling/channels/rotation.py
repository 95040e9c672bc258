"""The rotations of a set of two Kraus operators.

Paper: Supplement, "Optimized unraveling based on the effective spin model". Book: Eq. :eq:`angles`.
"""

import numpy as np

from unraveling import checks
from unraveling.channels.operators import Matrix


def rotation(theta: float, phi: float = np.pi / 4, psi: float = -np.pi / 4) -> Matrix:
    """Return the unitary `U = [[α, β], [−β*, α*]]` of Eq. :eq:`angles`, shape (2, 2).

    Here α = e^{i(ψ+φ)} cos θ and β = i e^{i(ψ−φ)} sin θ. Give it to `Channel.rotate` or to `Rotated`.

    Args:
        theta: How far the two operators are mixed: not at all at 0, and equally at π/4.
        phi: Sets the phase between the two as they are mixed. The defaults make U real.
        psi: Sets only the phases of the rotated operators, which no trajectory notices.

    >>> import numpy as np
    >>> (ur.rotation(np.pi / 4) * np.sqrt(2)).real.round(12)
    array([[ 1.,  1.],
           [-1.,  1.]])
    """
    theta = checks.real("theta", theta)
    phi = checks.real("phi", phi)
    psi = checks.real("psi", psi)
    alpha = np.exp(1j * (psi + phi)) * np.cos(theta)
    beta = 1j * np.exp(1j * (psi - phi)) * np.sin(theta)
    return np.array([[alpha, beta], [-beta.conjugate(), alpha.conjugate()]])
