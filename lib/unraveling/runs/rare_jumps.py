"""Whether a standard error is small only because no trajectory has made some rare jump.

An event that n trajectories never saw may still have a chance of 3/n, and the scatter knows nothing of it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Reals
from unraveling.models.model import Layer, Operation, Sites
from unraveling.observables.limits import limits
from unraveling.runs.job import Job
from unraveling.schemes.fixed import Fixed
from unraveling.seeds import Stream, generator

if TYPE_CHECKING:
    import xarray as xr

RARE = 7  # with more jumps than this expected at a site, the chance of seeing none is under 0.001
DOUBTFUL_SHARE = 0.02  # of the width of a spectrum
SIGMAS = 5
_ROUNDING = 1e-12


def unseen(job: Job, samples: xr.Dataset) -> dict[str, Reals]:
    """Return how far unseen jumps may have moved each mean: 0 where its standard error can be trusted.

    It cannot be if jumps are rare at some site, and the samples are all equal at the last time, or scatter
    at any time by far less than a large shift that such jumps could cause.
    """
    n = samples.sizes["trajectory"]
    if n < 2 or not job.engine.pure or job.model.random:
        return {}
    chances = cache(lambda: _rare_chances(job, n))
    shifts = {}
    for name, observable in job.observables.items():
        if observable.states != "any" or "shot" in samples[name].dims:
            continue
        values, known = samples[name].values, limits(observable, job.model)
        width = known.high - known.low if known else np.abs(values).max(initial=0)
        sem = values.std(axis=0, ddof=1) / np.sqrt(n)
        if not (SIGMAS * sem < width * 3 / n).any():
            continue
        chance = chances().reshape(-1, *[1] * (sem.ndim - 1))
        doubtful = np.zeros(sem.shape, bool)
        doubtful[-1] = sem[-1] <= _ROUNDING * width
        if known and isinstance(job.scheme, Fixed):
            doubtful |= (chance > DOUBTFUL_SHARE) & (SIGMAS * sem < width * chance)
        shifts[name] = np.where(doubtful, width * chance, 0.0)
    return shifts


def jump_doubt(job: Job, samples: xr.Dataset) -> str | None:
    """Return a warning for the observable that unseen jumps may have moved most."""
    shifts = {name: shift.max() for name, shift in unseen(job, samples).items() if shift.any()}
    if not shifts:
        return None
    name = max(shifts, key=shifts.__getitem__)
    return (
        f"jumps are so rare that {samples.sizes['trajectory']} trajectories may have missed some. {name!r} "
        f"hardly scatters, yet they could move it by {shifts[name]:.1g}, which its standard error leaves "
        f"out. Run more trajectories, or use DensityMatrix or MPO."
    )


def _rare_chances(job: Job, n: int) -> Reals:
    """Return for each recorded time the largest chance of a jump among the sites where jumps are rare."""
    chance_of = cache(lambda channel: _chance(job, channel))
    steps = iter(job.model.steps(generator(job.seed, 0, Stream.GATES)))
    total, added, chances = np.zeros(job.model.size), np.zeros(job.model.size), []
    last = None
    for count in np.diff(job.stops, prepend=0).tolist():
        for step in islice(steps, count):
            if step is not last:  # a chain repeats its step
                added = _by_site(step.layers, job.model.size, chance_of)
            last = step
            total += added
        chances.append(total[n * total < RARE].max(initial=0))
    return np.minimum(chances, min(3 / n, 1))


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
