"""The adaptive scheme: leave the noisy site as little entangled as the channel allows.

Paper: Supplement, "Details for heuristic optimization algorithm". Book: Eq. :eq:`objective`.
"""

import itertools
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from unraveling import checks
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, density_matrix
from unraveling.schemes import isometries, pairwise, wootters
from unraveling.schemes.scheme import CompiledRule, Scheme
from unraveling.schemes.weak import weak_measurements

_searches = itertools.count(1)  # on qudits, in this process
_PATIENCE = 300  # searches, which take some seconds, before the hint at `quick`


def mean_entropy(kraus: Channel | ArrayLike, rho: ArrayLike) -> float:
    """Return the heuristic's cost in nats: Σ_a p_a S(K_a ρ K_a† / p_a), Eq. :eq:`objective`.

    Args:
        kraus: A `Channel`, or its Kraus operators, shape (N, d, d).
        rho: The reduced state of the noisy site, shape (d, d).

    >>> round(ur.mean_entropy(ur.dephasing(0.5), [[0.5, 0], [0, 0.5]]), 4)  # half of ln 2
    0.3466
    """
    channel = Channel.of(kraus)
    rho = density_matrix(rho, channel.dimension)
    total = 0.0
    for K in channel.kraus:
        branch = K @ rho @ K.conj().T
        p = np.trace(branch).real
        if p > 0:
            weights = np.linalg.eigvalsh(branch / p)
            weights = weights[weights > 0]
            total += p * -np.sum(weights * np.log(weights))
    return float(total)


@dataclass(frozen=True, kw_only=True)
class Heuristic(Scheme):
    """For each outcome, the rotation of the Kraus operators with the least `mean_entropy`.

    For a qubit that minimum has a closed form, Eq. :eq:`floor`, and for a qudit it is searched for.
    That search is thousands of times slower, so on qudits consider `quick=True`.
    A channel on two sites is unraveled as weak measurements, unless a search is asked for.

    Args:
        search: Whether a qubit takes the numerical search too, as in the paper.
        outcomes: Search over isometries with so many rows, and not over unitaries on the minimal set.
        starts: The number of points from which a search starts.
        cost: Search for the least `cost(kraus, rho)`, a function like `mean_entropy`. It needs no derivative.
        quick: Whether a qudit takes a few compiled sweeps in place of the search. They rotate pairs of
            operators towards the largest mean purity, Σ_a tr[(K_a ρ K_a†)²] / p_a. The unraveling stays
            exact, and its entropy is close to the search's. On qubits this changes nothing.

    >>> rho = [[0.8, 0], [0, 0.2]]
    >>> for scheme in ur.Conventional(), ur.Heuristic(), ur.Heuristic(cost=ur.mean_entropy):
    ...     print(round(ur.mean_entropy(scheme.kraus(ur.dephasing(0.1), rho), rho), 4))
    0.4504
    0.4279
    0.4279
    >>> channel, rho = ur.dephasing(0.1, dimension=3), [[0.5, 0, 0], [0, 0.3, 0], [0, 0, 0.2]]
    >>> for scheme in ur.Conventional(), ur.Heuristic(), ur.Heuristic(quick=True):
    ...     print(round(ur.mean_entropy(scheme.kraus(channel, rho), rho), 3))
    0.927
    0.897
    0.897
    """

    search: bool = False
    outcomes: int | None = None
    starts: int = 3
    cost: Callable[[Operators, Matrix], float] | None = None
    quick: bool = False

    def __post_init__(self) -> None:
        checks.set_fields(
            self, search=checks.flag("search", self.search), starts=checks.integer("starts", self.starts, 1)
        )
        if self.outcomes is not None:
            checks.set_fields(self, outcomes=checks.integer("outcomes", self.outcomes, 1))
        if self.cost is not None and not callable(self.cost):
            raise ValueError(f"cost must be a function of (kraus, rho), not {self.cost!r}.")
        checks.set_fields(self, quick=checks.flag("quick", self.quick))
        if self.quick and self._always_searches:
            raise ValueError("quick=True replaces the search, so it takes no search, outcomes or cost.")

    def kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        """Return the best Kraus set of `channel`, shape (N, d, d), for a site in the state `rho`."""
        channel = Channel.of(channel)
        rho = density_matrix(rho, channel.dimension)
        if len(channel.kraus) == 1:  # no noise, and nothing to choose
            return channel.kraus.copy()
        if channel.dimension == 2 and not self._always_searches:
            return wootters.best_kraus(channel, rho)
        if self.quick:
            return pairwise.best_kraus(channel, rho)
        if not self._always_searches:
            _hint_at_quick()
        return self._search(channel.minimal().kraus, rho)

    def _search(self, kraus: Operators, rho: Matrix) -> Operators:
        outcomes = self.outcomes or len(kraus)
        if outcomes < len(kraus):
            raise ValueError(f"outcomes is {outcomes}, but this channel needs at least {len(kraus)}.")
        # A search amplifies rounding errors. Without their last digits, all engines ask the same question.
        rho = rho.round(9) + 0.0
        if self.cost is None:
            U = isometries.minimize(lambda K: _entropy_and_derivative(K, rho), kraus, outcomes, self.starts)
        else:
            cost = self.cost
            U = isometries.minimize_by_differences(lambda K: cost(K, rho), kraus, outcomes, self.starts)
        return np.tensordot(U, kraus, 1)  # K'_a = Σ_b U_ab K_b

    def joint_kraus(self, channel: Channel, rho: ArrayLike) -> Operators:
        if self._always_searches:
            return self.kraus(channel, rho)
        return weak_measurements(channel)

    def compile(self, channel: Channel, num_sites: int) -> CompiledRule | None:
        if len(channel.kraus) == 1:
            return CompiledRule(channel.kraus)
        if self._always_searches:
            return None
        if num_sites > 1:
            return CompiledRule(weak_measurements(channel))
        if channel.dimension == 2:
            return wootters.compiled(channel)
        return pairwise.compiled(channel) if self.quick else None

    @property
    def _always_searches(self) -> bool:
        return self.search or self.outcomes is not None or self.cost is not None


def _hint_at_quick() -> None:
    """Name the faster way once. Nothing is wrong, so this is no warning that a filter could make an error."""
    if next(_searches) == _PATIENCE:
        logging.getLogger("unraveling").warning(
            "On qudits the heuristic scheme is a slow search. Heuristic(quick=True) leaves nearly the same "
            'entropy, and is hundreds of times faster. In a study file: { kind = "heuristic", quick = true }.'
        )


def _entropy_and_derivative(kraus: Operators, rho: Matrix) -> tuple[float, Operators]:
    """Return `mean_entropy` for all outcomes at once, and its derivative with respect to K*."""
    half = kraus @ rho
    weights, vectors = np.linalg.eigh(half @ kraus.conj().mT)  # (outcome, level)
    weights = weights.clip(1e-300)
    surprisal = -np.log((weights / weights.sum(axis=1, keepdims=True)).clip(1e-16))
    derivative = (vectors * surprisal[:, None, :]) @ vectors.conj().mT @ half
    return float(np.sum(weights * surprisal)), derivative
