"""From samples to conclusions: the finite-size collapse."""

from .collapse import Collapse, collapse
from .curves import NoCrossing

__all__ = ["Collapse", "NoCrossing", "collapse"]
