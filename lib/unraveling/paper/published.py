"""PUBLISHED values, as printed in Chen, Bao and Choi, arXiv:2306.17161, and its supplement.

Nothing here is computed. The book sets these beside its own results, and reads the rates and bond dimensions
at which to test a claim from here. No fit starts from them or aims at them.
"""

from math import inf
from typing import NamedTuple


class Estimate(NamedTuple):
    """A value with its quoted error."""

    value: float
    error: float


# The supplement's first table: p_c^(2) of the spin model, by channel and scheme.
SPIN_MODEL = {
    "dephasing": {"conventional": 0.3558, "spin-model": 0.0685},
    "depolarizing": {"conventional": 0.4386, "spin-model": 0.0457},
    "damping": {"conventional": 0.4205, "spin-model": 0.1324},
}
SPIN_MODEL_ROUNDING = 5e-5  # it prints four digits, and no error


def _row(*estimates: tuple[float, float]) -> dict[str, Estimate]:
    schemes = "conventional", "spin-model", "heuristic"
    return {scheme: Estimate(*pair) for scheme, pair in zip(schemes, estimates, strict=True)}


# Its second table: p_c of random circuits with dephasing, by Rényi index and scheme.
RANDOM_CIRCUIT = {
    0.5: _row((0.196, 0.003), (0.097, 0.003), (0.096, 0.003)),
    1.0: _row((0.168, 0.003), (0.089, 0.003), (0.085, 0.002)),
    2.0: _row((0.165, 0.004), (0.102, 0.003), (0.102, 0.003)),
    inf: _row((0.172, 0.005), (0.110, 0.004), (0.110, 0.003)),
}

# Its third table: γ_c of the mixed-field Ising chain with dephasing, by Rényi index and scheme.
ISING_CHAIN = {
    0.5: _row((0.222, 0.005), (0.121, 0.007), (0.116, 0.008)),
    1.0: _row((0.201, 0.006), (0.111, 0.006), (0.100, 0.006)),
    2.0: _row((0.196, 0.007), (0.126, 0.006), (0.119, 0.009)),
    inf: _row((0.205, 0.008), (0.135, 0.008), (0.124, 0.008)),
}

# The text on Fig. 4 and on its twin for damping: the least γ at which the entropy of an MPS saturates.
SATURATION_RATE = {
    "dephasing": {"conventional": 0.2, "heuristic": 0.1},
    "damping": {"conventional": 0.4, "heuristic": 0.25},
}
SATURATION_SIZE = 100
SATURATION_MAX_BOND = 256

# The comparison with an MPO: at this γ, the χ at which each entropy saturates, and the least ratio of costs.
MPO_RATE = 0.12
MPO_SATURATION_BOND = {"mps": 32, "mpo": 64}
MPO_COST_RATIO = 64
# Method, size, γ, χ, and whether the entropy has saturated there. Size 0 is "large", or not given.
MPO_STATEMENTS = [
    ("mpo", 0, 0.05, 512, False),
    ("mpo", 0, 0.08, 512, False),
    ("mps", 20, 0.05, 128, True),
    ("mpo", 20, 0.05, 512, False),
    *((method, 0, MPO_RATE, bond, True) for method, bond in MPO_SATURATION_BOND.items()),
]
