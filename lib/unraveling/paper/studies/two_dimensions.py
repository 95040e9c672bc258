"""The sweep of the chapter on two dimensions."""

from collections.abc import Sequence
from functools import lru_cache

from unraveling.engines.light_cones.engine import LightCones
from unraveling.models.circuit import Circuit
from unraveling.paper import shallow
from unraveling.runs.study.sweep import Study

SCHEMES = "minimal", "spin-model", "heuristic"
ERRORS = 0.01, 0.025, 0.05, 0.1
FIRST_DEPTH = 3  # from here on the gates join the whole lattice


def bonds(profile: str, *, errors: Sequence[float] = ERRORS, seed: int = 0) -> Study:
    """The largest bond of a sweep by light cones over a heavy-hex lattice, against depth and noise."""
    shape = (3, 7) if profile == "quick" else (7, 15)

    def depths(scheme: str, error: float) -> range:
        last = _last_depth(0 if scheme == "minimal" else error)
        return range(FIRST_DEPTH, last + 1)

    return Study(
        lambda error: _circuit(shape, error),
        {"scheme": list(SCHEMES), "error": list(errors)},
        engine=LightCones(128, cutoff=1e-6),
        times=depths,
        trajectories={"quick": 2, "small": 4}.get(profile, 20),
        seed=seed,
    )


def _last_depth(error: float) -> int:
    """Return about the depth at which the bonds fill. A deeper circuit would be slow, and tell no more."""
    if error < 0.05:
        return 7
    return 8 if error < 0.1 else 10


@lru_cache(maxsize=8)  # the schemes then share its plans
def _circuit(shape: tuple[int, int], error: float) -> Circuit:
    return shallow.circuit(shallow.heavy_hex(*shape), _last_depth(error), error)
