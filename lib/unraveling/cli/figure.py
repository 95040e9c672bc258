"""A study's results in the book's style: one panel for each family of curves."""

import io
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages

from unraveling.analysis import collapse
from unraveling.paper.figures import curves, scaling
from unraveling.paper.figures.style import LOOKS, as_png, panel, shades
from unraveling.paper.published import Estimate
from unraveling.paper.sweep import present
from unraveling.runs.labels import printable
from unraveling.runs.point import Points
from unraveling.runs.store.files import write_whole
from unraveling.runs.study.toml import choose
from unraveling.schemes.named import NAMED

MOST_PANELS = 48


def draw(
    data: xr.Dataset, observable: str | None, against: str | None, output: Path, shared: str = ""
) -> list[str]:
    """Write the figure, and return a line on each collapse. `shared` names the scheme, if no axis does."""
    if output.suffix.lower() not in (".png", ".pdf"):
        raise ValueError(f"the figure's name must end in .png or .pdf, and it is {output}.")
    if not (names := list(map(str, data))):
        raise ValueError("there is nothing to draw.")
    name = observable or ("I3" if "I3" in names else names[0])
    samples = data[name := name if name in names else choose("observable", name, names)]
    grid = [str(dim) for dim in samples.dims[: samples.dims.index("trajectory")]]
    numeric = [dim for dim in grid if data[dim].dtype.kind in "if" and data.sizes[dim] > 1]
    x = choose("axis", against, [*grid, "time"]) if against else ["time", *numeric][-1]
    if not against and name.startswith("I3") and "rate" in numeric:
        x = "rate"
    samples = samples.mean([dim for dim in samples.dims if dim not in (*grid, "trajectory", x)])
    others = [dim for dim in grid if dim != x and data.sizes[dim] > 1]
    series = "size" if "size" in others and x == "rate" else next(reversed(others), None)
    apart = [dim for dim in grid if dim not in (x, series)]
    if (count := np.prod([data.sizes[dim] for dim in apart])) > MOST_PANELS:
        raise ValueError(f"this would take {count} panels, and the limit is {MOST_PANELS}.")
    panels, lines = [], []
    for labels in product(*(data[dim].values.tolist() for dim in apart)):
        at = dict(zip(apart, labels, strict=True))
        if (own := samples.sel(at).real).isnull().all():
            continue
        scheme = at.get("scheme", shared)
        title = ", ".join(v if isinstance(v, str) else f"{k} = {v}" for k, v in at.items())
        if name.startswith("I3") and (series, x) == ("size", "rate"):
            try:
                fit = collapse(own)
                lines.append(f"{title or name}: {fit}")
            except ValueError as error:
                fit = None
                lines.append(f"{title or name}: no collapse: {error}")
            band = Estimate(fit.critical_rate, fit.critical_rate_error) if fit else None
            sizes = present(own)["size"].values.tolist()
            new = [scaling.collapsed(scaling.crossing(own, scheme, band, ""), fit, sizes, scheme)]
        else:
            new = [_curves(own, scheme, x, series, f"Re {name}" if samples.dtype.kind == "c" else name)]
        counts = own.count("trajectory").values
        span = "–".join(map(str, dict.fromkeys([counts[counts > 0].min(), counts.max()])))
        source = f"{printable(name)}, {span} {'sample' if span == '1' else 'trajectories'}"
        for axes in new:
            axes.set_title(f"{printable(title)}\n{source}".strip(), parse_math=False)
        panels += new
    write_whole(output, _pdf(panels) if output.suffix.lower() == ".pdf" else as_png(panels))
    return lines


def shared_scheme(points: Points) -> str:
    """Return the name of the scheme that all points have, or nothing."""
    return next((name for name, make in NAMED.items() if all(p.job.scheme == make() for _, p in points)), "")


def _curves(samples: xr.DataArray, scheme: str, x: str, series: str | None, name: str) -> Axes:
    axes = panel("", _literal(x), _literal(name))
    if samples[x].dtype.kind in "UO":
        samples = samples.assign_coords({x: [_literal(str(label)) for label in samples[x].values]})
    if x == "max_bond":
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    members = (
        [(str(v), samples.sel({series: v})) for v in samples[series].values] if series else [("", samples)]
    )
    members = [(label, own.dropna(x, how="all")) for label, own in members if own.notnull().any()]
    for (label, own), color in zip(members, shades(scheme, len(members)), strict=True):
        text = _literal(f"{series} = {label}") if series else None
        look: dict[str, Any] = {} if label in LOOKS else {"color": color, "label": text}
        curves.points(axes, own, label if label in LOOKS else scheme, **look)
    return axes


def _literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return printable(text).replace("$", r"\$")


def _pdf(panels: list[Axes]) -> bytes:
    with PdfPages(buffer := io.BytesIO()) as pages:
        for axes in panels:
            pages.savefig(axes.get_figure(root=True))
    return buffer.getvalue()
