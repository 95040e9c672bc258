"""What `Result.plot` shows of each observable: the means and errors of its panels."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import xarray as xr

from unraveling.plotting.curves import Curve
from unraveling.plotting.overview import BarPanel, CurvePanel
from unraveling.runs.errors.sampling import standard_error
from unraveling.runs.labels import printable

MOST_CURVES = 4  # with more sites than this, one curve shows their mean
MOST_BARS = 16


def curve_panels(samples: xr.DataArray) -> list[CurvePanel]:
    """Return an observable against time, and against its last dim at the last time, where either varies.

    Args:
        samples: With dims (trajectory, time, …).
    """
    own_dims = samples.dims[2:]
    panels = []
    if not own_dims or (len(own_dims) == 1 and samples.sizes["time"] > 1):
        panels.append(_against_time(samples))
    if own_dims:
        panels.append(_at_last_time(samples))
    return panels


def bar_panel(samples: xr.DataArray, counts: Counter[str], stochastic: bool) -> BarPanel:
    """Return the shares of the commonest bit strings at the last time.

    Args:
        samples: With dims (trajectory, time, shot, bit).
        counts: Their tally at the last time.
        stochastic: Whether there are trajectories, whose scatter gives the error.
    """
    strings = sorted(string for string, _ in counts.most_common(MOST_BARS))
    patterns = [list(map(int, string.replace(" ", ""))) for string in strings]  # (string, bit)
    bits = samples.values[:, -1, :, None]  # (trajectory, shot, 1, bit)
    shares = (bits == patterns).all(axis=-1).mean(axis=1)  # (trajectory, string)
    mean = shares.mean(axis=0)
    binomial_error = np.sqrt(mean * (1 - mean) / samples.sizes["shot"])
    error = standard_error(shares) if stochastic else binomial_error
    return BarPanel(printable(_title_at_last_time(samples)), Curve(strings, mean, error))


def _against_time(samples: xr.DataArray) -> CurvePanel:
    if samples.ndim == 2:
        return _panel(str(samples.name), "time", {"": samples})
    dim = str(samples.dims[2])
    if samples.sizes[dim] > MOST_CURVES:
        return _panel(f"{samples.name}, mean over {dim}", "time", {"": samples.mean(dim)})
    each_site = {f"{dim} {label}": own for label, own in samples.groupby(dim)}
    return _panel(str(samples.name), "time", each_site)


def _at_last_time(samples: xr.DataArray) -> CurvePanel:
    """Of a table, such as a correlation, this shows the middle row."""
    title = _title_at_last_time(samples)
    row = samples.isel(time=-1)
    for dim in samples.dims[2:-1]:
        middle = samples[dim].values[samples.sizes[dim] // 2]
        row = row.sel({dim: middle})
        title += f", {dim} {middle}"
    return _panel(title, str(samples.dims[-1]), {"": row})


def _title_at_last_time(samples: xr.DataArray) -> str:
    return f"{samples.name} at time {float(samples['time'][-1]):g}"


def _panel(title: str, against: str, labelled: Mapping[str, xr.DataArray]) -> CurvePanel:
    """Return a curve for each real array with dims (trajectory, `against`), and two for each complex one."""
    curves = {}
    for label, samples in labelled.items():
        values = samples.values.reshape(samples.shape[:2])
        parts = {label: values}
        if np.iscomplexobj(values):
            parts = {f"Re {label}": values.real, f"Im {label}": values.imag}
        for name, part in parts.items():
            curves[printable(name)] = Curve(samples[against].values, part.mean(axis=0), standard_error(part))
    return CurvePanel(printable(title), printable(against), curves)
