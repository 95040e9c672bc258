"""The names by which `simulate`, study files and notebooks find a scheme."""

from collections.abc import Callable

from unraveling import checks
from unraveling.schemes.blocks import Block
from unraveling.schemes.fixed import Conventional, Minimal, SpinModel
from unraveling.schemes.heuristic import Heuristic
from unraveling.schemes.numu import NUMU
from unraveling.schemes.scheme import Scheme

NAMED: dict[str, Callable[[], Scheme]] = {
    "block": Block,
    "conventional": Conventional,
    "minimal": Minimal,
    "spin-model": SpinModel,
    "heuristic": Heuristic,
    "numu": NUMU,
}


def resolve(scheme: str | Scheme) -> Scheme:
    """Return the scheme that a name stands for, or an object with a method `kraus` as it is."""
    if isinstance(scheme, str):
        if scheme not in NAMED:
            raise checks.unknown("scheme", scheme, NAMED)
        return NAMED[scheme]()
    if isinstance(scheme, type) or not hasattr(scheme, "kraus"):
        raise ValueError(
            f"scheme must be a name, or an instance with a method kraus(channel, rho), not {scheme!r}."
        )
    return scheme
