"""All gates on one half of the chain, in one pass over the state.

With the other sites' levels fixed, the half is a small state of its own: a *block*, which the cache holds
while it takes all its gates. It also takes one diagonal matrix before them and one after. That lets each
gate G = diag(u) B diag(v) act as the *bordered* B, whose first row and column are all 1.
The gates of a uniform Ising chain are also *symmetric* under a swap of their two sites, which saves more.
"""

import numpy as np
from numpy import uint64  # a signed index might be negative, and the check for that takes time

from unraveling._fast.jit import inlined
from unraveling._fast.qubits.gates import (
    Pair,
    Quad,
    distance,
    mixed,
    mixed_bordered,
    mixed_symmetric,
    put_quad,
    times,
)
from unraveling._fast.qubits.lanes import load, store, total, width
from unraveling._fast.qubits.layout import Integers, Vectors, exchange, fetch, get, put
from unraveling.channels.operators import Matrix, Reals

# A gate's form: the bits of its two sites in a block, as powers of 2, and its kind.
FIRST, SECOND, KIND = range(3)
_GENERAL, _BORDERED, _SYMMETRIC = range(3)  # a symmetric gate is bordered too
_LEAF = 256  # a block goes by leaves of so many vectors, which take their gates in the first cache
_SMALLEST = 1e-17  # the diagonals stay between this and its inverse, far from the limits of single precision
_ROUNDING = 1e-14  # of the entries of a gate that comes from a matrix exponential


@inlined
def border(gates: Matrix, forms: Integers, before: Matrix, after: Matrix) -> None:
    """Move each gate's v into `before` and its u into `after`, unless they are too small to divide by."""
    room = 1.0
    for g in range(len(gates)):
        gate = gates[g]
        symmetric = _symmetrize(gate)
        least = 1.0
        for j in range(4):
            least = min(least, min(squared(gate[j]), squared(gate[4 * j])))
        if room * least < _SMALLEST**2:
            continue
        room *= least
        forms[g, KIND] = _SYMMETRIC if symmetric else _BORDERED
        for j in range(4):
            v = gate[j]
            u = gate[4 * j] / gate[0]
            for quad in range(len(before) // 4):
                k = uint64(_number(quad, j, forms, g))
                before[k] *= v
                after[k] *= u
        for i in range(1, 4):
            for j in range(1, 4):
                gate[4 * i + j] *= gate[0] / (gate[4 * i] * gate[j])
        if symmetric:
            gate[5], gate[6] = (gate[5] + gate[6]) / 2, (gate[5] - gate[6]) / 2


@inlined
def _symmetrize(gate: Matrix) -> bool:
    """Return whether a gate is symmetric to rounding. Then make it exactly so, since a border divides."""
    for entry in range(16):
        if squared(gate[entry] - gate[_swapped(entry)]) > _ROUNDING**2:
            return False
    for entry in range(16):
        gate[entry] = gate[_swapped(entry)]
    return True


@inlined
def _swapped(entry: int) -> int:
    """Return the number of a gate's entry once its sites are swapped, in the row and in the column."""
    return (entry & 0b1010) >> 1 | (entry & 0b0101) << 1


@inlined
def squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inlined
def _number(quad: int, level: int, forms: Integers, g: int) -> int:
    """Return the number in a block of a vector, from its quad and its level under gate g."""
    first, second = forms[g, FIRST], forms[g, SECOND]
    quad += quad & -min(first, second)  # which opens a gap at that bit
    quad += quad & -max(first, second)
    return quad + distance(level, (first, second))


@inlined
def sweep(
    state: Vectors,
    blocks: Integers,
    inside: Integers,
    exchanged: bool,
    before: Matrix,
    gates: Matrix,
    forms: Integers,
    after: Matrix,
    factors: Reals,
) -> Reals:
    """Apply `before`, the gates and `after`, and return Σ factors |ψ|², summed over blocks and lanes.

    Args:
        state: It changes in place.
        blocks: The place of each block.
        inside: The place of each vector within a block.
        exchanged: Whether to exchange first.
        before: A number for each vector of a block.
        gates: At least one, in the state's precision, shape (gates, 16). Those on low bits come first.
        forms: Shape (gates, 3).
        after: Like `before`.
        factors: A number for each block and lane, in the state's precision.
    """
    size = len(inside)
    leaf = min(_LEAF, size)
    last = len(gates) - 1
    squares = inside[: leaf : width(state)]
    quads = np.empty((len(gates), size // 4), np.int64)
    for g in range(len(gates)):
        for k in range(size // 4):
            quads[g, k] = inside[_number(k, 0, forms, g)]
    # The last gate takes `after` and the weights along, so these are in the order of its quads.
    inputs = np.empty(size, gates.dtype)
    outputs = np.empty(size, gates.dtype)
    for k in range(size):
        inputs[k] = before[k]
        outputs[k] = after[_number(k >> 2, k & 3, forms, last)]
    weights = np.zeros((size, width(state)), state.dtype)

    for b in range(len(blocks)):
        block = blocks[b]
        for end in range(leaf, size + 1, leaf):
            if exchanged:
                exchange(state, block + inside[end - leaf], squares)
            for k in range(end - leaf, end):
                at = block + inside[uint64(k)]
                put(state, at, times(inputs[uint64(k)], get(state, at)))
            ahead = block + inside[end] if end < size else blocks[min(b + 1, len(blocks) - 1)]
            for g in range(last):
                span = max(leaf, 2 * max(forms[g, FIRST], forms[g, SECOND]))
                if end & span - 1:  # some of the vectors that it joins are still to come
                    break
                start = block + inside[end - span]
                steps = inside[forms[g, FIRST]], inside[forms[g, SECOND]]
                share = g % 4 * leaf // 4  # each gate fetches a quarter of the next leaf from memory
                kind = forms[g, KIND]
                for k in range(span // 4):
                    at = start + quads[g, k]
                    put_quad(state, at, steps, _mixed(state, at, steps, gates, g, kind))
                    fetch(state, ahead + inside[uint64(share + k)])

        factor = load(factors, b)
        steps = inside[forms[last, FIRST]], inside[forms[last, SECOND]]
        kind = forms[last, KIND]
        for k in range(size // 4):
            at = block + quads[last, k]
            quad = _mixed(state, at, steps, gates, last, kind)
            for level in range(4):
                n = 4 * k + level
                x = times(outputs[uint64(n)], quad[level])
                put(state, at + distance(level, steps), x)
                store(weights, n, load(weights, n) + factor * (x[0] * x[0] + x[1] * x[1]))

    populations = np.empty(size, np.float64)
    for k in range(size):
        populations[_number(k >> 2, k & 3, forms, last)] = total(load(weights, k))
    return populations


@inlined
def _mixed(state: Vectors, at: int, steps: Pair, gates: Matrix, g: int, kind: int) -> Quad:
    # The branch belongs in the loop. Without one, LLVM may load too early and run out of registers.
    if kind == _SYMMETRIC:
        return mixed_symmetric(state, at, steps, gates, g)
    if kind == _BORDERED:
        return mixed_bordered(state, at, steps, gates, g)
    return mixed(state, at, steps, gates, g)
