"""An order of sites in which the pairs that gates join lie close, so that a tensor network swaps little.

It lowers Σ |i − j| over all gates, by a local search from several starts. All its arithmetic is in whole
numbers, so every machine finds the same order.
"""

from collections import Counter, deque
from collections.abc import Iterable
from functools import lru_cache

from unraveling.channels.operators import Sites

Graph = dict[int, Counter[int]]  # the number of gates between each site and each of its partners
ROOTS = 6  # from which the graph is walked
REACH = 32  # the furthest that one move carries a site


def short_order(sites: Iterable[int], pairs: Iterable[Sites]) -> Sites:
    """Return the sites in a row. Its gates are never longer in all than with the sites in rising order.

    >>> short_order([0, 1, 2], [(0, 2), (1, 2)])
    (1, 2, 0)
    """
    return _search(tuple(sorted(sites)), tuple(sorted(pairs)))


@lru_cache(maxsize=128)  # a sweep asks again for each angle or rate
def _search(sites: Sites, pairs: tuple[Sites, ...]) -> Sites:
    graph: Graph = {site: Counter() for site in sites}
    for first, second in pairs:
        graph[first][second] += 1
        graph[second][first] += 1

    def length(order: list[int]) -> int:
        place = {site: k for k, site in enumerate(order)}
        return sum(abs(place[first] - place[second]) for first, second in pairs)

    starts = [list(sites)]
    for root in sites[:: -(-len(sites) // ROOTS)]:
        far_end = _walk(graph, root, depth_first=False)[-1]
        starts += [_walk(graph, far_end, depth_first) for depth_first in (False, True)]
    return tuple(min((_improved(graph, start) for start in starts), key=length))


def _walk(graph: Graph, root: int, depth_first: bool) -> list[int]:
    """Return all sites as a search from `root` meets them, and then those that it cannot reach."""
    seen: dict[int, None] = {}
    for start in [root, *graph]:
        waiting = deque([start])
        while waiting:
            site = waiting.pop() if depth_first else waiting.popleft()
            if site not in seen:
                seen[site] = None
                waiting.extend(graph[site])
    return list(seen)


def _improved(graph: Graph, order: list[int]) -> list[int]:
    """Move one site at a time to its best place, until no move shortens the gates."""
    place = {site: k for k, site in enumerate(order)}
    moved = True
    while moved:
        moved = False
        for site in graph:
            change, target = min(_best_move(graph, order, place, site, step) for step in (-1, 1))
            if change < 0:
                first, last = sorted([place[site], target])
                order.insert(target, order.pop(place[site]))
                place.update({order[k]: k for k in range(first, last + 1)})
                moved = True
    return order


def _best_move(
    graph: Graph, order: list[int], place: dict[int, int], site: int, step: int
) -> tuple[int, int]:
    """Return the least change in length from carrying a site left (−1) or right (+1), and where it ends."""

    def pull(of: int) -> int:
        """Return its gates with sites ahead of it, less those with sites behind."""
        gates = graph[of].items()
        return sum(count if (place[other] - place[of]) * step > 0 else -count for other, count in gates)

    own_pull = pull(site)
    change = 0
    best = 0, place[site]
    for distance in range(1, REACH + 1):
        target = place[site] + step * distance
        if not 0 <= target < len(order):
            break
        passed = order[target]  # it steps back as the site steps ahead, and their shared gates stay as long
        shared = graph[site][passed]
        change += pull(passed) - own_pull + 2 * shared
        own_pull -= 2 * shared
        best = min(best, (change, target))
    return best
