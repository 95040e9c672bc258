"""A study's results in the book's style: one panel for each family of curves."""

import math
from itertools import product
from pathlib import Path
from typing import Any

import xarray as xr

from unraveling.analysis import collapse
from unraveling.paper.figures import curves, scaling
from unraveling.paper.sweep import present
from unraveling.paper.thresholds import critical
from unraveling.plotting.looks import LOOKS, shades
from unraveling.plotting.panels import Axes, as_pdf, as_png, panel
from unraveling.runs.labels import printable
from unraveling.runs.point import Points
from unraveling.runs.store.files import write_whole
from unraveling.runs.study.toml import choose
from unraveling.schemes.named import NAMED

MOST_PANELS = 48
FORMATS = {".png": as_png, ".pdf": as_pdf}


def plot_study(
    data: xr.Dataset, observable: str | None, against: str | None, output: Path, shared: str = ""
) -> list[str]:
    """Write the figure, and return a line on each collapse. `shared` names the scheme, if no axis does."""
    suffix = output.suffix.lower()
    if suffix not in FORMATS:
        raise ValueError(f"the figure's name must end in .png or .pdf, and it is {output}.")
    name = _observable(data, observable)
    samples = data[name]
    grid = [str(dim) for dim in samples.dims[: samples.dims.index("trajectory")]]
    x = _default_x(samples, grid)
    if against:
        x = choose("axis", against, [*grid, "time"])
    samples = samples.mean([dim for dim in samples.dims if dim not in (*grid, "trajectory", x)])
    series = _series(samples, grid, x)
    apart = [dim for dim in grid if dim not in (x, series)]  # each of their labels gets its own panel
    count = math.prod(data.sizes[dim] for dim in apart)
    if count > MOST_PANELS:
        raise ValueError(f"this would take {count} panels, and the limit is {MOST_PANELS}.")
    ylabel = f"Re {name}" if samples.dtype.kind == "c" else name

    panels = []
    lines = []
    for labels in product(*(data[dim].values.tolist() for dim in apart)):
        at = dict(zip(apart, labels, strict=True))
        selected = samples.sel(at).real
        if selected.isnull().all():
            continue
        scheme = at.get("scheme", shared)
        title = ", ".join(_label(dim, label) for dim, label in at.items())
        if name.startswith("I3") and series == "size" and x == "rate":
            axes, finding = _crossing(selected, scheme)
            lines.append(f"{title or name}: {finding}")
        else:
            axes = _curves(selected, scheme, x, series, ylabel)
        heading = f"{printable(title)}\n{printable(name)}, {_trajectories(selected)}"
        axes.set_title(heading.strip(), parse_math=False)
        panels.append(axes)
    write_whole(output, FORMATS[suffix](panels))
    return lines


draw = plot_study  # its name in version 1.0


def shared_scheme(points: Points) -> str:
    """Return the name of the scheme that all points have, or nothing."""
    for name, make in NAMED.items():
        if all(point.job.scheme == make() for _, point in points):
            return name
    return ""


def _observable(data: xr.Dataset, wanted: str | None) -> str:
    names = list(map(str, data))
    if not names:
        raise ValueError("there is nothing to draw.")
    if not wanted:
        return "I3" if "I3" in names else names[0]
    if wanted in names:
        return wanted
    return choose("observable", wanted, names)


def _default_x(samples: xr.DataArray, grid: list[str]) -> str:
    """Return the rate for I3, or else the last number of the grid that varies, or else time."""
    varying = [dim for dim in grid if samples[dim].dtype.kind in "if" and samples.sizes[dim] > 1]
    if str(samples.name).startswith("I3") and "rate" in varying:
        return "rate"
    return varying[-1] if varying else "time"


def _series(samples: xr.DataArray, grid: list[str], x: str) -> str | None:
    """Return the dim that tells the curves of one panel apart."""
    varying = [dim for dim in grid if dim != x and samples.sizes[dim] > 1]
    if x == "rate" and "size" in varying:
        return "size"
    return varying[-1] if varying else None


def _crossing(samples: xr.DataArray, scheme: str) -> tuple[Axes, str]:
    """Return a panel of I3 against the rate with its collapse, and what the collapse found."""
    fit = None
    band = None
    try:
        fit = collapse(samples)
        band = critical(fit)
        finding = str(fit)
    except ValueError as error:
        finding = f"no collapse: {error}"
    axes = scaling.crossing(samples, scheme, band, "")
    sizes = present(samples)["size"].values.tolist()
    return scaling.collapsed(axes, fit, sizes, scheme), finding


def _curves(samples: xr.DataArray, scheme: str, x: str, series: str | None, ylabel: str) -> Axes:
    axes = panel("", _literal(x), _literal(ylabel))
    if samples[x].dtype.kind in "UO":
        samples = samples.assign_coords({x: [_literal(str(label)) for label in samples[x].values]})
    if x == "max_bond":
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    members = [("", samples)]
    if series:
        members = [(str(label), samples.sel({series: label})) for label in samples[series].values]
    members = [(label, member) for label, member in members if member.notnull().any()]
    for (label, member), color in zip(members, shades(scheme, len(members)), strict=True):
        if label in LOOKS:  # a scheme keeps its own look
            curves.points(axes, member, label)
        else:
            text = _literal(f"{series} = {label}") if series else None
            curves.points(axes, member, scheme, color=color, label=text)
    return axes


def _label(dim: str, label: Any) -> str:
    if isinstance(label, str):
        return label
    return f"{dim} = {label}"


def _trajectories(samples: xr.DataArray) -> str:
    """Return the number of trajectories at a point, or their range."""
    counts = samples.count("trajectory").values
    least = counts[counts > 0].min()
    most = counts.max()
    if most == 1:
        return "1 sample"
    if least == most:
        return f"{most} trajectories"
    return f"{least}–{most} trajectories"


def _literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return printable(text).replace("$", r"\$")
