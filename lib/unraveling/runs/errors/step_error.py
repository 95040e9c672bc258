"""A chain's error in dt, estimated before the run.

Commutators say where the step is roughest, and clear it if even there it is fine. Otherwise a piece of
three sites from that place is evolved with the step and with a finer one, and the two are compared.
A general chain is judged likewise, by `cluster_trial.py`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from unraveling.channels.operators import Sites
from unraveling.models.chain import MOST_STEPS, Chain
from unraveling.models.commutators import Roughness, roughness
from unraveling.models.pieces import Piece
from unraveling.runs.errors.cluster_trial import MOST_PLACES, cluster_trials
from unraveling.runs.errors.step_trial import MOST_LEVELS, Trial

# Errors are trace norms on two neighbours. Each bounds that of any observable there whose norm is 1.
DOUBTFUL_ERROR = 0.04
GOOD_ERROR = 0.005  # what a proposed step must reach
LARGEST_RING = 4**6  # levels


class StepEstimate(NamedTuple):
    """The error of a chain's local observables, and the trials that gave it. It is ∞ if none could."""

    chain: Chain
    error: float
    trials: Sequence[Trial] = ()


def estimate_step(chain: Chain, end: float) -> StepEstimate:
    """Return the largest error that the step causes until the time `end`."""
    if end == 0:
        return StepEstimate(chain, 0.0)
    if chain.general:
        trials = cluster_trials(chain, end)
        if trials is None:
            return StepEstimate(chain, math.inf)
        return StepEstimate(chain, max((trial.error(chain.dt) for trial in trials), default=0.0), trials)
    rough = roughness(chain)
    bound = float(rough.rates.max() * end)
    if bound < GOOD_ERROR:
        return StepEstimate(chain, bound)

    def tried(width: int) -> StepEstimate:
        trials = [Trial(piece, end, rough.time) for piece in _pieces(chain, rough, min(width, chain.size))]
        return StepEstimate(chain, max(trial.error(chain.dt) for trial in trials), trials)

    estimate = tried(3)
    # A ring of three is split otherwise than an even ring, which a ring of six may therefore clear.
    # Four sites would not do: there the even and the odd bonds of free particles commute.
    even_ring = chain.periodic and chain.size % 2 == 0 and chain.size > 2
    six_fit = chain.dimension ** min(chain.size, 6) <= LARGEST_RING
    if estimate.error > DOUBTFUL_ERROR and even_ring and six_fit:
        second = tried(6)
        if second.error <= DOUBTFUL_ERROR:
            return second
    return estimate


def sufficient_step(estimate: StepEstimate) -> float | None:
    """Return a step that divides the chain's and passes the trials, or None if the steps are too many."""
    chain, error, trials = estimate
    divisor = 1
    while error > GOOD_ERROR:
        divisor = _round_up(divisor * math.sqrt(min(error, 2) / GOOD_ERROR))
        if chain.time / chain.dt * divisor > MOST_STEPS:
            return None
        error = max(trial.error(chain.dt / divisor) for trial in trials)
    return chain.dt / divisor


def step_warning(estimate: StepEstimate) -> str:
    """Return the text of a `StepWarning`."""
    if not estimate.trials:
        return (
            f"the step dt = {estimate.chain.dt:g} cannot be judged before the run: the terms about one site "
            f"of this chain span too many levels to try it on. check(result) measures its error."
        )
    dt = sufficient_step(estimate)
    if dt:
        cure = f"dt = {dt:.15g} would do."
    else:
        cure = f"It would take over {MOST_STEPS:,} steps: shorten the time, or remove the fastest scale."
    if any(trial.piece.driven for trial in estimate.trials):
        cure += " If a coefficient jumps, make that time one of the breakpoints first."
    return (
        f"the step dt = {estimate.chain.dt:g} is too long for this chain: local observables may be off by "
        f"{min(estimate.error, 2):.1g}. {cure}"
    )


def _round_up(number: float) -> int:
    """Return the next of 2, 4, 5, 10, 20, 40, …, which divide a round step into round steps."""
    decade = 10 ** math.floor(math.log10(number))
    return next(digit * decade for digit in (1, 2, 4, 5, 10) if digit * decade >= number)


def _pieces(chain: Chain, rough: Roughness, width: int) -> Iterator[Piece]:
    """Yield the pieces about the roughest sites, but none that is like an earlier one."""
    noisy_width = max(w for w in range(1, width + 1) if w == 1 or chain.dimension**w <= MOST_LEVELS)
    step = int(np.searchsorted(chain.grid, rough.time))
    roughest_sites = np.argsort(-rough.rates, kind="stable")[:MOST_PLACES].tolist()
    seen = set()
    for site in roughest_sites:
        pieces = []
        if chain._jumps:
            pieces.append(Piece(chain, _about(chain, site, noisy_width)))
        # Where the sites have too many levels, the gates are tried apart from the noise.
        if noisy_width < width or not chain._jumps:
            pieces.append(Piece(chain, _about(chain, site, width), noisy=False))
        coefficients = pieces[-1].coefficients(step)
        if coefficients not in seen:
            seen.add(coefficients)
            yield from pieces


def _about(chain: Chain, site: int, width: int) -> Sites:
    """Return `width` neighbours, with `site` as near their middle as the ends of the chain allow."""
    first = site - width // 2
    if not chain.periodic or width == chain.size:
        first = min(max(first, 0), chain.size - width)
    return tuple((first + k) % chain.size for k in range(width))
