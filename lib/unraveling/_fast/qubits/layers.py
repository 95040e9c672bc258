"""Whole layers in compiled code.

`like` is any array of the complex type that goes with the state's precision.
`pending` holds each site's last diagonal Kraus operator, which waits to be merged into its next gate.
"""

import numpy as np

from unraveling._fast.jit import kernel
from unraveling._fast.pairs import Tiles, compose_on_site, marginal
from unraveling._fast.qubits.passes import (
    Planes,
    close_ring,
    column_weights,
    edge_state,
    leading,
    part,
    row_weights,
    turn,
)
from unraveling._fast.sampling import Rules, draw_at
from unraveling.channels.operators import Matrix, Operators, Reals

LEAF_QUBITS = 14


@kernel
def _merged(gates: Operators, index: int, pending: Matrix, first: int, width: int, like: Matrix) -> Matrix:
    """Return a tile's gate, with the pending operators of its sites acting before it."""
    gate = np.zeros((4, 4), like.dtype)
    second = (first + width - 1) % len(pending)
    for b in range(2 * width):
        factor = pending[first, b >> 1] * pending[second, b & 1] if width == 2 else pending[first, b]
        for a in range(2 * width):
            gate[a, b] = factor * (gates[index, a, b] if index >= 0 else a == b)
    for level in range(2):
        pending[first, level] = pending[second, level] = 1
    return gate


@kernel
def ring_gate(state: Planes, pending: Matrix, like: Matrix, index: int, gates: Operators) -> None:
    close_ring(state, _merged(gates, index, pending, len(pending) - 1, 2, like))


@kernel
def gate_row(
    state: Planes, spare: Planes, pending: Matrix, like: Matrix, tiles: Tiles, gates: Operators
) -> None:
    """Apply a row of gates in place, depth first, so that all but the first few find their data in the cache.

    After a gate on the leading qubits, each value of those qubits holds a smaller state of its own.
    A leaf is one that is small enough to take all its remaining gates as an even number of turns.
    """
    size = len(pending)
    split = len(tiles) % 2  # the first tile of the leaves
    merged = [_merged(gates, index, pending, first, width, like) for first, width, index in tiles]
    while split < len(tiles) and size - tiles[split, 0] > LEAF_QUBITS:
        split += 2
    count = 1 << tiles[split:, 1].sum()
    scratch = part(spare, 0, count)
    for start in range(0, 1 << size, count):
        for k in range(split):
            span = 1 << size - tiles[k, 0]
            if start % span == 0:
                leading(part(state, start, span), merged[k], tiles[k, 1])
        leaf = part(state, start, count)
        for k in range(split, len(tiles), 2):
            turn(leaf, merged[k], scratch, tiles[k, 1], False)
            turn(scratch, merged[k + 1], leaf, tiles[k + 1, 1], False)


@kernel
def diagonal_noise(state: Planes, pending: Matrix, rules: Rules, uniforms: Reals, backward: bool) -> None:
    """Unravel diagonal channels on all sites in two reads of |ψ|², one for each half of the chain."""
    size = len(pending)
    left = size // 2
    right = size - left
    if backward:
        factors = _fold(
            column_weights(state, np.ones(1 << left)), left, right, pending, rules, uniforms, backward
        )
        _fold(row_weights(state, factors), 0, left, pending, rules, uniforms, backward)
    else:
        factors = _fold(row_weights(state, np.ones(1 << right)), 0, left, pending, rules, uniforms, backward)
        _fold(column_weights(state, factors), left, right, pending, rules, uniforms, backward)


@kernel
def _fold(
    weights: Reals, first: int, count: int, pending: Matrix, rules: Rules, uniforms: Reals, backward: bool
) -> Reals:
    """Draw outcomes for `count` sites from their joint populations. Return the diagonal of |K ⊗ … ⊗ K|²."""
    factors = np.ones(len(weights))
    rho = np.zeros((2, 2), np.complex128)
    for step in range(count):
        bit = step if backward else count - 1 - step
        site = first + count - 1 - bit
        ground = excited = 0.0
        for k in range(len(weights)):
            w = weights[k] * factors[k]
            ground += 0.0 if k >> bit & 1 else w  # with no branch, so that the loop is vectorised
            excited += w if k >> bit & 1 else 0.0
        rho[0, 0] = ground
        rho[1, 1] = excited
        kraus = draw_at(site, rules, rho, uniforms)
        pending[site, 0] = kraus[0, 0]
        pending[site, 1] = kraus[1, 1]
        zero = abs(kraus[0, 0]) ** 2
        one = abs(kraus[1, 1]) ** 2
        for k in range(len(weights)):
            factors[k] *= one if k >> bit & 1 else zero
    return factors


@kernel
def noisy_row(
    state: Planes,
    spare: Planes,
    pending: Matrix,
    like: Matrix,
    tiles: Tiles,
    gates: Operators,
    rules: Rules,
    uniforms: Reals,
    backward: bool,
) -> bool:
    """Apply gates and any channels. One read gives a tile's state, and one turn applies all of it.

    Return whether the state ended in `spare`.
    """
    for k in range(len(tiles)):
        first, width, index = tiles[-1 - k if backward else k]
        rho = edge_state(state, backward)
        if width == 1:
            # The tile's qubit becomes the second of a pair whose first is in |0⟩, like its gate.
            single = marginal(rho, np.eye(4, dtype=np.complex128), 2, 1 if backward else 2)
            rho = 0 * rho
            for i, j in np.ndindex(2, 2):
                rho[i, j] = single[i, j]
        operator = _merged(gates, index, pending, first, width, pending)
        for step in range(width):
            bit = step if backward else width - 1 - step
            kraus = draw_at(first + width - 1 - bit, rules, marginal(rho, operator, 2, 1 << bit), uniforms)
            operator = compose_on_site(operator, kraus, 1 << bit)
        turn(state, operator.astype(like.dtype), spare, width, backward)
        state, spare = spare, state
    return len(tiles) % 2 == 1
