"""Our stored curves beside the published ones."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from unraveling.channels.operators import Reals
from unraveling.paper.device import clifford, experiment

TOLERANCE = 0.005  # between two χ, for a value to count as converged. It is about the device's error bar.


class Comparison(NamedTuple):
    """One figure at one noise gain, at the angles where our value has converged.

    Attributes:
        ours: The value at the larger χ.
        truncation: Its distance from the value at the smaller χ. In figure 4b it is at least the change
            to a third χ at gain 1, at the next angle that has one, and beyond those it is infinite.
        published: The device's value, or at gain 0 the exact one.
        error: Of the published value, or NaN if the table has none.
        at_clifford: Whether the angle is the figure's Clifford angle.
        unconverged: The angles that were computed and are left out.
        bonds: The two χ.
    """

    theta: Reals
    ours: Reals
    truncation: Reals
    published: Reals
    error: Reals
    at_clifford: NDArray[np.bool_]
    unconverged: Reals
    bonds: tuple[int, int]

    @property
    def residuals(self) -> Reals:
        return self.published - self.ours

    @property
    def pulls(self) -> Reals:
        """The residuals in units of both errors together."""
        return self.residuals / np.hypot(self.error, self.truncation)

    def rescaled(self) -> "Comparison":
        """Return the other angles, with ours scaled to meet the device at the Clifford angle."""
        shape = self.ours / self.ours[self.at_clifford]
        scale = self.published[self.at_clifford]
        scaled = self._replace(
            ours=shape * scale,
            truncation=self.truncation * abs(scale / self.ours[self.at_clifford]),
            error=np.hypot(self.error, shape * self.error[self.at_clifford]),
        )
        return scaled.where(~self.at_clifford)

    def where(self, kept: NDArray[np.bool_]) -> "Comparison":
        """Return some of the angles."""
        return self._replace(
            theta=self.theta[kept],
            ours=self.ours[kept],
            truncation=self.truncation[kept],
            published=self.published[kept],
            error=self.error[kept],
            at_clifford=self.at_clifford[kept],
        )


def compare(samples: xr.Dataset, figure: str, gain: float) -> Comparison:
    """Return one curve of the study "device", with the published values at its angles."""
    values = _stored(samples, figure, gain)[:2].dropna("milliradians")
    coarse, fine = values.values
    table = experiment.measured(figure, gain) if gain else experiment.noise_free(figure)
    labels = np.rint(1000 * table.theta).tolist()
    rows = [labels.index(label) for label in values["milliradians"].values]
    theta = table.theta[rows]
    truncation = abs(fine - coarse)
    if figure == "4b":
        angles, _, changes = third_bond(samples)
        next_checked = np.searchsorted(angles, theta - 1e-9)
        truncation = np.maximum(truncation, np.append(changes, np.inf)[next_checked])
    converged = truncation <= TOLERANCE
    smaller, larger = values["max_bond"].values.tolist()
    return Comparison(
        theta=theta,
        ours=fine,
        truncation=truncation,
        published=table.value[rows],
        error=table.error[rows],
        at_clifford=abs(theta - clifford.ANGLES[figure]) < 1e-3,
        unconverged=theta[~converged],
        bonds=(smaller, larger),
    ).where(converged)


def third_bond(samples: xr.Dataset) -> tuple[Reals, Reals, Reals]:
    """Return the angles at which figure 4b has three χ, and the changes to the second and to the third."""
    values = _stored(samples, "4b", 1.0).dropna("milliradians")
    to_second, to_third = abs(np.diff(values.values, axis=0))
    return values["milliradians"].values / 1000, to_second, to_third


def _stored(samples: xr.Dataset, figure: str, gain: float) -> xr.DataArray:
    """Return a curve with the dims (max_bond, milliradians), both rising."""
    values = samples["value"].sel(figure=figure, gain=gain).isel(trajectory=0, time=0)
    values = values.dropna("max_bond", how="all").sortby(["max_bond", "milliradians"])
    return values.transpose("max_bond", "milliradians")


def compare_all(samples: xr.Dataset) -> dict[str, dict[float, Comparison]]:
    """Return every stored curve, by figure and gain."""
    counts = samples["value"].count(set(samples["value"].dims) - {"figure", "gain"})
    return {
        figure: {
            gain: compare(samples, figure, gain)
            for gain in sorted(samples["gain"].values.tolist())
            if counts.sel(figure=figure, gain=gain)
        }
        for figure in sorted(samples["figure"].values.tolist())
    }
