"""Thresholds in a page's tables, captions and sentences."""

from collections.abc import Mapping
from itertools import product
from math import hypot
from typing import Any

from unraveling.analysis.collapse import POOR
from unraveling.paper import notebook as nb
from unraveling.paper.published import Estimate
from unraveling.paper.sweep import Sweep, sampling
from unraveling.paper.thresholds.fits import ByIndex, Thresholds, estimates
from unraveling.paper.thresholds.sweeps import at_paper_sizes, continuation
from unraveling.plotting.looks import LOOKS


def index_name(index: float) -> str:
    return {0.5: "Rényi-½", 1: "von Neumann", 2: "Rényi-2"}.get(index, "Rényi-∞")


def basis(data: Sweep) -> str:
    """Return what the thresholds were fitted to, and what their errors hold, for a caption."""
    schemes = data.samples["scheme"].values.tolist()
    like_for_like = []
    if not data.store:
        like_for_like = [scheme for scheme in schemes if at_paper_sizes(data.name, scheme) is not None]
    drifting = [scheme for scheme in schemes if scheme not in like_for_like]

    sentences = []
    if like_for_like:
        counts = sampling(continuation(data.name).samples["I3"].sel(scheme=like_for_like).mean("time"))
        sentences.append(f"The collapse of {counts}, with its bootstrap error.")
    if drifting:
        counts = sampling(data.samples["I3"].sel(scheme=drifting).mean("time"))
        labels = nb.listed(LOOKS[scheme].label for scheme in drifting)
        start = f"For {labels}, the" if like_for_like else "The"
        sentences.append(
            f"{start} collapse of the largest sizes, with an error that holds its drift: {counts}."
        )
    return " ".join(sentences)


def table(found: Thresholds, published: ByIndex, symbol: str = "p", limits: ByIndex | None = None) -> Any:
    """Return a row for each scheme and index: ours, the published value, that of an infinite chain, and ν."""
    ours = {index: estimates(row) for index, row in found.items()}
    others = {
        "published": published,
        r"$L \to \infty$": limits,
        r"$\nu$": {index: estimates(row, "nu") for index, row in found.items()},
    }
    columns = {heading: column for heading, column in others.items() if column}

    def entry(column: ByIndex, index: float, scheme: str) -> str:
        estimate = column.get(index, {}).get(scheme)
        return nb.compact(*estimate) if estimate else ""

    schemes = next(iter(found.values()))
    rows = [
        [
            f"{LOOKS[scheme].label}, {index_name(index)}",
            entry(ours, index, scheme) or "no crossing",
            *(entry(column, index, scheme) for column in columns.values()),
        ]
        for scheme, index in product(schemes, found)
    ]
    return nb.table(["", f"${symbol}_c$", *columns], rows)


def quality(found: Thresholds) -> str:
    """Say which thresholds come from a poor collapse."""
    names = [
        f"{LOOKS[scheme].label} {index_name(index)} (χ²/dof = {threshold.fit.reduced_chi2:.1f})"
        for index, row in found.items()
        for scheme, threshold in row.items()
        if threshold.fit and threshold.fit.is_poor
    ]
    if not names:
        return f"No fit has a p-value below {POOR}, which would mark a poor collapse."
    return (
        f"The collapse is poor, with a p-value below {POOR}, for {nb.listed(names)}. "
        "There the sizes do not follow one curve, so the bootstrap error understates the uncertainty."
    )


def reductions(values: Mapping[str, Estimate]) -> str:
    """Divide the conventional threshold by each other one, with their errors taken as independent."""
    usual = values.get("conventional")
    parts = []
    for scheme, (value, error) in values.items():
        if usual and scheme != "conventional":
            ratio = usual.value / value
            relative_error = hypot(usual.error / usual.value, error / value)
            parts.append(f"{nb.with_error(ratio, ratio * relative_error, 1)} ({LOOKS[scheme].label})")
    return " and ".join(parts) or "not available"
