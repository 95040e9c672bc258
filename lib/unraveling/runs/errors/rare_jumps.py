"""Whether a standard error is small only because no trajectory has made some rare jump.

An event that n trajectories never saw may still have a chance of 3/n, and the scatter knows nothing of it.
So a value that hardly scatters is suspect. In a small model the density matrix settles the matter.
In a large one it stays suspect if the channels make jumps rare.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Reals, Sites
from unraveling.engines.branches import most_bits
from unraveling.engines.density import DensityMatrix
from unraveling.models.dynamic import in_order
from unraveling.models.levels import shape_of, total_levels
from unraveling.models.mixed import kept_trajectories, mixed_start
from unraveling.models.model import Layer, Operation
from unraveling.observables.bits import Probability
from unraveling.observables.limits import Limits, constants, limits
from unraveling.observables.windowed import Windowed
from unraveling.runs.errors.sampling import standard_error
from unraveling.runs.job import Job
from unraveling.schemes.fixed import Fixed
from unraveling.seeds import Stream, generator

if TYPE_CHECKING:
    import xarray as xr

RARE = 7  # with more events than this expected, the chance of seeing none is under 0.001
SIGMAS = 5
FEWEST = 20  # trajectories for a warning: fewer are a trial, whose scatter is small by chance too often
# The shares of the width of a spectrum from which a shift brings a warning.
SHARE_WITHOUT_SCATTER = 0.0025
SHARE_WITH_SCATTER = 0.02
# Up to these a density matrix takes about a millisecond for a step, and a few seconds in all.
MOST_ENTRIES = 4**6
MOST_LEVELS = 4
MOST_STEPS = 5000
MOST_ENTRIES_IN_BRANCHES = 4**9


def hidden_errors(job: Job, samples: xr.Dataset) -> dict[str, Reals]:
    """Return by how much unseen jumps may have moved the values whose samples are all equal."""
    suspects = Suspects(job, samples)
    errors = {}
    for name in suspects.limits:
        equal = suspects.all_equal(name)
        if equal.any():
            errors[name] = np.where(equal, suspects.shift(name), 0.0)
    return errors


def jump_doubt(job: Job, samples: xr.Dataset) -> str | None:
    """Return a warning if unseen jumps may have moved a mean by much, and by far more than its error."""
    suspects = Suspects(job, samples)
    if suspects.n < FEWEST:
        return None
    for name, ends in suspects.limits.items():
        equal = suspects.all_equal(name)
        share = np.where(equal, SHARE_WITHOUT_SCATTER, SHARE_WITH_SCATTER)
        tolerated = np.maximum(share * ends.width, SIGMAS * suspects.sem(name))
        possible = tolerated < ends.width * RARE / suspects.n
        if not suspects.small and not isinstance(job.scheme, Fixed):
            possible &= equal  # an adaptive scheme's outcomes are not known ahead
        if not possible.any():
            continue
        shifts = suspects.shift(name)
        too_large = shifts[possible & (shifts > tolerated)]
        if too_large.size:
            return (
                f"{name!r} may be off by {too_large.max():.1g}, though its samples hardly scatter: "
                f"{suspects.n:,} trajectories can miss a rare jump. "
                f"Run more of them, or use DensityMatrix or MPO."
            )
    return None


class Suspects:
    """The expectation values of a run of trajectories. What is costly is found only when it is asked for.

    Attributes:
        n: The number of trajectories.
        limits: The ends of the spectrum of each observable that is an expectation value.
        small: Whether the density matrix is cheap.
    """

    def __init__(self, job: Job, samples: xr.Dataset) -> None:
        self.job = job
        self.samples = samples
        self.n = samples.sizes["trajectory"]
        model = job.model
        self.limits: dict[str, Limits] = {}
        if self.n > 1 and job.stochastic and not model.random:
            for name, observable in job.observables.items():
                ends = limits(observable)
                if ends and name in samples:
                    self.limits[name] = ends
        few_entries = max(shape_of(model)) <= MOST_LEVELS and total_levels(model) ** 2 <= MOST_ENTRIES
        # Kept trajectories have missed jumps of their own, which their density matrix would miss too.
        self.small = few_entries and job.stops[-1] <= MOST_STEPS and not kept_trajectories(job.runnable)
        self.dynamic = bool(job.runnable.register_sizes)
        if self.small and self.dynamic:
            bits = most_bits(job.runnable, self._exact_job.driver.observed)
            self.small = model.dimension ** (2 * model.size + bits) <= MOST_ENTRIES_IN_BRANCHES

    def sem(self, name: str) -> Reals:
        return standard_error(self.samples[name].values)

    def all_equal(self, name: str) -> NDArray[np.bool_]:
        """Say which values are the same in all trajectories, but for rounding."""
        # Equal trajectories round alike, so a quarter of the digits is all that they can lose.
        rounding = self.job.engine.resolution**1.5 * self.limits[name].norm
        return self.sem(name) * np.sqrt(self.n) <= rounding

    def shift(self, name: str) -> Reals:
        """Return how far unseen jumps may have moved each mean, with dims (time, …)."""
        mean = self.samples[name].values.mean(axis=0)
        ends = self.limits[name]
        bound = np.broadcast_to(
            self.swing(name) * self.unseen_chance, mean.T.shape
        ).T  # time is the first axis
        if self.dynamic and not self.small and isinstance(self.job.observables[name], Probability):
            bound = np.full(mean.shape, 3 / self.n)  # it counts outcomes, of which any may be rare
        bound = np.where(constants(self.job.observables[name], self.job.model.size), 0.0, bound)
        if not self.small or not bound.any():
            return bound
        gap = np.abs(mean - self.exact[name])
        return np.where(gap > self.job.engine.resolution * ends.norm, np.minimum(gap, bound), 0.0)

    def swing(self, name: str) -> float:
        """Return by how much one jump can move a sample.

        Windows take most of a jump into account exactly. What is left shows in the range of their samples,
        once every noisy site has had its jumps.
        """
        width = self.limits[name].width
        windowed = isinstance(self.job.observables[name], Windowed)
        if not windowed or self.small or mixed_start(self.job.runnable):
            return width
        by_the_end = self.n * self._expected_jumps()[-1]
        if (by_the_end[by_the_end > 0] < RARE).any():
            return width
        samples = self.samples[name].values
        return min(width, 2 * float(np.abs(samples - samples.mean(axis=0)).max()))

    @cached_property
    def unseen_chance(self) -> Reals:
        """The chance, until each recorded time, of a jump or a start that all may have missed."""
        if self.small and self.dynamic:  # any measurement may have a rare outcome
            return np.full(len(self.job.stops), RARE / self.n)
        expected = self._expected_jumps()
        start = mixed_start(self.job.runnable)
        rare_start = start.chance_of_rare(min(RARE / self.n, 0.5)) if start else 0.0
        if self.small:
            return np.minimum(expected.sum(axis=1) + rare_start, RARE / self.n)
        rare = np.where(expected < min(RARE / self.n, 0.5), expected, 0)
        return np.minimum(rare.max(axis=1) + rare_start, 3 / self.n)

    @cached_property
    def exact(self) -> dict[str, Reals]:
        """The values from the density matrix."""
        return self._exact_job.run(0).values

    @cached_property
    def _exact_job(self) -> Job:
        job = self.job
        linear = {name: job.observables[name] for name in self.limits}
        return replace(job, model=job.grouped, engine=DensityMatrix(), observables=linear, keep_states=False)

    def _expected_jumps(self) -> Reals:
        """Return the most jumps that a trajectory can expect until each recorded time, as (time, site)."""
        job = self.job
        chance_of = cache(lambda channel: _chance(job, channel))
        steps = iter(job.runnable.steps(generator(job.seed, 0, Stream.GATES)))
        total = np.zeros(job.model.size)
        totals = []
        previous = None
        for count in np.diff(job.stops, prepend=0).tolist():
            for step in islice(steps, count):
                if step is not previous:  # a chain repeats its step
                    added = _by_site(step.layers, job.model.size, chance_of)
                previous = step
                total = total + added
            totals.append(total)
        return np.array(totals)


def _by_site(layers: Sequence[Layer | Operation], size: int, chance_of: Callable[[Channel], float]) -> Reals:
    chances = np.zeros(size)
    for sites, channel in _channels(layers):
        if len(channel.kraus) > 1:
            chances[list(sites)] += chance_of(channel)
    return chances


def _channels(layers: Sequence[Layer | Operation]) -> Iterator[tuple[Sites, Channel]]:
    for layer in in_order(layers):
        if isinstance(layer, Operation):
            for channel, legs in layer.stages:
                yield tuple(layer.sites[leg] for leg in legs), channel
        elif isinstance(layer, Layer) and layer.noise:
            for site, channel in enumerate(layer.noise.channels):
                yield (site,), channel


def _chance(job: Job, channel: Channel) -> float:
    """Return the most that all outcomes but the commonest can have, in any state."""
    if isinstance(job.scheme, Fixed) and channel.dimension in shape_of(job.model):
        kraus = job.scheme.kraus(channel)
    else:
        kraus = channel.minimal().kraus
    effects = kraus.conj().mT @ kraus
    commonest = np.trace(effects, axis1=1, axis2=2).real.argmax()
    all_others = np.delete(effects, commonest, axis=0).sum(axis=0)
    return float(np.linalg.eigvalsh(all_others)[-1])
