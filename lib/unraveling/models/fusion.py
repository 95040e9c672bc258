"""Gather a circuit's gates and channels into few operations, for each costs a pass over the state."""

from collections.abc import Iterator, Sequence

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Sites, padded
from unraveling.models.model import Operation, Stage

Placed = tuple[Channel, Sites]  # a gate is a channel with one Kraus operator


def fused(layers: Sequence[Sequence[Placed]], dimension: int) -> Iterator[tuple[Operation, ...]]:
    """Yield each layer's operations in rows that run to and fro, which spares an MPS the way back."""
    first_row = 0
    for layer in layers:
        free_from: dict[int, int] = {}  # the first row in which a site is free
        by_position = {}
        for sites, members in _groups(layer):
            row = max(free_from.get(site, first_row) for site in sites)
            free_from |= dict.fromkeys(sites, row + 1)
            column = -sites[0] if row % 2 else sites[0]
            by_position[row, column] = operation(sites, members, dimension)
        first_row = max(free_from.values(), default=first_row)
        yield tuple(by_position[position] for position in sorted(by_position))


def _groups(layer: Sequence[Placed]) -> list[tuple[Sites, list[Placed]]]:
    """Return what acts on each pair. What acts on one site joins the last pair that had it, or the next."""
    groups: list[tuple[Sites, list[Placed]]] = []
    last_group: dict[int, list[Placed]] = {}
    waiting: dict[int, list[Placed]] = {}
    for channel, sites in layer:
        group = last_group.get(sites[0])
        if group is not None and group is last_group.get(sites[-1]):
            group.append((channel, sites))
        elif len(sites) == 1:
            waiting.setdefault(sites[0], []).append((channel, sites))
        else:
            group = [*waiting.pop(sites[0], ()), *waiting.pop(sites[1], ()), (channel, sites)]
            groups.append((sites, group))
            last_group |= dict.fromkeys(sites, group)
    return groups + [((site,), members) for site, members in waiting.items()]


def operation(sites: Sites, members: Sequence[Placed], dimension: int) -> Operation:
    """Return gates and channels within `sites` as one operation, with consecutive gates multiplied."""
    stages: list[Stage] = []
    for channel, own_sites in members:
        stage = Stage(channel, legs=tuple(sites.index(site) for site in own_sites))
        if stages and _is_gate(stages[-1]) and _is_gate(stage):
            stages[-1] = _product(stage, stages[-1], len(sites), dimension)
        else:
            stages.append(stage)
    return Operation(sites, tuple(stages))


def _is_gate(stage: Stage) -> bool:
    return len(stage.channel.kraus) == 1


def _product(later: Stage, earlier: Stage, width: int, dimension: int) -> Stage:
    """Return two gates as one, on all `width` sites of their operation."""
    product = embedded(later, width, dimension)[0] @ embedded(earlier, width, dimension)[0]
    left, _, right = np.linalg.svd(product)  # take the nearest unitary, or rounding errors would add up
    return Stage(Channel([left @ right]), legs=tuple(range(width)))


def embedded(stage: Stage, width: int, dimension: int) -> Matrix:
    """Return a stage's Kraus operators on all `width` sites of its operation."""
    return padded(stage.channel.kraus, dimension, before=stage.legs[0], after=width - 1 - stage.legs[-1])
