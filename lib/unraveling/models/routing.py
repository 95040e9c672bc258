"""Steps for a tensor network, which holds its sites in a row: gates on distant pairs become gates and swaps.

At most one site is ever out of its place. It stays out while the next gates can use it there, and a swap
joins a gate on the same bond. So a site with r partners in a row costs 2r − 1 updates, and not r².
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Sites, mirrored, swap_gate
from unraveling.models.model import Layer, Operation, Stage, Step, adjacent

Layers = Iterable[Layer | Operation]
Swaps = range  # the bonds whose swaps, in turn, carry one site from its place. Bond i joins i and i + 1.
_IN_PLACE = range(0)


def routed(steps: Iterable[Step], dimension: int) -> Iterator[Step]:
    """Yield the same steps, with each gate on two sites standing on neighbours. Equal steps stay one."""
    previous = None
    for step in steps:
        if step is not previous:
            result = Step(_routed(step.layers, dimension), _routed(step.closing, dimension))
        previous = step
        yield result


def splits_by_bond(step: Step) -> Counter[int]:
    """Count how often a routed step splits the tensors at each bond."""
    counts: Counter[int] = Counter()
    for layer in step.layers:
        supports = [layer.sites] if isinstance(layer, Operation) else layer.supports
        for sites in supports:
            spanned = range(min(sites), max(sites))
            counts.update(spanned)
            if not adjacent(sites):  # the engine swaps them together, and back
                counts.update(spanned)
    return counts


def _routed(layers: Layers, dimension: int) -> tuple[Layer | Operation, ...]:
    result: list[Layer | Operation] = []
    for are_gates, run in groupby(_opened(layers, dimension), _is_gate_on_pair):
        if are_gates:
            result += _with_swaps(list(run), dimension)  # type: ignore[arg-type]
        else:
            result += run
    return tuple(result)


def _opened(layers: Layers, dimension: int) -> Iterator[Layer | Operation]:
    """Take the gate that closes a ring out of its layer. It shares no site with the layer's other gates."""
    for layer in layers:
        if isinstance(layer, Operation) or all(map(adjacent, layer.supports)):
            yield layer
            continue
        inner = [k for k, sites in enumerate(layer.supports) if adjacent(sites)]
        (closing,) = set(range(len(layer.supports))).difference(inner)
        gate = Channel([mirrored(layer.gates[closing], dimension)])
        yield Operation(layer.supports[closing][::-1], (Stage(gate, legs=(0, 1)),))
        yield Layer(tuple(layer.supports[k] for k in inner), layer.gates[inner], layer.noise)


def _is_gate_on_pair(layer: Layer | Operation) -> bool:
    """Noise is left where it is, since a scheme may ask for its sites."""
    if not isinstance(layer, Operation) or layer.outcomes:
        return False
    return len(layer.sites) == 2 and layer.sites[0] < layer.sites[1]


def _with_swaps(gates: Sequence[Operation], dimension: int) -> list[Operation]:
    """Return gates on any pairs as operations on neighbours, after which all sites are in their places."""
    swap = (_swap(dimension),)
    updates: list[tuple[int, tuple[Stage, ...]]] = []  # a bond, and what acts on it
    done = _IN_PLACE
    for k, gate in enumerate(gates):
        following = list(_meetings(gates[k + 1].sites)) if k + 1 < len(gates) else [_IN_PLACE]
        meetings = _meetings(gate.sites)
        costs = {
            swaps: len(_between(done, swaps)) + min(len(_between(swaps, later)) for later in following)
            for swaps in meetings
        }
        best = min(costs, key=costs.__getitem__)
        updates += [(bond, swap) for bond in _between(done, best)]
        updates.append((meetings[best], gate.stages))
        done = best
    updates += [(bond, swap) for bond in reversed(done)]
    return [
        Operation((bond, bond + 1), tuple(stage for _, stages in run for stage in stages))
        for bond, run in groupby(updates, lambda update: update[0])
    ]


def _meetings(sites: Sites) -> dict[Swaps, int]:
    """Return the ways to bring two sites together, by carrying either, and the bond on which they meet."""
    left, right = sites
    return {range(left, right - 1): right - 1, range(right - 1, left, -1): left}


def _between(done: Swaps, wanted: Swaps) -> list[int]:
    """Return the swaps that undo the first order and bring about the second, less those that cancel."""
    shared = 0
    while shared < min(len(done), len(wanted)) and done[shared] == wanted[shared]:
        shared += 1
    return [*reversed(done[shared:]), *wanted[shared:]]


@cache
def _swap(dimension: int) -> Stage:
    return Stage(Channel([swap_gate(dimension)]), legs=(0, 1))
