"""Two figures that a reader can turn: inline JavaScript and SVG over numbers that were computed here."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from unraveling.paper import notebook as nb
from unraveling.paper.sweep import standard_error
from unraveling.paper.thresholds import Threshold
from unraveling.plotting.looks import LOOKS, shades

STEPS = 16  # of a quarter turn


def angles(threshold: Callable[[float, float], float], conventional: float, caption: str) -> Any:
    """Return sliders for θ and φ, with `threshold(θ, φ)`, which is NaN where there is no transition."""
    grid = np.linspace(0, np.pi / 2, STEPS + 1)
    values = [[_number(threshold(theta, phi)) for theta in grid] for phi in grid]
    colors = [LOOKS[scheme].color for scheme in ("rotated", "conventional")]
    return _widget("angles", {"values": values, "conventional": conventional, "colors": colors}, caption)


def collapse(
    samples: Mapping[str, xr.DataArray], found: Mapping[str, Threshold], symbol: str, caption: str
) -> Any:
    """Return sliders for p_c and ν over each scheme's samples, which have dims (size, rate, trajectory)."""
    schemes = [
        {
            "label": LOOKS[scheme].label,
            "rates": samples[scheme]["rate"].values.tolist(),
            "sizes": _curves(samples[scheme], scheme),
            "best": _best(found[scheme]),
        }
        for scheme in samples
    ]
    return _widget("collapse", {"schemes": schemes, "symbol": symbol}, caption)


def _curves(samples: xr.DataArray, scheme: str) -> list[dict[str, Any]]:
    """Return each size with its colour, and its points as (rate, mean, error)."""
    means = samples.mean("trajectory")
    errors = standard_error(samples)
    rates = samples["rate"].values.tolist()
    sizes = samples["size"].values.tolist()
    curves = []
    for size, color in zip(sizes, shades(scheme, len(sizes)), strict=True):
        rows = zip(rates, means.sel(size=size).values, errors.sel(size=size).values, strict=True)
        points = [list(map(_number, row)) for row in rows if np.isfinite(row).all()]
        curves.append({"size": size, "color": color, "points": points})
    return curves


def _best(found: Threshold) -> dict[str, float] | None:
    fit = found.fit
    if fit is None:
        return None
    return {"rate": fit.critical_rate, "nu": fit.nu, "least": float(fit.points["size"].min())}


def _number(value: float) -> float | None:
    if np.isfinite(value):
        return round(float(value), 5)
    return None


def _widget(kind: str, data: dict[str, Any], caption: str) -> Any:
    script = Path(__file__).with_suffix(".js").read_text("utf-8")
    # Jupyter runs a script without telling it where it stands, so it takes the figures that are still empty.
    roots = f'document.querySelectorAll(".{kind}-widget > div:empty")'
    call = f"{roots}.forEach((root) => {kind}(root, {json.dumps(data)}));"
    figure = f'<figure class="panels {kind}-widget"><div></div><figcaption>{caption}</figcaption></figure>'
    return nb.raw(f"{figure}<script>(() => {{\n{script}\n{call}\n}})();</script>")
