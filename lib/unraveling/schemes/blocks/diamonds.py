"""A circuit in blocks. In brickwork they come out as the paper's diamonds."""

from collections import deque
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from unraveling.channels.operators import Sites
from unraveling.models import fusion
from unraveling.models.model import Joint, Model, Operation, Step, operations


def regrouped(model: Model, m: int, rng: np.random.Generator) -> list[Step]:
    """A block acts in the step in which it ends. Until then, its first part closes each step."""
    times, singles = [], []
    steps = list(model.steps(rng))
    for time, step in enumerate(steps):
        for layer in step.layers:
            own = (
                [layer]
                if isinstance(layer, Operation)
                else [each for each, _ in operations(layer, model.size)]
            )
            singles += own
            times += [time] * len(own)
    layers: list[list[Operation]] = [[] for _ in model.grid[1:]]
    closing: list[list[Operation]] = [[] for _ in layers]
    free = dict.fromkeys(range(model.size), 0)  # the step in which a site's last block ends
    for sites, members in _blocks([each.sites for each in singles], model, m):
        end = max(*(times[k] for k in members), *(free[site] for site in sites))
        free |= dict.fromkeys(sites, end)
        layers[end].append(_joined(sites, [singles[k] for k in members], model.dimension))
        for k in members:
            for time in range(times[k], end):
                closing[time].append(singles[k])
    return [
        Step(tuple(own), (*rest, *step.closing))
        for own, rest, step in zip(layers, closing, steps, strict=True)
    ]


def _blocks(supports: list[Sites], model: Model, m: int) -> Iterator[tuple[Sites, list[int]]]:
    """Tile the sites in two ways by turns, and let each tile take all that is next in line within it."""
    size, ring = model.size, model.periodic and model.size % (2 * m) == 0
    waiting = [deque(k for k, sites in enumerate(supports) if site in sites) for site in range(size)]
    tilings = [
        [
            tuple(site % size for site in range(first, first + 2 * m) if ring or 0 <= site < size)
            for first in range(shift, size + shift * ring, 2 * m)
        ]
        for shift in (0, -m)
    ]

    def fits(k: int, tile: Sites) -> bool:
        return (
            supports[k][0] in tile and supports[k] == tile[tile.index(supports[k][0]) :][: len(supports[k])]
        )

    def ready(sites: Sites) -> Iterator[int]:
        heads = dict.fromkeys(waiting[site][0] for site in sites if waiting[site])
        return (k for k in heads if all(waiting[site][0] == k for site in supports[k]))

    def taken(k: int) -> int:
        for site in supports[k]:
            waiting[site].popleft()
        return k

    for tiles in cycle(tilings):
        if not any(waiting):
            return
        for tile in tiles:
            members: list[int] = []
            gates = 0
            while inside := [
                k for k in ready(tile) if fits(k, tile) and (gates < m * m or not supports[k][1:])
            ]:
                members.append(taken(min(inside)))
                gates += len(supports[members[-1]]) - 1
            if members:
                places = [tile.index(site) for k in members for site in supports[k]]
                yield tile[min(places) : max(places) + 1], members
        for k in list(ready(tuple(range(size)))):
            if not any(fits(k, tile) for tiles in tilings for tile in tiles):
                yield supports[k], [taken(k)]


def _joined(sites: Sites, members: list[Operation], dimension: int) -> Operation:
    placed = [
        (channel, tuple(each.sites[leg] for leg in legs)) for each in members for channel, legs in each.stages
    ]
    operation = fusion.operation(sites, placed, dimension)
    return Joint(*operation) if len(sites) > 1 and operation.outcomes > 1 else operation
