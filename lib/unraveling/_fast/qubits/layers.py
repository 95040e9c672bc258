"""Whole layers in compiled code.

`like` is any array of the complex type that goes with the state's precision.
`pending` holds each site's last diagonal Kraus operator, which waits to be merged into the next sweep.
"""

import numpy as np

from unraveling._fast.jit import inlined, kernel
from unraveling._fast.pairs import compose_on_site, marginal
from unraveling._fast.qubits.bricks import DRAWN, GATES, NONE, SITES, gate_of
from unraveling._fast.qubits.convert import products
from unraveling._fast.qubits.lanes import load, total, width
from unraveling._fast.qubits.layout import Integers, Vectors, bit_of, clear_lanes, lane_bits_of, places
from unraveling._fast.qubits.passes import act_and_read
from unraveling._fast.qubits.sweeps import FIRST, SECOND, border, sweep
from unraveling._fast.sampling import Rules, draw_at
from unraveling.channels.operators import Matrix, Operators, Reals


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
    acted = NONE, NONE
    for k in range(len(bricks) + 1):
        read = (bricks[k, SITES, 0], bricks[k, SITES, 1]) if k < len(bricks) else (NONE, NONE)
        rho = act_and_read(state, order, rounded, acted, read)
        if k == len(bricks):
            break
        operator = gate_of(bricks[k], gates)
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
    """Apply gates and diagonal channels, or with no `uniforms` only gates, in a sweep for each half of the chain.

    The gates on one half do not change the populations of the other. So the outcomes of the first half can be
    drawn before the second has its gates.
    """
    for turn in range(2):
        half = bricks[cut:] if turn else bricks[:cut]
        sites, populations = _sweep_half(state, order, like, half, gates, pending)
        for k in range(2 * len(half) if len(uniforms) else 0):
            site = half[k >> 1, DRAWN, k & 1]
            if site != NONE:
                _draw(site, bit_of(sites, site), populations, pending, rules, uniforms)


@inlined
def _sweep_half(
    state: Vectors, order: Integers, like: Matrix, bricks: Integers, gates: Operators, pending: Matrix
) -> tuple[Integers, Reals]:
    """Apply the bricks' gates. Return the sites of a block, from its lowest bit on, and their joint populations."""
    lane_bits = lane_bits_of(state)
    members = 0
    for k in range(len(bricks)):
        members |= 1 << bricks[k, SITES, 0] | 1 << bricks[k, SITES, 1]
    exchanged = clear_lanes(order, lane_bits, members)
    sites, others, mask = _split(order, lane_bits, members)
    every = (1 << len(order) - lane_bits) - 1

    matrices, forms = _gates_in_block(bricks, gates, sites)
    before = products(pending, sites)
    after = np.empty(len(before), np.complex128)
    after[:] = 1
    border(matrices, forms, before, after)
    for k in range(len(sites)):
        pending[sites[k], 0] = pending[sites[k], 1] = 1

    # The other sites' operators stay pending, but they weigh on the populations.
    amplitudes = products(pending, others)
    factors = np.empty(len(amplitudes), state.dtype)
    for k in range(len(factors)):
        factors[k] = amplitudes[k].real ** 2 + amplitudes[k].imag ** 2
    weights = np.zeros((len(before), width(state)), state.dtype)
    blocks, inside = places(every & ~mask, lane_bits), places(mask, lane_bits)
    sweep(state, blocks, inside, exchanged, before.astype(like.dtype), matrices.astype(like.dtype), forms, after.astype(like.dtype), factors, weights)
    populations = np.empty(len(weights), np.float64)
    for k in range(len(weights)):
        populations[k] = total(load(weights, k))
    return sites, populations


@inlined
def _split(order: Integers, lane_bits: int, members: int) -> tuple[Integers, Integers, int]:
    """Return the sites of a block, the others, and the block's bits in a vector's number. It has whole squares."""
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
def _gates_in_block(bricks: Integers, gates: Operators, sites: Integers) -> tuple[Operators, Integers]:
    """Return the matrices of the bricks that have gates, and their forms for `sweep`."""
    matrices = np.empty((len(bricks), 4, 4), np.complex128)
    forms = np.empty((len(bricks), 3), np.int64)
    count = 0
    for highest in range(len(sites)):
        for k in range(len(bricks)):
            first, second = bit_of(sites, bricks[k, SITES, 0]), bit_of(sites, bricks[k, SITES, 1])
            if max(first, second) != highest or bricks[k, GATES, 0] == bricks[k, GATES, 1] == NONE:
                continue
            gate = gate_of(bricks[k], gates)
            for a in range(4):
                for b in range(4):
                    matrices[count, a, b] = gate[a, b]
            forms[count, FIRST] = 1 << first
            forms[count, SECOND] = 1 << second
            count += 1
    return matrices[:count], forms[:count]


@inlined
def _draw(site: int, bit: int, populations: Reals, pending: Matrix, rules: Rules, uniforms: Reals) -> None:
    """Draw a site's outcome, leave its operator pending, and weigh the joint populations with it."""
    ground = excited = 0.0
    for k in range(len(populations)):
        ground += 0.0 if k >> bit & 1 else populations[k]  # with no branch, so that the loop is vectorised
        excited += populations[k] if k >> bit & 1 else 0.0
    rho = np.zeros((2, 2), np.complex128)
    rho[0, 0] = ground
    rho[1, 1] = excited
    kraus = draw_at(site, rules, rho, uniforms)
    pending[site, 0] = kraus[0, 0]
    pending[site, 1] = kraus[1, 1]
    zero = abs(kraus[0, 0]) ** 2
    one = abs(kraus[1, 1]) ** 2
    for k in range(len(populations)):
        populations[k] *= one if k >> bit & 1 else zero
