"""Where random numbers come from."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Stream(IntEnum):
    """The independent sources of a trajectory's random numbers. So all schemes meet the same circuits."""

    GATES = 0
    OUTCOMES = 1
    MEASUREMENTS = 2  # for each recorded step anew, so that other times change nothing
    PROBES = 3  # likewise, for the random vectors of an estimated I3
    BITS = 6  # for the measurements within a circuit
    STARTS = 7  # for the pure state that stands for a mixed start
    BLOCKS = 8  # for the joint outcome of each pair in a sweep of light cones


def generator(seed: int, trajectory: int, stream: Stream, *step: int) -> np.random.Generator:
    """Return a stream of one trajectory. It does not depend on which worker asks, or when."""
    return np.random.default_rng(np.random.SeedSequence([seed, trajectory, int(stream), *step]))


def sibling(rng: np.random.Generator, stream: Stream, *more: int) -> list[int]:
    """Return the seeds of another stream of the trajectory and the step that `rng` belongs to."""
    seed, trajectory, _, *step = rng.bit_generator.seed_seq.entropy  # type: ignore[attr-defined]
    return [seed, trajectory, int(stream), *step, *more]


def draw_index(weights: NDArray[Any], uniform: float | NDArray[Any]) -> Any:
    """Return the index, along the last axis, in whose share of [0, 1) the number `uniform` falls.

    >>> int(draw_index(np.array([0.2, 0.5, 0.3]), 0.6))
    1
    """
    cumulative = weights.clip(0).cumsum(axis=-1, dtype=float)
    threshold = uniform * cumulative[..., -1]
    return (cumulative[..., :-1] <= threshold[..., None]).sum(axis=-1)
