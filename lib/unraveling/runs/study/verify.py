"""Recompute stored trajectories from their seeds, and compare."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.operators import Reals
from unraveling.observables.entropies import I3
from unraveling.runs.errors.sampling import standard_error
from unraveling.runs.job import Job
from unraveling.runs.point import Point
from unraveling.runs.pooling import rows
from unraveling.runs.result import Result
from unraveling.runs.store.identity import NUMERICS, numerics
from unraveling.schemes.fixed import SpinModel

STATISTICAL_SAMPLE = 40
FALSE_ALARM = 1e-4  # for each point that comes to the statistical test
ROUNDING = 1e-6
SINGLE_ROUNDING = 1e-4
ESTIMATE_ROUNDING = 0.02  # rounding can add a step to the quadrature of I3


class Verdict(NamedTuple):
    """Whether a point's stored trajectories agree with their replays, and in what way."""

    passed: bool
    text: str


def verify(
    points: Sequence[Point], sample: int, seed: int | None, advance: Callable[[list[Point]], None]
) -> dict[Point, Verdict]:
    """Judge each stored point on `sample` random trajectories. `advance` computes them, or as many as it may.

    Under the same version of the numerics a replay must agree to rounding, on any machine. But in single
    precision or under truncation, rounding now and then tips an outcome, and that trajectory goes its own
    way. Then a larger sample must mostly agree at its first recorded time, and must agree in the mean.
    """
    rng = np.random.default_rng(seed)
    results = {point: point.result() for point in points}
    stored = {point: result for point, result in results.items() if result}
    order = {
        point: rng.permutation(result.samples["trajectory"].values).tolist()
        for point, result in stored.items()
    }
    replays = {point: Point(point.job, point.goal) for point in stored}
    verdicts: dict[Point, Verdict] = {}
    for is_last_round in False, True:
        count = max(sample, STATISTICAL_SAMPLE) if is_last_round else sample
        for point, replay in replays.items():
            replay.want(order[point][:count])
        advance(list(replays.values()))
        for point, replay in list(replays.items()):
            if not replay.held:  # `advance` did not get to it
                del replays[point]
                continue
            verdict = _judge(point.job, stored[point], replay.held, is_last_round)
            if verdict is not None:
                verdicts[point] = verdict
                del replays[point]
    return verdicts


def _judge(job: Job, stored: Result, new: Result, is_last_round: bool) -> Verdict | None:
    """Compare replays with the stored trajectories of their numbers. None asks for a larger sample."""
    numbers = new.samples["trajectory"].values
    old = rows(stored, np.searchsorted(stored.samples["trajectory"].values, numbers))
    environments = old.provenance["environment"].values
    same_arithmetic = environments == new.provenance["environment"].values
    names = [name for name in new.samples if name in old.samples]
    if '"single"' in job.parameters and not same_arithmetic.all():
        # These then also count the rounding of every split, which other arithmetic shifts one way.
        names = [name for name in names if name not in ("discarded_weight", "worst_bond_weight")]
    if any(old.samples[name].shape != new.samples[name].shape for name in names):
        return Verdict(False, "the stored arrays have other shapes")
    before = _table(old, names)
    after = _table(new, names)
    equal = (before == after) | (np.isnan(before) & np.isnan(after))
    gaps = np.where(equal, 0, np.abs(before - after))
    if not gaps.any():
        return Verdict(True, "identical")
    close = gaps <= _rounding(job) * np.maximum(1, np.abs(after))

    # The trajectories that must repeat to rounding on any machine, unless rounding can tip an outcome.
    pinned = np.array([numerics(each) == NUMERICS and not job.searches for each in environments])
    fragile = _rounding(job) > ROUNDING or "discarded_weight" in job.engine.diagnostics
    wrong = same_arithmetic & gaps.any(axis=(1, 2))
    if not fragile:
        wrong |= pinned & ~close.all(axis=(1, 2))
    if wrong.any():
        k = np.argmax(wrong)
        return Verdict(
            False, f"trajectory {numbers[k]} differs from its replay, by up to {gaps[k].max():.2g}"
        )
    if close.all():
        return Verdict(True, "equal to rounding")
    if not is_last_round:
        return None
    n = len(numbers)
    if n < 2:
        return Verdict(False, f"the only trajectory differs from its replay, by up to {gaps.max():.2g}")
    astray = pinned & ~close[:, 0].all(axis=1)
    if astray.sum() > n / 2:
        return Verdict(
            False, f"{astray.sum()} of {n} trajectories differ from their replay at the first time"
        )
    return _judge_means(before.reshape(n, -1), after.reshape(n, -1), close.reshape(n, -1))


def _judge_means(before: Reals, after: Reals, close: NDArray[np.bool_]) -> Verdict:
    """Apply a paired t-test to each column of tables with the dims (trajectory, value)."""
    from scipy.stats import t

    # Magnitudes too: a wrong scale leaves a mean of zero as it is.
    shifts = np.hstack([before - after, np.abs(before) - np.abs(after)])
    shifts[np.hstack([close, close])] = 0
    n, num_tests = shifts.shape
    errors = np.maximum(standard_error(shifts), 1e-12)
    score = np.abs(shifts.mean(axis=0) / errors).max()
    if score <= t.isf(FALSE_ALARM / 2 / num_tests, n - 1):
        return Verdict(True, "consistent in the mean")
    return Verdict(
        False, f"the mean of {n} trajectories differs from their replay by {score:.3g} standard errors"
    )


def _rounding(job: Job) -> float:
    """Return the relative difference that rounding explains."""
    if any(isinstance(each, I3) and each.method != "exact" for each in job.observables.values()):
        return ESTIMATE_ROUNDING
    # The spin model's search for a channel's rotation ends at about the accuracy of single precision.
    if '"single"' in job.parameters or (job.engine.pure and isinstance(job.scheme, SpinModel)):
        return SINGLE_ROUNDING
    return ROUNDING


def _table(result: Result, names: list[object]) -> Reals:
    """Return real numbers with the dims (trajectory, time, all the rest)."""
    shape = result.trajectories, result.samples.sizes["time"]
    arrays = [result.samples[name].values.reshape(*shape, -1) for name in names]
    table = np.dstack([np.empty((*shape, 0)), *arrays])
    return np.dstack([table.real, table.imag])
