"""A layer as a row of bricks, in the order of its noise. Each acts on two sites, so all share one kernel."""

from functools import cache
from typing import NamedTuple

import numpy as np

from unraveling._fast.jit import inlined
from unraveling._fast.qubits.layout import Integers, lane_sites
from unraveling.channels.operators import Matrix, Operators, Sites

NONE = -1


class Brick(NamedTuple):
    sites: Sites  # two, of which the first is the more significant
    gates: Sites  # the index of the gate on each site, or NONE
    drawn: Sites  # the sites whose noise follows, in turn. The second may be NONE.


SITES, GATES, DRAWN = range(3)  # the same fields in an array of shape (bricks, 3, 2)


@cache
def bricks_of(supports: tuple[Sites, ...], size: int, backward: bool, lane_bits: int) -> tuple[Integers, int]:
    """Return the bricks, and how many of them form the first half of the chain."""
    bricks = _bricks(supports, list(range(size))[:: -1 if backward else 1])
    early, late = lane_sites(size, lane_bits)[:: -1 if backward else 1]
    largest = {}  # the size of the larger half, for each cut at which no half meets both sets of lane sites
    for cut in range(len(bricks) + 1):
        first = {site for brick in bricks[:cut] for site in brick.sites}
        second = {site for brick in bricks[cut:] for site in brick.sites}
        if first.isdisjoint(late) and second.isdisjoint(early):
            largest[cut] = max(len(first), len(second))
    return np.array(bricks), min(largest, key=largest.__getitem__)


def _bricks(supports: tuple[Sites, ...], turns: list[int]) -> list[Brick]:
    waiting = {site: index for index, sites in enumerate(supports) for site in sites}  # gates still to act
    paired = {site for sites in supports if len(sites) == 2 for site in sites}
    bricks = []
    k = 0
    while k < len(turns):
        site = turns[k]
        following = turns[k + 1] if k + 1 < len(turns) else NONE
        if site in paired and site in waiting:
            sites = supports[waiting[site]]
            gates = waiting.pop(sites[0]), waiting.pop(sites[1])
        elif following != NONE and not (following in paired and following in waiting):
            sites = site, following
            gates = waiting.pop(site, NONE), waiting.pop(following, NONE)
        else:  # a lone site borrows a neighbour, and leaves it as it is
            sites = site, turns[k - 1] if k else following
            gates = waiting.pop(site, NONE), NONE
            following = NONE
        drawn = site, following if following in sites else NONE
        bricks.append(Brick(sites, gates, drawn))
        k += 1 if NONE in drawn else 2
    return bricks


@inlined
def write_gate(brick: Integers, gates: Operators, entries: Matrix) -> None:
    """Write the 16 entries of a brick's matrix. The layer's gates are all on two sites, or all on one."""
    first, second = brick[GATES, 0], brick[GATES, 1]
    for a in range(4):
        for b in range(4):
            if first != NONE and gates.shape[1] == 4:
                entries[4 * a + b] = gates[first, a, b]
            else:
                entries[4 * a + b] = _entry(gates, first, a >> 1, b >> 1) * _entry(
                    gates, second, a & 1, b & 1
                )


@inlined
def _entry(gates: Operators, index: int, a: int, b: int) -> complex:
    return (a == b) + 0j if index == NONE else gates[index, a, b]
