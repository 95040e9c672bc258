"""The least noise rate at which the entropy of a long MPS saturates."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from unraveling.analysis.saturation import Saturation
from unraveling.paper import plateaus
from unraveling.paper.sweep import Sweep, shipped


class Onset(NamedTuple):
    """A bracket for the least rate that saturates: above `growing`, and at or below `saturated`."""

    growing: float
    saturated: float

    @classmethod
    def of(cls, verdicts: Mapping[float, Saturation], bond: int) -> "Onset":
        """Bracket the least rate that saturates by χ = `bond`. Growth at a smaller χ refutes nothing."""
        saturated = [rate for rate, found in verdicts.items() if found.verdict == "saturated"]
        upper = min(saturated, default=inf)
        growing = [
            rate
            for rate, found in verdicts.items()
            if found.verdict == "growing" and found.bonds[1] >= bond and rate < upper
        ]
        return cls(max(growing, default=0), upper)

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


def overruled(found: dict[float, Saturation], data: Sweep, **case: str | int) -> dict[float, Saturation]:
    """Return the verdicts `found` in an MPS sweep, with those of any longer run in their place.

    The shipped sweep is repeated about its onsets for twice the time. A reader's own sweep is not.
    """
    if data.store is not None:
        return found
    return found | plateaus.by_rate(shipped("mps-onsets").samples.sel(case))
