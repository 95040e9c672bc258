"""A circuit in blocks. In brickwork they come out as the diamonds of the paper's "Discussion"."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import cycle

import numpy as np

from unraveling.channels.operators import Sites
from unraveling.models import dynamic, fusion
from unraveling.models.model import Joint, Model, Operation, Step, operations


def regrouped(model: Model, m: int, rng: np.random.Generator) -> list[Step]:
    """Return the steps in blocks. A block acts in the step in which it ends.

    Until then, its first part closes each step, so that the state is measured at the right time.
    """
    steps = list(model.steps(rng))
    singles: list[Operation] = []  # each gate with its noise
    times: list[int] = []  # the step of each
    for time, step in enumerate(steps):
        for operation in _operations(step, model.size):
            singles.append(operation)
            times.append(time)

    acting: list[list[Operation]] = [[] for _ in steps]
    unfinished: list[list[Operation]] = [[] for _ in steps]
    last_end = dict.fromkeys(range(model.size), 0)  # the step in which a site's last block ends
    for sites, members in _blocks([single.sites for single in singles], model, m):
        end = max([times[k] for k in members] + [last_end[site] for site in sites])
        last_end |= dict.fromkeys(sites, end)
        acting[end].append(_joined(sites, [singles[k] for k in members], model.dimension))
        for k in members:
            for time in range(times[k], end):
                unfinished[time].append(singles[k])
    return [
        Step(tuple(acting[time]), closing=(*unfinished[time], *step.closing))
        for time, step in enumerate(steps)
    ]


def between_measurements(model: Model, m: int) -> list[Step]:
    """Return a dynamic circuit's steps in blocks. None crosses a measurement, a choice or a barrier."""

    def in_blocks(run: list[Operation]) -> Iterator[Operation]:
        for sites, members in _blocks([operation.sites for operation in run], model, m):
            yield _joined(sites, [run[k] for k in members], model.dimension)

    return [Step(dynamic.gathered(step.layers, in_blocks)) for step in model.steps(np.random.default_rng(0))]


def _operations(step: Step, size: int) -> Iterator[Operation]:
    for layer in step.layers:
        if isinstance(layer, Operation):
            yield layer
        else:
            for operation, _ in operations(layer, size):
                yield operation


class _Queues:
    """The operations that still wait at each site, in their order. Each is known by its index."""

    def __init__(self, supports: list[Sites], size: int) -> None:
        self.supports = supports
        self.waiting: list[deque[int]] = [deque() for _ in range(size)]
        for k, sites in enumerate(supports):
            for site in sites:
                self.waiting[site].append(k)

    def ready(self, sites: Iterable[int]) -> list[int]:
        """Return the operations that touch these sites, and are next in line on all of their own."""
        heads = dict.fromkeys(self.waiting[site][0] for site in sites if self.waiting[site])
        return [k for k in heads if all(self.waiting[site][0] == k for site in self.supports[k])]

    def remove(self, k: int) -> None:
        for site in self.supports[k]:
            self.waiting[site].popleft()

    def take_within(self, tile: Sites, most_gates: int) -> list[int]:
        """Remove and return all that can act within a tile, with at most so many gates on two sites."""
        members: list[int] = []
        gates = 0
        while True:
            candidates = [k for k in self.ready(tile) if _fits(self.supports[k], tile)]
            if gates >= most_gates:
                candidates = [k for k in candidates if len(self.supports[k]) == 1]
            if not candidates:
                return members
            earliest = min(candidates)
            self.remove(earliest)
            members.append(earliest)
            gates += len(self.supports[earliest]) - 1


def _blocks(supports: list[Sites], model: Model, m: int) -> Iterator[tuple[Sites, list[int]]]:
    """Yield each block's sites and operations. Two tilings take turns, and a tile takes all that it can."""
    queues = _Queues(supports, model.size)
    aligned = _tiling(model, m, shift=0)
    shifted = _tiling(model, m, shift=-m)
    for tiling in cycle([aligned, shifted]):
        if not any(queues.waiting):
            return
        for tile in tiling:
            members = queues.take_within(tile, most_gates=m * m)
            if members:
                used = [tile.index(site) for k in members for site in supports[k]]
                yield tile[min(used) : max(used) + 1], members
        for k in queues.ready(range(model.size)):
            if not any(_fits(supports[k], tile) for tile in aligned + shifted):  # such as a distant pair
                queues.remove(k)
                yield supports[k], [k]


def _tiling(model: Model, m: int, shift: int) -> list[Sites]:
    """Return tiles of 2m sites from `shift` on. They wrap round a ring that they fit, or are cut off."""
    size = model.size
    width = 2 * m
    if model.periodic and size % width == 0:
        firsts = range(shift, size + shift, width)
        return [tuple(site % size for site in range(first, first + width)) for first in firsts]
    return [tuple(range(max(first, 0), min(first + width, size))) for first in range(shift, size, width)]


def _fits(sites: Sites, tile: Sites) -> bool:
    """Say whether the sites follow one another within a tile."""
    if sites[0] not in tile:
        return False
    first = tile.index(sites[0])
    return sites == tile[first : first + len(sites)]


def _joined(sites: Sites, members: list[Operation], dimension: int) -> Operation:
    """Return the members as one operation. It is a `Joint` if there is anything to choose jointly."""
    placed = []
    for member in members:
        for channel, legs in member.stages:
            placed.append((channel, tuple(member.sites[leg] for leg in legs)))
    operation = fusion.operation(sites, placed, dimension)
    if len(sites) > 1 and operation.outcomes > 1:
        return Joint(*operation)
    return operation
