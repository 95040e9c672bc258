"""One pass over the state, which applies an operator to two sites and reads the state of two others."""

from typing import Any

import numpy as np
from numpy import uint64  # a signed index might be negative, and the check for that takes time

from unraveling._fast.jit import inlined, kernel
from unraveling._fast.qubits.gates import Pair, get_quad, mixed, put_quad
from unraveling._fast.qubits.lanes import total, width, zero
from unraveling._fast.qubits.layout import (
    Integers,
    Vector,
    Vectors,
    bit_of,
    clear_lanes,
    count_bits,
    exchange,
    fetch,
    lane_bits_of,
    place,
    places,
)
from unraveling.channels.operators import Matrix

_CHUNK_BITS = 8  # 2⁸ vectors are half of the first cache


@kernel
def act_and_read(state: Vectors, order: Integers, operator: Matrix, acted: Pair, read: Pair) -> Matrix:
    """Apply `operator` to the sites `acted`, and return the reduced density matrix of the sites `read`.

    A pair of negative numbers stands for no sites. The pass goes by chunks that hold all levels of the four
    sites, so it reads what it has just written from the cache.
    """
    lane_bits = lane_bits_of(state)
    exchange_to_act, acted_bits = _locate(order, lane_bits, acted)
    exchange_to_read, read_bits = _locate(order, lane_bits, read)
    acted_mask = acted_bits[0] | acted_bits[1]
    read_mask = read_bits[0] | read_bits[1]
    every = (1 << len(order) - lane_bits) - 1
    mask = _filled((width(state) - 1) | acted_mask | read_mask) & every

    chunks = places(every & ~mask, lane_bits)
    inside = places(mask, lane_bits)
    squares = inside[:: width(state)]
    acted_quads = places(mask & ~acted_mask, lane_bits)
    read_quads = places(mask & ~read_mask, lane_bits)
    acted_steps = place(acted_bits[0], lane_bits), place(acted_bits[1], lane_bits)
    read_steps = place(read_bits[0], lane_bits), place(read_bits[1], lane_bits)
    entries = operator.reshape(1, 16)
    rho = np.zeros((4, 4), np.complex128)

    # While it works on a chunk, the pass fetches the next: one half as it acts, and one as it reads.
    for c in range(len(chunks)):
        start = chunks[c]
        ahead = chunks[min(c + 1, len(chunks) - 1)]
        if exchange_to_act:
            exchange(state, start, squares)
        if acted_mask:
            for k in range(len(acted_quads)):
                at = start + acted_quads[k]
                put_quad(state, at, acted_steps, mixed(state, at, acted_steps, entries, 0))
                fetch(state, ahead + inside[uint64(2 * k)])
                fetch(state, ahead + inside[uint64(2 * k)] + 1)
        if exchange_to_read:
            exchange(state, start, squares)
        if read_mask:
            _read(state, start, read_quads, read_steps, rho, ahead, inside)
    for i in range(4):
        for j in range(i):
            rho[i, j] = rho[j, i].conjugate()
    return rho


@inlined
def _locate(order: Integers, lane_bits: int, pair: Pair) -> tuple[bool, Pair]:
    """Return whether a pair needs an exchange, and its bits then in a vector's number, as powers of 2."""
    if pair[0] < 0:
        return False, (0, 0)
    exchanged = clear_lanes(order, lane_bits, 1 << pair[0] | 1 << pair[1])
    return exchanged, (1 << bit_of(order, pair[0]) - lane_bits, 1 << bit_of(order, pair[1]) - lane_bits)


@inlined
def _filled(mask: int) -> int:
    """Fill up a chunk's mask with the lowest bits that it lacks."""
    for _ in range(_CHUNK_BITS - count_bits(mask)):
        mask |= mask + 1
    return mask


@inlined
def _plus_square(sum_: Any, x: Vector) -> Any:
    return sum_ + x[0] * x[0] + x[1] * x[1]


@inlined
def _plus_overlap(sum_: Vector, x: Vector, y: Vector) -> Vector:
    """Add x·y*."""
    return sum_[0] + x[0] * y[0] + x[1] * y[1], sum_[1] + x[1] * y[0] - x[0] * y[1]


@inlined
def _read(
    state: Vectors, start: int, quads: Integers, steps: Pair, rho: Matrix, ahead: int, inside: Integers
) -> None:
    """Add a chunk's share to the upper triangle of ρ, in two loops, so that the sums stay in registers."""
    aa = bb = cc = dd = zero(state)
    ab = cd = ac = ad = bc = bd = zero(state), zero(state)
    for k in range(len(quads)):
        a, b, c, d = get_quad(state, start + quads[k], steps)
        fetch(state, ahead + inside[uint64(2 * len(quads) + k)])
        aa, bb, ab = _plus_square(aa, a), _plus_square(bb, b), _plus_overlap(ab, a, b)
        cc, dd, cd = _plus_square(cc, c), _plus_square(dd, d), _plus_overlap(cd, c, d)
    rho[0, 0] += total(aa)
    rho[1, 1] += total(bb)
    rho[2, 2] += total(cc)
    rho[3, 3] += total(dd)
    _add(rho, 0, 1, ab)
    _add(rho, 2, 3, cd)
    for k in range(len(quads)):
        a, b, c, d = get_quad(state, start + quads[k], steps)
        fetch(state, ahead + inside[uint64(3 * len(quads) + k)])
        ac, ad = _plus_overlap(ac, a, c), _plus_overlap(ad, a, d)
        bc, bd = _plus_overlap(bc, b, c), _plus_overlap(bd, b, d)
    _add(rho, 0, 2, ac)
    _add(rho, 0, 3, ad)
    _add(rho, 1, 2, bc)
    _add(rho, 1, 3, bd)


@inlined
def _add(rho: Matrix, i: int, j: int, x: Vector) -> None:
    rho[i, j] += complex(total(x[0]), total(x[1]))
