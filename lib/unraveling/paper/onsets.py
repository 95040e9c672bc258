"""The least noise rate at which the entropy of a long MPS saturates."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from unraveling.analysis.saturation import Saturation


class Onset(NamedTuple):
    """It lies above the rate `growing`, and at or below the rate `saturated`."""

    growing: float
    saturated: float

    @classmethod
    def of(cls, verdicts: Mapping[float, Saturation], bond: int) -> "Onset":
        """Bracket the least rate that saturates by χ = `bond`. Growth at a smaller χ refutes nothing."""
        saturated = min((rate for rate, own in verdicts.items() if own.verdict == "saturated"), default=inf)
        growing = [
            rate for rate, own in verdicts.items() if own.verdict == "growing" and own.bonds[1] >= bond
        ]
        return cls(max((rate for rate in growing if rate < saturated), default=0), saturated)

    def __str__(self) -> str:
        """Return the bracket in words.

        >>> print(Onset(0.1, 0.2), Onset(0, 0.2), Onset(0.1, inf), Onset(0, inf), sep="; ")
        above 0.1, at most 0.2; at most 0.2; above 0.1; unknown
        """
        bounds = []
        if self.growing > 0:
            bounds.append(f"above {self.growing:g}")
        if self.saturated < inf:
            bounds.append(f"at most {self.saturated:g}")
        return ", ".join(bounds) or "unknown"
