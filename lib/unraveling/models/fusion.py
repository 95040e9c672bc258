"""Gather a circuit's gates and channels into few operations, for each costs a pass over the state."""

from collections.abc import Iterator, Sequence

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Sites, padded
from unraveling.models.model import Operation, Stage

Placed = tuple[Channel, Sites]


def fused(layers: Sequence[Sequence[Placed]], dimension: int) -> Iterator[tuple[Operation, ...]]:
    """Yield each layer's operations in rows that run to and fro, which spares an MPS the way back."""
    first_row = 0
    for layer in layers:
        rows: dict[int, int] = {}  # the first row in which a site is free
        order = []
        for sites, members in _groups(layer):
            row = max(rows.get(site, first_row) for site in sites)
            rows |= dict.fromkeys(sites, row + 1)
            order.append((row, -sites[0] if row % 2 else sites[0], operation(sites, members, dimension)))
        first_row = max(rows.values(), default=first_row)
        yield tuple(entry[2] for entry in sorted(order, key=lambda entry: entry[:2]))


def _groups(layer: Sequence[Placed]) -> list[tuple[Sites, list[Placed]]]:
    """Whatever acts on one site joins the last pair that had the site, or else the next."""
    groups: list[tuple[Sites, list[Placed]]] = []
    last: dict[int, list[Placed]] = {}
    waiting: dict[int, list[Placed]] = {}
    for placed in layer:
        sites = placed[1]
        if sites[0] in last and last[sites[0]] is last.get(sites[-1]):
            last[sites[0]].append(placed)
        elif len(sites) == 1:
            waiting.setdefault(sites[0], []).append(placed)
        else:
            groups.append((sites, [*waiting.pop(sites[0], ()), *waiting.pop(sites[1], ()), placed]))
            last |= dict.fromkeys(sites, groups[-1][1])
    return groups + [((site,), members) for site, members in waiting.items()]


def operation(sites: Sites, members: Sequence[Placed], dimension: int) -> Operation:
    """Return gates and channels within `sites` as one operation, with consecutive gates multiplied."""
    stages: list[Stage] = []
    for channel, own in members:
        stage = Stage(channel, tuple(map(sites.index, own)))
        if stages and len(channel.kraus) == len(stages[-1].channel.kraus) == 1:
            later, earlier = (embedded(each, len(sites), dimension)[0] for each in (stage, stages.pop()))
            left, _, right = np.linalg.svd(later @ earlier)  # or rounding errors would add up
            stage = Stage(Channel([left @ right]), tuple(range(len(sites))))
        stages.append(stage)
    return Operation(sites, tuple(stages))


def embedded(stage: Stage, width: int, dimension: int) -> Matrix:
    """Return a stage's Kraus operators on all `width` sites of its operation."""
    return padded(stage.channel.kraus, dimension, stage.legs[0], width - 1 - stage.legs[-1])
