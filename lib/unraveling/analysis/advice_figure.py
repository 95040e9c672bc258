"""The figure of an `Advice`."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from unraveling.analysis.advice import Advice
from unraveling.analysis.looks import LOOKS


def draw(advice: Advice) -> Figure:
    figure, (left, right) = plt.subplots(1, 2, figsize=(7.6, 3.3), layout="constrained")
    for row, option in enumerate(advice.options):
        label, color, marker = LOOKS[option.scheme or "mpo"]
        right.barh(row, option.cpu_time, color=color if option.engine else "white", edgecolor=color)
        if not option.engine:
            right.annotate(" or more", (option.cpu_time, row), va="center", size="small")
        if (bonds := option.pilots["max_bond"].values).any():
            samples = option.pilots["entropy"].values
            count = samples.shape[1]
            errors = samples.std(axis=1, ddof=1) / np.sqrt(count) if count > 1 else None
            left.errorbar(bonds, samples.mean(axis=1), errors, color=color, marker=marker, ms=4, label=label)
    count = max(option.pilots.sizes["trajectory"] for option in advice.options)
    left.set_xscale("log", base=2)
    left.xaxis.set_major_formatter("{x:g}")
    left.set(xlabel=r"bond dimension $\chi$", ylabel="entropy near its peak (nats)", ylim=0)
    left.set_title(f"{advice.size} sites, {count} trajectories, ± one s.e.", size="medium", loc="left")
    if left.lines:
        left.legend(frameon=False, fontsize="small")
    right.set(xscale="log", xlabel="CPU time (s), projected")
    right.set_yticks(range(len(advice.options)), [option.method for option in advice.options])
    right.set_title(f"To an error of {advice.error:g}", size="medium", loc="left")
    costs = [max(option.cpu_time, 1e-6) for option in advice.options]
    right.set_xlim(min(costs) / 10, 10 * max(costs))
    right.invert_yaxis()
    for axes in left, right:
        axes.spines[["top", "right"]].set_visible(False)
    return figure
