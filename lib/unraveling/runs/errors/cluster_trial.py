"""The trials that judge the step of a general chain, on clusters about its roughest sites."""

import math
from itertools import combinations

import numpy as np

from unraveling.channels.operators import Reals, Sites
from unraveling.engines.matrix import reduced
from unraveling.models.chain import Chain
from unraveling.models.clusters import Cluster, Surroundings
from unraveling.models.levels import shape_of, total_levels
from unraveling.runs.errors.step_trial import MOST_LEVELS, SQUARED_LEVELS, Trial
from unraveling.tensors import Tensor

MOST_PLACES = 3
ALWAYS_WHOLE = 32  # levels, up to which the whole chain is tried
LARGEST_WHOLE = 128  # levels of a noisy cluster that is the whole chain, and so needs only one start
LARGEST_VECTOR = 4096  # levels of a cluster without noise
LARGEST_GATE = 256


class ClusterTrial(Trial):
    """A trial whose error counts `excess` times, for the partners that the cluster leaves out."""

    def __init__(self, cluster: Cluster, end: float, roughest: float, excess: float) -> None:
        super().__init__(cluster, end, roughest)
        self.excess = excess

    def error(self, dt: float) -> float:
        return self.excess * super().error(dt)

    def _pair_distances(self, difference: Tensor) -> Reals:
        """Any two sites of a cluster may be neighbours."""
        legs = difference.reshape(*difference.shape[:2], *self.shape, *self.shape)
        pairs = combinations(range(self.width), min(self.width, 2))
        norms = [np.abs(np.linalg.eigvalsh(reduced(legs, pair, self.width))).sum(axis=-1) for pair in pairs]
        return np.max(norms, axis=(0, 2))


def cluster_trials(chain: Chain, end: float) -> list[Trial] | None:
    """Return the trials, or None if a cluster that could show the error has too many levels."""
    driven = any(term.function for term in chain._hamiltonian)
    if not driven and not chain._jumps and len(chain._lattice_splitting.hamiltonian_parts) <= 1:
        return []  # one exact gate
    if chain.largest_operator > LARGEST_GATE:
        return None
    surroundings = Surroundings(chain)
    trials: list[Trial] = []
    seen = set()
    for centre in _roughest_sites(surroundings.rates):
        clusters = _clusters(chain, surroundings, centre)
        if clusters is None:
            return None
        for cluster in clusters:
            if (cluster.sites, cluster.noisy) not in seen:
                seen.add((cluster.sites, cluster.noisy))
                roughest = float(surroundings.times[centre])
                trials.append(ClusterTrial(cluster, end, roughest, surroundings.excess(centre, cluster)))
    return trials


def _roughest_sites(rates: Reals) -> list[int]:
    """Return a few of the roughest sites. Those with one rate are taken to be alike."""
    if not rates.any():
        return []
    _, firsts = np.unique(-(rates / rates.max()).round(9), return_index=True)
    return [site for site in firsts[:MOST_PLACES].tolist() if rates[site]]


def _clusters(chain: Chain, surroundings: Surroundings, centre: int) -> list[Cluster] | None:
    """Return a cluster with two couplings or more. If that is large, its gates are tried apart from noise."""
    shape = shape_of(chain)
    noisy = bool(chain._jumps)

    def levels(sites: Sites) -> int:
        return math.prod(shape[site] for site in sites)

    def holds_noise(sites: Sites) -> bool:
        return levels(sites) <= (LARGEST_WHOLE if len(sites) == chain.size else MOST_LEVELS)

    if total_levels(chain) <= ALWAYS_WHOLE:
        return [Cluster(chain, tuple(range(chain.size)), noisy)]
    nested: list[Sites] = []  # the site alone, with one coupling, with two, …
    for sites in surroundings.grown(centre):
        if len(nested) > 2 and levels(sites) > SQUARED_LEVELS:
            break
        nested.append(sites)
    largest = nested[-1]
    if noisy and holds_noise(largest):
        return [Cluster(chain, largest)]
    if levels(largest) > LARGEST_VECTOR:
        return None
    gates = Cluster(chain, largest, noisy=False)
    if not noisy:
        return [gates]
    one_coupling = nested[:2][-1]
    return [gates, Cluster(chain, one_coupling)] if holds_noise(one_coupling) else None
