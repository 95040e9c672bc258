"""Fitted thresholds beside the published ones, as a table and in words."""

from collections.abc import Mapping
from math import hypot
from typing import Any

from unraveling.analysis import Collapse
from unraveling.paper import notebook as nb
from unraveling.paper.figures.style import LOOKS
from unraveling.paper.published import Estimate

Fits = Mapping[str, Collapse | None]


def table(fits: Fits, published: Mapping[str, Estimate], symbol: str = "p") -> Any:
    """Return a row for each scheme: its threshold, the published one, ν and the quality of the fit."""
    rows = [
        (
            LOOKS[scheme].label,
            nb.with_error(fit.critical_rate, fit.critical_rate_error) if fit else "no crossing",
            nb.with_error(*published[scheme], digits=1) if scheme in published else "none",
            nb.with_error(fit.nu, fit.nu_error) if fit else "",
            f"{fit.p_value:.2g}" if fit else "",
        )
        for scheme, fit in fits.items()
    ]
    return nb.table(["scheme", f"${symbol}_c$ here", "published", r"$\nu$ here", "p-value"], rows)


def comparison(fits: Fits, published: Mapping[str, Estimate]) -> dict[str, object]:
    """Return, to be glued, each threshold, its offset from the published one, and the gains."""
    located = {
        scheme: Estimate(fit.critical_rate, fit.critical_rate_error) for scheme, fit in fits.items() if fit
    }
    excess = {s: located[s].value / published[s].value - 1 for s in located if s in published}
    offsets = [f"{LOOKS[s].label}, {abs(x):.0%} {'higher' if x > 0 else 'lower'}" for s, x in excess.items()]
    return {
        "offsets": "; ".join(offsets) or "there is no pair to compare for these parameters",
        "reductions": _reductions(located),
        "published_reductions": _reductions(published),
        **{f"threshold-{scheme}": each.value for scheme, each in located.items()},
    }


def _reductions(thresholds: Mapping[str, Estimate]) -> str:
    """Divide the conventional threshold by each other one, with their errors taken as independent."""
    parts = []
    for scheme, (value, error) in thresholds.items():
        if scheme != "conventional" and (usual := thresholds.get("conventional")):
            ratio, spread = usual.value / value, hypot(usual.error / usual.value, error / value)
            parts.append(f"{nb.with_error(ratio, ratio * spread)} ({LOOKS[scheme].label})")
    return " and ".join(parts) or "not available"
