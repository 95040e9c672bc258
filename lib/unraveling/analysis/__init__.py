"""From samples to conclusions: the finite-size collapse, and saturation in χ."""

from .collapse import Collapse, collapse
from .curves import NoCrossing

__all__ = ["Collapse", "NoCrossing", "collapse"]
