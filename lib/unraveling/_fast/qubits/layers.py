"""Whole layers in compiled code.

`like` is any array of the complex type that goes with the state's precision.
`pending` holds each site's last diagonal Kraus operator, which waits to be merged into the next sweep.
"""

import numpy as np

from unraveling._fast.jit import inlined, kernel
from unraveling._fast.pairs import compose_on_site, marginal
from unraveling._fast.qubits.bricks import DRAWN, GATES, NONE, SITES, write_gate
from unraveling._fast.qubits.convert import products
from unraveling._fast.qubits.layout import Integers, Vectors, bit_of, clear_lanes, lane_bits_of, places
from unraveling._fast.qubits.passes import act_and_read
from unraveling._fast.qubits.sweeps import FIRST, SECOND, border, squared, sweep
from unraveling._fast.sampling import Rules, draw_at
from unraveling.channels.operators import Matrix, Operators, Reals

_MANY_BLOCKS = 16  # with fewer, it takes longer to border the gates than it saves


@kernel
def noisy_row(
    state: Vectors,
    order: Integers,
    like: Matrix,
    bricks: Integers,
    gates: Operators,
    rules: Rules,
    uniforms: Reals,
) -> None:
    """Apply gates and any channels. Each pass applies all of one brick, and reads the state of the next."""
    rounded = np.empty((4, 4), like.dtype)
    nowhere = np.int64(NONE), np.int64(NONE)  # for a plain constant, numba would compile the pass twice
    acted = nowhere
    for k in range(len(bricks) + 1):
        read = (bricks[k, SITES, 0], bricks[k, SITES, 1]) if k < len(bricks) else nowhere
        rho = act_and_read(state, order, rounded, acted, read)
        if k == len(bricks):
            break
        operator = np.empty((4, 4), np.complex128)
        write_gate(bricks[k], gates, operator.reshape(16))
        for turn in range(2):
            site = bricks[k, DRAWN, turn]
            if site != NONE:
                stride = 2 if site == read[0] else 1
                kraus = draw_at(site, rules, marginal(rho, operator, 2, stride), uniforms)
                operator = compose_on_site(operator, kraus, stride)
        for a in range(4):
            for b in range(4):
                rounded[a, b] = operator[a, b]
        acted = read


@kernel
def diagonal_row(
    state: Vectors,
    order: Integers,
    like: Matrix,
    bricks: Integers,
    gates: Operators,
    rules: Rules,
    uniforms: Reals,
    cut: int,
    pending: Matrix,
) -> None:
    """Apply gates and diagonal channels, or with no `uniforms` only gates, in two sweeps.

    The gates on one half of the chain do not change the populations of the other. So the outcomes of the
    first half can be drawn before the second has its gates.
    """
    rho = np.zeros((2, 2), np.complex128)
    for turn in range(2):
        half = bricks[cut:] if turn else bricks[:cut]
        sites, populations = _sweep_half(state, order, like, half, gates, pending)
        for k in range(2 * len(half) if len(uniforms) else 0):
            site = half[k >> 1, DRAWN, k & 1]
            if site != NONE:
                bit = bit_of(sites, site)
                rho[0, 0], rho[1, 1] = _marginal(populations, bit)
                kraus = draw_at(site, rules, rho, uniforms)
                pending[site, 0], pending[site, 1] = kraus[0, 0], kraus[1, 1]
                _weigh(populations, bit, squared(kraus[0, 0]), squared(kraus[1, 1]))


@inlined
def _sweep_half(
    state: Vectors, order: Integers, like: Matrix, bricks: Integers, gates: Operators, pending: Matrix
) -> tuple[Integers, Reals]:
    """Apply the bricks' gates. Return a block's sites, from its lowest bit on, and their populations."""
    lane_bits = lane_bits_of(state)
    members = 0
    for k in range(len(bricks)):
        members |= 1 << bricks[k, SITES, 0] | 1 << bricks[k, SITES, 1]
    exchanged = clear_lanes(order, lane_bits, members)
    sites, others, mask = _split(order, lane_bits, members)
    every = (1 << len(order) - lane_bits) - 1
    blocks = places(every & ~mask, lane_bits)
    inside = places(mask, lane_bits)

    matrices, forms = _gates_in_block(bricks, gates, sites)
    before = products(pending, sites)
    after = np.empty(len(before), np.complex128)
    after[:] = 1
    if len(blocks) >= _MANY_BLOCKS:
        border(matrices, forms, before, after)
    for k in range(len(sites)):
        pending[sites[k], 0] = pending[sites[k], 1] = 1

    # The other sites' operators stay pending, but they weigh on the populations.
    amplitudes = products(pending, others)
    factors = np.empty(len(amplitudes), state.dtype)
    for k in range(len(factors)):
        factors[k] = squared(amplitudes[k])
    blocks = _surviving(blocks, factors, 1 << lane_bits)
    rounded = matrices.astype(like.dtype)
    return sites, sweep(state, blocks, inside, exchanged, before, rounded, forms, after, factors)


@inlined
def _surviving(blocks: Integers, factors: Reals, lanes: int) -> Integers:
    """Return the blocks that no pending projector will empty, and move their `factors` to the front.

    The others may fall behind, since they are multiplied by 0 before anything reads them.
    """
    count = 0
    for b in range(len(blocks)):
        weight = 0.0
        for lane in range(lanes):
            weight += factors[b * lanes + lane]
            factors[count * lanes + lane] = factors[b * lanes + lane]
        if weight > 0:
            blocks[count] = blocks[b]
            count += 1
    return blocks[:count]


@inlined
def _split(order: Integers, lane_bits: int, members: int) -> tuple[Integers, Integers, int]:
    """Return the sites of a block of whole squares, the others, and the block's bits in a vector's number."""
    sites = np.empty(len(order), np.int64)
    others = np.empty(len(order), np.int64)
    count = mask = 0
    for bit in range(len(order)):
        if members >> order[bit] & 1 or lane_bits <= bit < 2 * lane_bits:
            sites[count] = order[bit]
            mask |= 1 << bit - lane_bits
            count += 1
        else:
            others[bit - count] = order[bit]
    return sites[:count], others[: len(order) - count], mask


@inlined
def _gates_in_block(bricks: Integers, gates: Operators, sites: Integers) -> tuple[Matrix, Integers]:
    """Return the bricks' gates and their forms, as `sweep` takes them. With no gate, that is one identity."""
    matrices = np.empty((len(bricks) + 1, 16), np.complex128)
    forms = np.zeros((len(bricks) + 1, 3), np.int64)
    for entry in range(16):
        matrices[0, entry] = entry % 5 == 0
    forms[0, FIRST], forms[0, SECOND] = 2, 1
    count = 0
    for highest in range(len(sites)):
        for k in range(len(bricks)):
            pair = bricks[k, SITES, 0], bricks[k, SITES, 1]
            if sites[highest] != pair[0] and sites[highest] != pair[1]:
                continue
            first, second = bit_of(sites, pair[0]), bit_of(sites, pair[1])
            if max(first, second) > highest or bricks[k, GATES, 0] == bricks[k, GATES, 1] == NONE:
                continue
            write_gate(bricks[k], gates, matrices[count])
            forms[count, FIRST], forms[count, SECOND] = 1 << first, 1 << second
            count += 1
    return matrices[: max(count, 1)], forms[: max(count, 1)]


@inlined
def _marginal(populations: Reals, bit: int) -> tuple[float, float]:
    ground = excited = 0.0
    for k in range(len(populations)):
        ground += 0.0 if k >> bit & 1 else populations[k]  # with no branch, so that the loop is vectorised
        excited += populations[k] if k >> bit & 1 else 0.0
    return ground, excited


@inlined
def _weigh(populations: Reals, bit: int, ground: float, excited: float) -> None:
    for k in range(len(populations)):
        populations[k] *= excited if k >> bit & 1 else ground
