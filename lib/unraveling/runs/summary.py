"""How a result is printed: its first values at the last time."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Protocol

import numpy as np

from unraveling.runs import outcomes
from unraveling.runs.labels import html_cell

if TYPE_CHECKING:
    import xarray as xr

_MOST_SHOWN = 4  # values of an observable in a printed result


class Shown(Protocol):
    """A `Result`, as far as its summary needs to know it."""

    @property
    def samples(self) -> xr.Dataset: ...

    @property
    def mean(self) -> xr.Dataset: ...

    @property
    def sem(self) -> xr.Dataset: ...

    @property
    def stochastic(self) -> bool: ...

    def counts(self, name: str) -> Counter[str]: ...


def as_text(result: Shown) -> str:
    """Return a heading, and a line for each observable."""
    lines = [f"  {label}: {text}" for label, text in _summary(result).items()]
    return "\n".join([_heading(result), *lines])


def as_html(result: Shown) -> str:
    """Return the same as a table, for a notebook."""
    lines = [
        f"<tr>{html_cell('th', label)}{html_cell('td', text)}</tr>"
        for label, text in _summary(result).items()
    ]
    return f"<p>{_heading(result)}</p><table>{''.join(lines)}</table>"


def _heading(result: Shown) -> str:
    times = result.samples["time"].values
    source = "the density matrix"
    if result.stochastic:
        source = f"{result.samples.sizes['trajectory']:,} trajectories"
    if len(times) > 1:
        source += f", recorded at {len(times)} times"
    return f"Result of {source}. At time {times[-1]:g}:"


def _summary(result: Shown) -> dict[str, str]:
    """Return each observable's name and dims, and its first values at the last time."""
    summary = {}
    for name, mean in result.mean.isel(time=-1).items():
        label = str(name)
        if mean.dims:
            dims = ", ".join(f"{dim}: {length}" for dim, length in mean.sizes.items())
            label += f" ({dims})"
        texts = _first_values(result, str(name), _MOST_SHOWN + 1)
        if len(texts) > _MOST_SHOWN:
            texts[-1] = "…"
        summary[label] = ", ".join(texts)
    return summary


def _first_values(result: Shown, name: str, most: int) -> list[str]:
    if "shot" in result.samples[name].dims:
        return [f"{string} × {count}" for string, count in result.counts(name).most_common(most)]
    if outcomes.holds_jumps(result.samples[name]):
        return [f"{np.count_nonzero(result.samples[name].values > 0):,} outcomes other than 0 in all"]
    means = result.mean[name].values[-1].ravel()[:most]
    errors = result.sem[name].values[-1].ravel()[:most]
    return [_with_error(mean, error, result.stochastic) for mean, error in zip(means, errors, strict=True)]


def _with_error(value: complex, error: float, stochastic: bool) -> str:
    if not stochastic:
        return f"{value:.4g}"
    if error <= 1e-14 * abs(value):  # this may only mean that no trajectory has made a rare jump
        return f"{value:.4g} (no scatter)"
    return f"{value:.4g} ± {error:.2g}"
