"""Whether a standard error is small only because no trajectory has made some rare jump.

An event that n trajectories never saw may still have a chance of 3/n, and the scatter knows nothing of it.
So a value that hardly scatters is suspect. In a small model the density matrix settles the doubt.
In a large one the doubt stands if the channels make jumps rare.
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
from unraveling.engines.density import DensityMatrix
from unraveling.models.model import Layer, Operation
from unraveling.observables.limits import Limits, constants, limits
from unraveling.runs.job import Job
from unraveling.schemes.fixed import Fixed
from unraveling.seeds import Stream, generator

if TYPE_CHECKING:
    import xarray as xr

RARE = 7  # with more events than this expected, the chance of seeing none is under 0.001
SIGMAS = 5
FEWEST = 20  # trajectories for a warning: fewer are a trial, whose scatter is small by chance too often
# Shares of the width of a spectrum, from which a shift brings a warning: with no scatter, and with some.
DOUBTFUL_SHARES = 0.0025, 0.02
# Up to these a density matrix takes about a millisecond for a step, and a few seconds in all.
MOST_ENTRIES, MOST_LEVELS, MOST_STEPS = 4**6, 4, 5000


def hidden_errors(job: Job, samples: xr.Dataset) -> dict[str, Reals]:
    """Return by how much unseen jumps may have moved the values whose samples are all equal."""
    suspects = Suspects(job, samples)
    return {
        name: np.where(still, suspects.shift(name), 0.0)
        for name in suspects.limits
        if (still := suspects.still(name)).any()
    }


def jump_doubt(job: Job, samples: xr.Dataset) -> str | None:
    """Return a warning if unseen jumps may have moved a mean by much, and by far more than its error."""
    suspects = Suspects(job, samples)
    if suspects.n < FEWEST:
        return None
    for name, ends in suspects.limits.items():
        still, sem = suspects.still(name), suspects.sem(name)
        least = np.maximum(np.where(still, *DOUBTFUL_SHARES) * ends.width, SIGMAS * sem)
        possible = least < ends.width * RARE / suspects.n
        if not suspects.small and not isinstance(job.scheme, Fixed):
            possible &= still  # an adaptive scheme's outcomes are not known ahead
        if possible.any() and (doubtful := possible & (suspects.shift(name) > least)).any():
            shift = suspects.shift(name)[doubtful].max()
            return (
                f"{name!r} may be off by {shift:.1g}, though its samples hardly scatter: {suspects.n:,} "
                f"trajectories can miss a rare jump. Run more of them, or use DensityMatrix or MPO."
            )
    return None


class Suspects:
    """The expectation values of a run of trajectories. What is costly is found only when it is asked for."""

    def __init__(self, job: Job, samples: xr.Dataset) -> None:
        self.job, self.samples, self.n = job, samples, samples.sizes["trajectory"]
        model = job.model
        self.limits: dict[str, Limits] = {}
        if self.n > 1 and job.engine.pure and not model.random:
            self.limits = {
                name: ends
                for name, each in job.observables.items()
                if name in samples and (ends := limits(each))
            }
        few_entries = model.dimension <= MOST_LEVELS and model.dimension ** (2 * model.size) <= MOST_ENTRIES
        self.small = few_entries and job.stops[-1] <= MOST_STEPS

    def sem(self, name: str) -> Reals:
        return self.samples[name].values.std(axis=0, ddof=1) / np.sqrt(self.n)

    def still(self, name: str) -> NDArray[np.bool_]:
        """Say which values are the same in all trajectories, but for rounding."""
        # Equal trajectories round alike, so a quarter of the digits is all that they can lose.
        rounding = self.job.engine.resolution**1.5 * self.limits[name].norm
        return self.sem(name) * np.sqrt(self.n) <= rounding

    def shift(self, name: str) -> Reals:
        """Return how far unseen jumps may have moved each mean."""
        mean, ends = self.samples[name].values.mean(axis=0), self.limits[name]
        chances = self.chances
        if self.small:
            chance = np.minimum(chances.sum(axis=1), RARE / self.n)
        else:
            rare = np.where(chances < min(RARE / self.n, 0.5), chances, 0)
            chance = np.minimum(rare.max(axis=1), 3 / self.n)
        most = np.broadcast_to(ends.width * chance, mean.T.shape).T
        most = np.where(constants(self.job.observables[name], self.job.model.size), 0.0, most)
        if not self.small or not most.any():
            return most
        gap = np.abs(mean - self.exact[name])
        return np.where(gap > self.job.engine.resolution * ends.norm, np.minimum(gap, most), 0.0)

    @cached_property
    def exact(self) -> dict[str, Reals]:
        job = self.job
        linear = {name: job.observables[name] for name in self.limits}
        exact = replace(job, model=job.grouped, engine=DensityMatrix(), observables=linear, keep_states=False)
        return exact.run(0).values

    @cached_property
    def chances(self) -> Reals:
        """The most jumps that a trajectory can expect until each recorded time, with dims (time, site)."""
        job = self.job
        chance_of = cache(lambda channel: _chance(job, channel))
        steps = iter(job.runnable.steps(generator(job.seed, 0, Stream.GATES)))
        total, totals, last = np.zeros(job.model.size), [], None
        for count in np.diff(job.stops, prepend=0).tolist():
            for step in islice(steps, count):
                if step is not last:  # a chain repeats its step
                    added = _by_site(step.layers, job.model.size, chance_of)
                last = step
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
    for layer in layers:
        if isinstance(layer, Operation):
            yield from ((tuple(layer.sites[leg] for leg in legs), channel) for channel, legs in layer.stages)
        elif layer.noise:
            yield from (((site,), channel) for site, channel in enumerate(layer.noise.channels))


def _chance(job: Job, channel: Channel) -> float:
    """Return the most that all outcomes but the commonest can have, in any state."""
    if isinstance(job.scheme, Fixed) and channel.dimension == job.model.dimension:
        kraus = job.scheme.kraus(channel)
    else:
        kraus = channel.minimal().kraus
    effects = kraus.conj().mT @ kraus
    commonest = np.trace(effects, axis1=1, axis2=2).real.argmax()
    return float(np.linalg.eigvalsh(np.delete(effects, commonest, axis=0).sum(axis=0))[-1])
