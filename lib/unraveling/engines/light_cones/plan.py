"""The way of an MPS through a circuit. It depends on no outcome, so all trajectories share it.

The MPS holds only the live sites: those whose first operation is done, and whose last is not. A position
counts along it. A plan is a list of these moves, which work on the MPS and on one tensor θ:

    open   position, site     put a site into the MPS, in its initial state
    join   position, width    make θ from so many tensors
    flip                      exchange the two sites of θ
    apply  operation          draw its outcomes, and let it act on θ
    read   leg, site          measure a site of θ, and drop it
    split  position, width    put θ in the place of the tensors that it was made from
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from unraveling.channels.operators import Reals, Sites
from unraveling.engines.light_cones import layout
from unraveling.engines.light_cones.cones import Cones

Move = tuple[str, int, int]
DIRECTIONS = 12  # in which a sweep is tried
EDGE = 1000  # its length in whole numbers, so that no rounding decides between sites that lie level


@dataclass(frozen=True, eq=False)
class Plan:
    """The operations of a circuit, and the moves that take an MPS through them."""

    cones: Cones
    moves: list[Move]

    @classmethod
    def of(cls, cones: Cones) -> Plan:
        """Sweep each connected part of a circuit in the direction that takes the fewest swaps."""
        graph = layout.graph_of(operation.sites for operation in cones.operations)
        moves: list[Move] = []
        for sites in layout.components(graph):
            points = layout.positions(graph, sites)
            angles = 2 * np.pi * np.arange(DIRECTIONS if len(sites) > 2 else 1) / DIRECTIONS
            routes = (_swept(cones, sites, points, angle) for angle in angles)
            moves += min(routes, key=lambda route: route.swaps).written_out()
        return cls(cones, moves)

    @cached_property
    def most_live(self) -> int:
        """The most sites that the MPS ever holds."""
        return max(self._live_counts())

    @cached_property
    def at_end(self) -> set[int]:
        """The operations that act on the last site of the MPS, which has no bond on its right."""
        found = set()
        end = 0  # of θ
        for (kind, first, second), live in zip(self.moves, self._live_counts(), strict=True):
            if kind == "join":
                end = first + second
            elif kind == "apply" and end == live:
                found.add(first)
        return found

    def _live_counts(self) -> Iterator[int]:
        """Return how many sites the MPS holds after each move."""
        change = {"open": 1, "read": -1}
        return accumulate(change.get(kind, 0) for kind, _, _ in self.moves)


def _swept(cones: Cones, sites: list[int], points: Reals, angle: float) -> Route:
    """Return the route that reads rows to and fro. They are one edge high, and at this angle to the map."""
    cos = np.cos(angle)
    sin = np.sin(angle)
    x, y = np.rint(EDGE * points @ [[cos, -sin], [sin, cos]]).astype(int).T
    _, rows = np.unique((y - y.min()) // EDGE, return_inverse=True)
    readout = np.lexsort([np.where(rows % 2, -x, x), rows])
    route = Route(cones, dict(zip(sites, x.tolist(), strict=True)))
    for index in cones.order(sites[k] for k in readout):
        route.visit(index)
    return route


class Route:
    """Keeps account of the live sites, operation by operation.

    Two sites are swapped together for their operation, and never back. They meet where their next operations
    will want them, which keeps the MPS roughly in the order of `x`, each site's place along a row.
    """

    def __init__(self, cones: Cones, x: dict[int, int]) -> None:
        self.cones = cones
        self.x = x
        self.ahead = {site: iter(cones.on_site[site][1:]) for site in x}  # its operations after the next
        self.goal: dict[int, float] = {}  # of each live site: the x of its next operation
        self.live: list[int] = []
        self.moves: list[Move] = []
        self.swaps = 0

    def visit(self, index: int) -> None:
        """Add the moves of one operation. A site is read as soon as it has had its last."""
        sites = self.cones.operations[index].sites
        staying = self._set_goals(sites)
        goals = [self.goal[site] for site in staying] or [self.x[site] for site in sites]
        position = self._gather(sites, sum(goals) / len(goals))
        width = len(sites)

        self.moves.append(("join", position, width))
        if self.live[position] != sites[0]:
            self.moves.append(("flip", 0, 0))
        self.moves.append(("apply", index, 0))
        for leg in reversed(range(width)):
            if sites[leg] not in staying:
                self.moves.append(("read", leg, sites[leg]))
        if len(staying) == 2 and goals[0] > goals[1]:  # this swap costs no split of its own
            self.moves.append(("flip", 0, 0))
            staying.reverse()
        self.moves.append(("split", position, width))
        self.live[position : position + width] = staying

    def _set_goals(self, sites: Sites) -> list[int]:
        """Look ahead to each site's next operation, and return the sites that have one."""
        staying = []
        for site in sites:
            index = next(self.ahead[site], None)
            if index is not None:
                first, second = self.cones.operations[index].sites
                self.goal[site] = (self.x[first] + self.x[second]) / 2
                staying.append(site)
        return staying

    def _gather(self, sites: Sites, goal: float) -> int:
        """Bring sites side by side, as near to `goal` as takes no further swap. Return the first position."""
        held = sorted(self.live.index(site) for site in sites if site in self.live)
        if len(held) == 2:
            left, right = held
            position = left + self._count_before(goal, self.live[left + 1 : right])
            self._carry(left, position)
            self._carry(right, position + 1)
            return position
        position = held[0] if held else self._count_before(goal, self.live)
        for site in reversed(sites):
            if site not in self.live:
                self.live.insert(position, site)
                self.moves.append(("open", position, site))
        return position

    def _count_before(self, goal: float, sites: list[int]) -> int:
        return sum(self.goal[site] < goal for site in sites)

    def _carry(self, start: int, end: int) -> None:
        self.live.insert(end, self.live.pop(start))
        self.moves.append(("carry", start, end))
        self.swaps += abs(end - start)

    def written_out(self) -> Iterator[Move]:
        """Yield the moves, with a join, a flip and a split for each swap."""
        for kind, start, end in self.moves:
            if kind != "carry":
                yield kind, start, end
                continue
            for position in range(start, end) if start < end else reversed(range(end, start)):
                yield from [("join", position, 2), ("flip", 0, 0), ("split", position, 2)]
