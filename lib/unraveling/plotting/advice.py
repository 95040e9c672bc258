"""The figure of `Advice.plot`: each method's entropy against χ, and its cost."""

from collections.abc import Sequence
from typing import NamedTuple

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from unraveling.plotting.curves import Curve, plot_points
from unraveling.plotting.looks import Look


class Method(NamedTuple):
    """What is shown of one method. A state vector has no χ, so its `entropy` is None."""

    name: str
    look: Look
    entropy: Curve | None
    cpu_time: float
    converged: bool


def plot_advice(methods: Sequence[Method], entropy_title: str, cost_title: str) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.6, 3.3), layout="constrained")
    _plot_entropies(left, methods)
    _plot_costs(right, methods)
    for axes, title in (left, entropy_title), (right, cost_title):
        axes.set_title(title, size="medium", loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _plot_entropies(axes: Axes, methods: Sequence[Method]) -> None:
    for method in methods:
        if method.entropy is not None:
            plot_points(axes, method.entropy, markersize=4, **method.look._asdict())
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set(xlabel=r"bond dimension $\chi$", ylabel="entropy near its peak (nats)", ylim=0)
    if axes.lines:
        axes.legend(frameon=False, fontsize="small")


def _plot_costs(axes: Axes, methods: Sequence[Method]) -> None:
    for row, method in enumerate(methods):
        color = method.look.color
        if method.converged:
            axes.barh(row, method.cpu_time, color=color, edgecolor=color)
        else:
            axes.barh(row, method.cpu_time, color="white", edgecolor=color)
            axes.annotate(" or more", (method.cpu_time, row), va="center", size="small")
    axes.set(xscale="log", xlabel="CPU time (s), projected")
    axes.set_yticks(range(len(methods)), [method.name for method in methods])
    costs = [max(method.cpu_time, 1e-6) for method in methods]
    axes.set_xlim(min(costs) / 10, 10 * max(costs))
    axes.invert_yaxis()
