"""One pass over the state, which applies an operator to two sites and reads the state of two others."""

from typing import Any

import numpy as np

from unraveling._fast.jit import inlined, kernel
from unraveling._fast.qubits.gates import four, mix
from unraveling._fast.qubits.lanes import prefetch, total, width, zero
from unraveling._fast.qubits.layout import (
    Integers,
    Vector,
    Vectors,
    bit_of,
    clear_lanes,
    count_bits,
    exchange,
    lane_bits_of,
    place,
    places,
)
from unraveling.channels.operators import Matrix

Pair = tuple[int, int]
_CHUNK_BITS = 8  # 2⁸ vectors are half of the first cache


@kernel
def act_and_read(state: Vectors, order: Integers, operator: Matrix, acted: Pair, read: Pair) -> Matrix:
    """Apply `operator` to the sites `acted`, and return the reduced density matrix of the sites `read`.

    A pair of negative numbers stands for no sites. The pass goes by chunks that hold all levels of the four
    sites, so it reads what it has just written from the cache.
    """
    lane_bits = lane_bits_of(state)
    exchange_first, first, second = _locate(order, lane_bits, acted)
    exchange_then, third, fourth = _locate(order, lane_bits, read)
    square = width(state) - 1
    every = (1 << len(order) - lane_bits) - 1
    inner = _filled(square | first | second | third | fourth) & every
    chunks = places(every & ~inner, lane_bits)
    whole = places(inner, lane_bits)
    squares = whole[:: width(state)]
    to_act = places(inner & ~(first | second), lane_bits)
    to_read = places(inner & ~(third | fourth), lane_bits)
    first, second = place(first, lane_bits), place(second, lane_bits)
    third, fourth = place(third, lane_bits), place(fourth, lane_bits)
    entries = operator.reshape(16)
    rho = np.zeros((4, 4), np.complex128)
    for k in range(len(chunks)):
        start = chunks[k]
        ahead = chunks[min(k + 1, len(chunks) - 1)]
        if exchange_first:
            exchange(state, start, squares)
        if first:
            for j in range(len(to_act)):
                mix(state, start + to_act[j], first, second, entries)
                prefetch(state, 2 * (ahead + whole[np.uint64(2 * j)]))
                prefetch(state, 2 * (ahead + whole[np.uint64(2 * j)] + 1))
        if exchange_then:
            exchange(state, start, squares)
        if third:
            _read(state, start, to_read, third, fourth, rho, ahead, whole)
    for i in range(4):
        for j in range(i):
            rho[i, j] = rho[j, i].conjugate()
    return rho


@inlined
def _locate(order: Integers, lane_bits: int, pair: Pair) -> tuple[bool, int, int]:
    """Return whether a pair needs an exchange, and the bits that it then has in a vector's number."""
    if pair[0] < 0:
        return False, 0, 0
    exchanged = clear_lanes(order, lane_bits, 1 << pair[0] | 1 << pair[1])
    return exchanged, 1 << bit_of(order, pair[0]) - lane_bits, 1 << bit_of(order, pair[1]) - lane_bits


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
def _read(state: Vectors, start: int, offsets: Integers, first: int, second: int, rho: Matrix, ahead: int, whole: Integers) -> None:
    """Add a chunk's share to the upper triangle of ρ, in two loops, so that the sums stay in registers."""
    aa = bb = cc = dd = zero(state)
    ab = cd = ac = ad = bc = bd = zero(state), zero(state)
    for k in range(len(offsets)):
        a, b, c, d = four(state, start + offsets[k], first, second)
        prefetch(state, 2 * (ahead + whole[np.uint64(2 * len(offsets) + k)]))
        aa, bb, ab = _plus_square(aa, a), _plus_square(bb, b), _plus_overlap(ab, a, b)
        cc, dd, cd = _plus_square(cc, c), _plus_square(dd, d), _plus_overlap(cd, c, d)
    rho[0, 0] += total(aa)
    rho[1, 1] += total(bb)
    rho[2, 2] += total(cc)
    rho[3, 3] += total(dd)
    _add(rho, 0, 1, ab)
    _add(rho, 2, 3, cd)
    for k in range(len(offsets)):
        a, b, c, d = four(state, start + offsets[k], first, second)
        prefetch(state, 2 * (ahead + whole[np.uint64(3 * len(offsets) + k)]))
        ac, ad = _plus_overlap(ac, a, c), _plus_overlap(ad, a, d)
        bc, bd = _plus_overlap(bc, b, c), _plus_overlap(bd, b, d)
    _add(rho, 0, 2, ac)
    _add(rho, 0, 3, ad)
    _add(rho, 1, 2, bc)
    _add(rho, 1, 3, bd)


@inlined
def _add(rho: Matrix, i: int, j: int, x: Vector) -> None:
    rho[i, j] += complex(total(x[0]), total(x[1]))
