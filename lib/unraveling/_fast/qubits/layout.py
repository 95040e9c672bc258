"""Where each amplitude lies in memory.

A state is an array of *vectors*. Each is a row of real parts and a row of imaginary parts, which together
fill a cache line. `order[bit]` is the site that a bit of an amplitude's index stands for. The lowest two or
three bits pick the lane, and the others the vector. So a gate on sites outside the lanes is the same
arithmetic in every lane.

As many vectors as there are lanes form a *square*. To transpose all squares *exchanges* the sites in the
lanes with those of the next bits. One of these two sets lies near each end of the chain, so a gate on
neighbours never meets both. A short chain fills them up with added sites, which stay in |0⟩.
"""

from itertools import chain, count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unraveling._fast.jit import inlined
from unraveling._fast.qubits.lanes import BYTES, load, prefetch, store, transpose, width

Vectors = NDArray[Any]  # shape (2 × vectors, lanes)
Vector = tuple[Any, Any]  # the `Lanes` of the real parts, and those of the imaginary parts
Integers = NDArray[np.int64]


def lane_sites(size: int, lane_bits: int) -> tuple[range, range]:
    """Return the left and the right sites that take turns in the lanes: neither an end nor the middle."""
    middle = size // 2
    return range(1, middle)[:lane_bits], range(size - 2, middle, -1)[:lane_bits]


def first_order(size: int, lane_bits: int) -> Integers:
    """Return the order with the right set in the lanes. The added sites are numbered from `size` on."""
    left, right = lane_sites(size, lane_bits)
    added = count(size)
    order = [*islice(chain(right, added), lane_bits), *islice(chain(left, added), lane_bits)]
    # Each half from its end inward, so that most of its gates join vectors that lie close together.
    inward = [*range(size - 1, size // 2 - 1, -1), *range(size // 2)]
    return np.array(order + [site for site in inward if site not in order])


def allocate(sites: int, lane_bits: int, real: np.dtype[Any]) -> Vectors:
    """Return room for a state, from the start of a cache line."""
    line = 2 * BYTES
    length = line * place(1 << sites - lane_bits, lane_bits)
    memory = np.empty(length + line, np.uint8)
    start = -memory.ctypes.data % line
    return memory[start : start + length].view(real).reshape(-1, 1 << lane_bits)


@inlined
def place(k: int, lane_bits: int) -> int:
    """Return where vector k lies. If j and k share no bit, place(j + k) = place(j) + place(k).

    A few squares are left out. Otherwise vectors a power of 2 apart would compete for one set of the cache.
    """
    gaps = 0
    rest = k >> 9
    while rest:
        gaps += rest
        rest >>= 6 - lane_bits
    return k + (gaps << lane_bits)


@inlined
def places(mask: int, lane_bits: int) -> Integers:
    """Return, in rising order, the places of all vectors whose number has only bits of `mask`."""
    table = np.empty(1 << count_bits(mask), np.int64)
    table[0] = 0
    done = 1
    while mask:
        distance = place(mask & -mask, lane_bits)  # that of the lowest bit
        for k in range(done):
            table[done + k] = table[k] + distance
        done *= 2
        mask &= mask - 1
    return table


@inlined
def count_bits(mask: int) -> int:
    bits = 0
    while mask:
        mask &= mask - 1
        bits += 1
    return bits


@inlined
def lane_bits_of(state: Vectors) -> int:
    return count_bits(width(state) - 1)


@inlined
def bit_of(order: Integers, site: int) -> int:
    bit = 0
    while order[bit] != site:
        bit += 1
    return bit


@inlined
def clear_lanes(order: Integers, lane_bits: int, sites: int) -> bool:
    """Exchange in `order` if the lanes hold a site of the mask, and return whether the state must follow."""
    in_lanes = 0
    for bit in range(lane_bits):
        in_lanes |= 1 << order[bit]
    if not in_lanes & sites:
        return False
    for bit in range(lane_bits):
        order[bit], order[lane_bits + bit] = order[lane_bits + bit], order[bit]
    return True


@inlined
def exchange(state: Vectors, start: int, squares: Integers) -> None:
    """Transpose the squares at these distances from `start`."""
    for k in range(len(squares)):
        for part in range(2):
            transpose(state, 2 * (start + squares[k]) + part)


@inlined
def get(state: Vectors, at: int) -> Vector:
    return load(state, 2 * at), load(state, 2 * at + 1)


@inlined
def fetch(state: Vectors, at: int) -> None:
    prefetch(state, 2 * at)


@inlined
def put(state: Vectors, at: int, x: Vector) -> None:
    store(state, 2 * at, x[0])
    store(state, 2 * at + 1, x[1])
