"""A quick look at a `Result`: every mean with a band of one standard error."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unraveling.runs.labels import printable
from unraveling.runs.result import Result

FEW, MOST_BARS = 4, 16  # sites that each get a curve, and bit strings that get a bar


def draw(result: Result, names: Sequence[str]) -> Figure:
    panels = [panel for name in names for panel in _panels(result, name)]
    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    figure = plt.figure(figsize=(3.8 * columns, 0.3 + 2.7 * rows), layout="constrained")
    for k, panel in enumerate(panels, 1):
        panel(axes := figure.add_subplot(rows, columns, k))
        axes.spines[["top", "right"]].set_visible(False)
    source = f"{result.trajectories:,} trajectories, ± one standard error"
    figure.suptitle(source if result.stochastic else "density matrix", size="medium")
    return figure


def _panels(result: Result, name: str) -> Iterator[Callable[[Axes], Any]]:
    samples = result.samples[name]
    last, others = samples.isel(time=-1), samples.dims[2:]
    at = f"{name} at time {float(last['time']):g}"
    if others == ("shot", "bit"):
        yield partial(_bars, result, name, at)
        return
    if (samples.sizes["time"] > 1 and len(others) < 2) or not others:
        if len(others) == 1 and samples.shape[2] <= FEW:
            yield partial(
                _curves, name, {f"{others[0]} {k}": own for k, own in samples.groupby(str(others[0]))}
            )
        else:
            title = f"{name}, mean over {others[0]}" if others else name
            yield partial(_curves, title, {"": samples.mean(others) if others else samples})
    if others:
        middle = {dim: samples[dim].values[samples.sizes[dim] // 2] for dim in others[:-1]}
        title = at + "".join(f", {dim} {label}" for dim, label in middle.items())
        yield partial(_curves, title, {"": last.sel(middle)})


def _curves(title: str, curves: dict[str, xr.DataArray], axes: Axes) -> None:
    for label, samples in curves.items():
        x, values = samples[samples.dims[1]], samples.values.reshape(samples.shape[:2])
        parts = {"Re ": values.real, "Im ": values.imag} if np.iscomplexobj(values) else {"": values}
        for part, own in parts.items():
            mean, error = _estimate(own)
            (line,) = axes.plot(x, mean, ".-" if len(x) < 30 else "-", label=part + label)
            if len(x) > 1:
                axes.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.25, lw=0)
            else:
                axes.errorbar(x, mean, error, color=line.get_color(), capsize=3)
        axes.set_xlabel(printable(str(x.name)), parse_math=False)
        axes.locator_params(axis="x", integer=x.dtype.kind == "i")
    axes.set_title(printable(title), size="medium", loc="left", parse_math=False)
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(frameon=False, fontsize="small").get_texts():
            text.set(text=printable(text.get_text()), parse_math=False)


def _bars(result: Result, name: str, title: str, axes: Axes) -> None:
    strings = sorted(string for string, _ in result.counts(name).most_common(MOST_BARS))
    bits = result.samples[name].values[:, -1, :, None]
    shares = (bits == [list(map(int, string)) for string in strings]).all(axis=-1).mean(axis=1)
    mean, error = _estimate(shares)
    error = error if result.stochastic else np.sqrt(mean * (1 - mean) / bits.shape[1])
    axes.barh(strings, mean, xerr=error)
    axes.tick_params(
        "y", labelsize="xx-small" if len(strings[0]) > 12 else "small", labelfontfamily="monospace"
    )
    axes.set(xlabel="share of the shots", ylim=(len(strings) - 0.5, -0.5))
    axes.set_title(printable(title), size="medium", loc="right", parse_math=False)


def _estimate(values: Any) -> tuple[Any, Any]:
    count = len(values)
    return values.mean(axis=0), values.std(axis=0, ddof=int(count > 1)) / np.sqrt(count)
