"""A map of the sites in the plane, drawn from nothing but the pairs that gates join."""

from collections.abc import Iterable, Iterator

import numpy as np

from unraveling.channels.operators import Reals, Sites

Graph = dict[int, set[int]]  # the neighbours of each site
LANDMARKS = 24


def graph_of(supports: Iterable[Sites]) -> Graph:
    """Return the graph in which the sites of each support are neighbours."""
    graph: Graph = {}
    for sites in supports:
        for site in sites:
            graph.setdefault(site, set()).update(other for other in sites if other != site)
    return graph


def components(graph: Graph) -> Iterator[list[int]]:
    """Yield the sites of each connected part.

    >>> list(components(graph_of([(0, 2), (1,), (2, 3)])))
    [[0, 2, 3], [1]]
    """
    seen: set[int] = set()
    for site in sorted(graph):
        if site not in seen:
            sites = sorted(_distances(graph, site))
            seen.update(sites)
            yield sites


def positions(graph: Graph, sites: list[int]) -> Reals:
    """Return points, shape (sites, 2), that lie about as far apart as the sites of a connected part do.

    This is multidimensional scaling, on the distances to a few landmarks. The unit is a mean edge.
    """
    if len(sites) == 1:
        return np.zeros((1, 2))
    squares = _to_landmarks(graph, sites) ** 2  # (site, landmark)
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    # Unequal weights break a lattice's symmetries, or else rounding would choose the axes and their signs.
    weights = 1 + 0.01 * np.sqrt(np.arange(squares.shape[1]))
    axes, values, mixtures = np.linalg.svd(squares * weights, full_matrices=False)
    signs = [np.sign(max(mixture, key=abs)) for mixture in mixtures[:2]]
    points = axes[:, :2] * np.sqrt(values[:2]) * signs
    points[:, values[:2] < 1e-6 * values[0]] = 0  # a line has no second axis

    index = {site: k for k, site in enumerate(sites)}
    edges = np.array([(index[site], index[other]) for site in sites for other in graph[site]])
    return points / np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1).mean()


def _to_landmarks(graph: Graph, sites: list[int]) -> Reals:
    """Return the distances (site, landmark). Each landmark is the site furthest from those before it."""

    def distances_from(start: int) -> list[int]:
        found = _distances(graph, start)
        return [found[site] for site in sites]

    columns: list[list[int]] = []
    nearest = np.array(distances_from(sites[0]))
    for _ in range(min(LANDMARKS, len(sites))):
        columns.append(distances_from(sites[nearest.argmax()]))
        nearest = np.min(columns, axis=0)
    return np.array(columns, float).T


def _distances(graph: Graph, start: int) -> dict[int, int]:
    """Return the number of edges from `start` to each site that it reaches."""
    distances = {start: 0}
    queue = [start]
    for site in queue:  # which grows meanwhile
        for other in graph[site]:
            if other not in distances:
                distances[other] = distances[site] + 1
                queue.append(other)
    return distances
