"""All gates on one half of the chain, in one pass over the state.

With the other sites' levels fixed, the half is a small state of its own: a *block*, which the cache holds
while it takes all its gates. It also takes one diagonal matrix before them and one after. That lets each
gate G = diag(u) B diag(v) act as B, whose first row and column are all 1.
"""

import numpy as np
from numpy import uint64  # a signed index might be negative, and the check for that takes time

from unraveling._fast.jit import inlined
from unraveling._fast.qubits.gates import mix, mix_bordered, times
from unraveling._fast.qubits.lanes import load, prefetch, store, width
from unraveling._fast.qubits.layout import Integers, Vectors, exchange, get, put
from unraveling.channels.operators import Matrix, Operators

_LEAF = 256  # vectors that take their nearest gates while they are in the first cache
_SMALLEST = 1e-17  # the diagonals stay between this and its inverse, far from the limits of single precision
FIRST, SECOND, BORDERED = range(3)  # of a gate: its sites' bits in the block, and whether it has B's form


@inlined
def border(gates: Operators, forms: Integers, before: Matrix, after: Matrix) -> None:
    """Move each gate's v into `before` and its u into `after`, unless they are too small to divide by."""
    least = 1.0
    for g in range(len(gates)):
        gate = gates[g]
        edge = 1.0
        for j in range(4):
            edge = min(edge, min(abs(gate[0, j]), abs(gate[j, 0])))
        forms[g, BORDERED] = least * edge > _SMALLEST
        if not forms[g, BORDERED]:
            continue
        least *= edge
        first, second = forms[g, FIRST], forms[g, SECOND]
        for j in range(4):
            v = gate[0, j]
            u = gate[j, 0] / gate[0, 0]
            for k in range(len(before) // 4):
                index = uint64(_spread(k, first, second) + (j >> 1) * first + (j & 1) * second)
                before[index] *= v
                after[index] *= u
        for i in range(1, 4):
            for j in range(1, 4):
                gate[i, j] *= gate[0, 0] / (gate[i, 0] * gate[0, j])


@inlined
def _spread(k: int, first: int, second: int) -> int:
    """Return the k-th number that lacks two bits."""
    k += k & -min(first, second)
    return k + (k & -max(first, second))


@inlined
def sweep(
    state: Vectors,
    blocks: Integers,
    inside: Integers,
    exchanged: bool,
    before: Matrix,
    gates: Operators,
    forms: Integers,
    after: Matrix,
    factors: Vectors,
    weights: Vectors,
) -> None:
    """Exchange if need be, and apply `before`, the gates and `after`. Vector k of block b is at blocks[b] + inside[k].

    Add factors[b] |ψ_bk|² to weights[k], lane by lane.
    """
    size = len(inside)
    leaf = min(_LEAF, size)
    squares = inside[: leaf : width(state)]
    entries = gates.reshape(len(gates), 16)
    corners = np.empty((len(gates), size // 4), np.int64)
    for g in range(len(gates)):
        for k in range(size // 4):
            corners[g, k] = inside[_spread(k, forms[g, FIRST], forms[g, SECOND])]
    for b in range(len(blocks)):
        block = blocks[b]
        for end in range(leaf, size + 1, leaf):
            if exchanged:
                exchange(state, block + inside[end - leaf], squares)
            for k in range(end - leaf, end):
                at = block + inside[uint64(k)]
                put(state, at, times(before[uint64(k)], get(state, at)))
            # The next leaf comes in from memory while this one is worked on, a vector at a time.
            ahead = block + inside[end] if end < size else blocks[min(b + 1, len(blocks) - 1)]
            for g in range(len(gates)):
                first, second = forms[g, FIRST], forms[g, SECOND]
                span = max(leaf, 2 * max(first, second))
                if end & span - 1:  # some of the vectors that it joins are still to come
                    break
                gate = entries[g]
                start = block + inside[end - span]
                first, second = inside[first], inside[second]
                offsets = corners[g]
                to_fetch = inside[g % 4 * leaf // 4 :]
                if forms[g, BORDERED]:
                    for k in range(span // 4):
                        mix_bordered(state, start + offsets[k], first, second, gate)
                        prefetch(state, 2 * (ahead + to_fetch[k]))
                else:
                    for k in range(span // 4):
                        mix(state, start + offsets[k], first, second, gate)
                        prefetch(state, 2 * (ahead + to_fetch[k]))
        factor = load(factors, b)
        for k in range(size):
            at = block + inside[k]
            x = times(after[k], get(state, at))
            put(state, at, x)
            store(weights, k, load(weights, k) + factor * (x[0] * x[0] + x[1] * x[1]))
