"""Thresholds from collapses of I3: at the paper's sizes, or with their drift as small sizes are dropped.

`fits` finds them in any samples, `sweeps` chooses the samples, and `text` words the results.
"""

from unraveling.paper.thresholds.fits import (
    RESAMPLES,
    ByIndex,
    Threshold,
    Thresholds,
    critical,
    estimates,
    information,
    threshold,
    thresholds,
)
from unraveling.paper.thresholds.sweeps import (
    SYSTEMS,
    across_all_cuts,
    all_samples,
    at_paper_sizes,
    of,
    other_fits,
    shipped_thresholds,
    sources,
    variants,
)
from unraveling.paper.thresholds.text import basis, index_name, quality, reductions, table

__all__ = [
    "RESAMPLES",
    "SYSTEMS",
    "ByIndex",
    "Threshold",
    "Thresholds",
    "across_all_cuts",
    "all_samples",
    "at_paper_sizes",
    "basis",
    "critical",
    "estimates",
    "index_name",
    "information",
    "of",
    "other_fits",
    "quality",
    "reductions",
    "shipped_thresholds",
    "sources",
    "table",
    "threshold",
    "thresholds",
    "variants",
]
