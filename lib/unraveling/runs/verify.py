"""Recompute stored trajectories from their seeds, and compare."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unraveling.runs.point import Point
from unraveling.runs.result import Result, rows

STATISTICAL_SAMPLE = 40
FALSE_ALARM = 1e-4  # for each point that comes to the statistical test
ROUNDING = 1e-6


class Verdict(NamedTuple):
    passed: bool
    text: str


def verify(
    points: Sequence[Point], sample: int, seed: int | None, advance: Callable[[list[Point]], None]
) -> dict[Point, Verdict]:
    """Judge each stored point on `sample` random trajectories. `advance` computes them, or as many as it may.

    Other arithmetic can tip an outcome, after which a trajectory goes its own way. Where that has happened,
    a larger sample is compared in the mean.
    """
    rng = np.random.default_rng(seed)
    stored = {point: result for point in points if (result := point.result())}
    order = {
        point: rng.permutation(result.samples["trajectory"].values).tolist()
        for point, result in stored.items()
    }
    replays = {point: Point(point.job, point.goal) for point in stored}
    verdicts: dict[Point, Verdict] = {}
    for count, last in (sample, False), (max(sample, STATISTICAL_SAMPLE), True):
        for point, replay in replays.items():
            replay.want(order[point][:count])
        advance(list(replays.values()))
        for point, replay in list(replays.items()):
            if not replay.held:
                del replays[point]
            elif verdict := _judge(stored[point], replay.held, last):
                verdicts[point] = verdict
                del replays[point]
    return verdicts


def _judge(stored: Result, new: Result, last: bool) -> Verdict | None:
    from scipy.stats import t

    numbers = new.samples["trajectory"].values
    old = rows(stored, np.searchsorted(stored.samples["trajectory"].values, numbers))
    names = [name for name in new.samples if name in old.samples]
    if any(old.samples[name].shape != new.samples[name].shape for name in names):
        return Verdict(False, "the stored arrays have other shapes")
    before, after = _table(old, names), _table(new, names)
    gaps = np.where((before == after) | (np.isnan(before) & np.isnan(after)), 0, np.abs(before - after))
    same = old.provenance["environment"].values == new.provenance["environment"].values
    if (wrong := np.flatnonzero(same & gaps.any(axis=1))).size:
        return Verdict(
            False,
            f"trajectory {numbers[wrong[0]]} differs from its replay, by up to {gaps[wrong[0]].max():.2g}",
        )
    if not gaps.any():
        return Verdict(True, "identical")
    close = gaps <= ROUNDING * (100 if '"single"' in new.parameters else 1) * np.maximum(1, np.abs(after))
    if close.all():
        return Verdict(True, "equal to rounding")
    if not last:
        return None
    if (n := len(numbers)) < 2:
        return Verdict(False, f"the only trajectory differs from its replay, by up to {gaps.max():.2g}")
    # Magnitudes too: a wrong scale leaves a mean of zero as it is.
    shifts = np.where(np.tile(close, 2), 0, np.hstack([before - after, np.abs(before) - np.abs(after)]))
    score = np.abs(shifts.mean(axis=0) / np.maximum(shifts.std(axis=0, ddof=1) / n**0.5, 1e-12)).max()
    if score <= t.isf(FALSE_ALARM / 2 / shifts.shape[1], n - 1):
        return Verdict(True, "consistent in the mean")
    return Verdict(
        False, f"the mean of {n} trajectories differs from their replay by {score:.3g} standard errors"
    )


def _table(result: Result, names: list[object]) -> NDArray[np.float64]:
    """Return a row of real numbers for each trajectory."""
    arrays = [result.samples[name].values.reshape(result.trajectories, -1) for name in names]
    table = np.hstack([np.empty((result.trajectories, 0)), *arrays])
    return np.hstack([table.real, table.imag])
