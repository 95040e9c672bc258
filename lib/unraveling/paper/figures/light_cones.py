"""The figures of the chapter on two dimensions: a light cone, a sweep under way, and its bonds."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from unraveling.engines.light_cones.cones import Cones
from unraveling.engines.light_cones.schedule import schedule_of
from unraveling.models.circuit import Circuit
from unraveling.paper.figures import curves
from unraveling.paper.figures.style import GREY, INK, LOOKS, MARKERS, PALE, canvas, panel, shades
from unraveling.paper.shallow import Device
from unraveling.paper.sweep import standard_error

LIVE = "#E69F00"


def past_cone(title: str, device: Device, circuit: Circuit, site: int) -> Axes:
    """Mark the qubits on which one bit depends."""
    cone = Cones(schedule_of(circuit).operations, [site])
    axes = draw_lattice(title, device)
    mark_sites(axes, device, [site], "a qubit", INK, marker="s")
    mark_sites(axes, device, set(cone.on_site) - {site}, "its past light cone", LOOKS["rotated"].color)
    draw_key(axes)
    return axes


def half_way(title: str, device: Device, circuit: Circuit) -> Axes:
    """Mark the qubits that are read and those that are live, half way through the engine's own plan."""
    schedule = schedule_of(circuit)
    moves = schedule.plan(len(schedule.operations)).moves
    done = moves[: len(moves) // 2]
    opened = {site for kind, _, site in done if kind == "open"}
    read = {site for kind, _, site in done if kind == "read"}
    axes = draw_lattice(title, device)
    mark_sites(axes, device, read, "read", GREY, marker="s")
    mark_sites(axes, device, opened - read, "live: the MPS", LIVE)
    mark_sites(axes, device, set(range(circuit.size)) - opened, "untouched", "white")
    draw_key(axes)
    return axes


def draw_lattice(title: str, device: Device) -> Axes:
    lines, columns = np.transpose(device.places)
    axes = canvas(title, (-1, columns.max() + 1), (lines.max() + 1, -1), height=3.3)
    for pattern in device.patterns:
        ends = np.transpose(pattern)
        axes.plot(columns[ends], lines[ends], color=PALE, linewidth=2, zorder=0)
    return axes


def mark_sites(
    axes: Axes, device: Device, sites: Iterable[int], label: str, color: str, marker: str = "o"
) -> None:
    lines, columns = np.transpose([device.places[site] for site in sorted(sites)])
    axes.plot(columns, lines, marker, color=color, markeredgecolor=GREY, markeredgewidth=0.5, label=label)


def draw_key(axes: Axes) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, columnspacing=0.8, handletextpad=0)


def against_depth(scheme: str, bonds: xr.DataArray, max_bond: int) -> Axes:
    """Plot bonds with dims (error, trajectory, time). A mean is a lower bound if any trajectory is capped."""
    axes = panel(LOOKS[scheme].label.capitalize(), "layers", "largest bond")
    axes.set_yscale("log", base=2)
    axes.axhline(max_bond, color=PALE, zorder=0)
    errors = bonds["error"].values
    for k, color in enumerate(shades(scheme, len(errors))):
        own = bonds.isel(error=k).dropna("time", how="all")
        depths = own["time"].values
        mean = own.mean("trajectory").values
        marker = MARKERS[k % len(MARKERS)]
        label = rf"$\varepsilon$ = {errors[k]:g}"
        bars = axes.errorbar(
            depths, mean, standard_error(own).values, marker=marker, color=color, label=label
        )
        capped = (own == max_bond).any("trajectory").values
        look: dict[str, Any] = {"color": color, "linestyle": "", "zorder": 3}
        bounds = axes.plot(
            depths[capped], mean[capped], marker, mfc="white", label=f"_{label}, capped", **look
        )
        look |= {"marker": r"$\uparrow$", "markersize": 7, "label": "_nolegend_"}
        arrows = axes.plot(depths[capped], 1.25 * mean[capped], **look)
        curves.nudge(axes, [*bars.get_children(), *bounds, *arrows], 1.8 * (k - (len(errors) - 1) / 2))
    ticks = 2 ** np.arange(2, max_bond.bit_length())
    axes.set_yticks(ticks, ticks)
    axes.set_xticks(bonds["time"].values)
    axes.set(ylim=(3, 1.6 * max_bond), xlim=(bonds["time"][0] - 0.4, bonds["time"][-1] + 0.4))
    axes.legend(loc="lower right")
    return axes
