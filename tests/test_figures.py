"""A figure shows the numbers that it is given."""

import numpy as np
import xarray as xr

from unraveling.paper.figures import curves, style


def test_points_are_means_with_one_standard_error_of_the_trajectories_present():
    samples = xr.DataArray([[1, 3, np.nan], [0, 3, 6]], {"rate": [0.1, 0.2]}, ["rate", "trajectory"])
    axes = style.panel("")
    curves.points(axes, samples, "heuristic")
    ((line, _, (bars,)),) = axes.containers
    np.testing.assert_allclose(line.get_xydata(), [[0.1, 2], [0.2, 3]])
    np.testing.assert_allclose(np.ptp(bars.get_segments(), axis=1)[:, 1] / 2, [1, np.sqrt(3)])
    assert (line.get_color(), line.get_marker()) == style.LOOKS["heuristic"][1:]
