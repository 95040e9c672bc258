"""From samples to conclusions: the finite-size collapse, saturation in χ, a run's errors, and advice."""

from unraveling.analysis.collapse import Collapse, collapse
from unraveling.analysis.curves import NoCrossing

__all__ = ["Collapse", "NoCrossing", "collapse"]
