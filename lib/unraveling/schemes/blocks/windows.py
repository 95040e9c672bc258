"""A chain in blocks that last for many steps.

No few sites of a chain are closed for that long, so the noise is moved instead of the gates. In the
interaction picture of a window's middle, all of a pair's noise is one channel that spreads only as far as
the Hamiltonian carries it in half a window. That channel is formed with the Hamiltonian of 2m sites.
"""

import math
from collections.abc import Iterator
from functools import cache, reduce
from itertools import chain as joined
from itertools import product

import numpy as np

from unraveling.channels.canonical import kraus_of
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Sites, exponential, padded
from unraveling.models.chain import Chain
from unraveling.models.fusion import embedded
from unraveling.models.model import Joint, Layer, Operation, Stage, Step

MOST_LEVELS = 16  # of a block, whose superoperator is formed
MOST_LEAK = 0.05  # relative, in the Frobenius norm
Slices = tuple[tuple[bytes, float, tuple[Stage, ...]], ...]  # each step's Hamiltonian, length and half noise


def regrouped(chain: Chain, m: int, span: float | None) -> Iterator[Step]:
    """A window acts in its last step. The steps before that are closed by the chain's own."""
    steps, channel = chain.steps(), cache(_channel)
    count = max(1, round(min(longest_span(chain, m) if span is None else span, chain.time) / chain.dt))
    if count == 1:  # there are no times to join
        yield from steps
        return
    for number, first in enumerate(range(0, len(steps), count)):
        window = range(first, min(first + count, len(steps)))
        for k in window[:-1]:
            yield Step((), (*joined(*(step.layers for step in steps[first : k + 1])), *steps[k].closing))
        middle, blocks = first + (len(window) + 1) // 2, []
        for sites, noisy in _tiles(chain, m)[:: -1 if number % 2 else 1]:  # to and fro, so errors cancel
            slices = tuple(_slice(chain, k, sites, noisy) for k in window)
            stage = Stage(
                channel(slices, middle - first, len(sites), chain.dimension), tuple(range(len(sites)))
            )
            if len(stage.channel.kraus) > 1:
                blocks.append((Joint if len(sites) > 1 else Operation)(sites, (stage,)))
        # The gates that the next step has merged into its own must be complete while the noise acts.
        (closing,) = steps[middle - 1].closing
        assert isinstance(closing, Layer)
        before, after = (_noiseless(steps[a:b]) for a, b in [(first, middle), (middle, window.stop)])
        inverse = closing._replace(gates=closing.gates.conj().mT)
        yield Step((*before, closing, *blocks, inverse, *after), steps[window[-1]].closing)


def longest_span(chain: Chain, m: int) -> float:
    """Return the time, up to m²/4J, for which no jump spreads beyond its block by more than `MOST_LEAK`."""
    span, d, seen = m * m / 4 / max(chain.energy_scale, 1e-100), chain.dimension, set()
    for (sites, noisy), step in product(_tiles(chain, m), range(len(chain.grid) - 1)):
        before, after = (
            [i % chain.size] * (chain.periodic or 0 <= i < chain.size) for i in (sites[0] - 1, sites[-1] + 1)
        )
        wider = (*before, *sites, *after)
        if len(sites) == chain.size or (key := _slice(chain, step, wider, noisy)) in seen:
            continue
        seen.add(key)
        inner = padded(chain.hamiltonian_on(sites, step), d, len(before), len(after))
        both = np.array([chain.hamiltonian_on(wider, step), inner])
        jumps = np.concatenate(
            [embedded(s._replace(channel=s.channel.minimal()), len(wider), d)[1:] for s in key[2]]
        )
        while span > chain.dt:
            true, confined = (u @ jumps @ u.conj().T for u in exponential(both, span / 2))
            if np.linalg.norm(true - confined) <= MOST_LEAK * np.linalg.norm(jumps):
                break
            span *= 0.9
    return span


def _tiles(chain: Chain, m: int) -> list[tuple[Sites, Sites]]:
    """Return each block's sites, and the middle ones whose noise it takes."""
    size, ring, tiles = chain.size, chain.periodic and chain.size >= 2 * m, []
    for left in range(0 if ring or m % 2 else -1, size, 2):
        sites = tuple(i % size for i in range(left - m + 1, left + m + 1) if ring or 0 <= i < size)
        noisy = tuple(i for i in (left, left + 1) if 0 <= i < size)
        tiles.append((tuple(range(size)) if chain.periodic and not ring else sites, noisy))
    return tiles


def _slice(chain: Chain, step: int, sites: Sites, noisy: Sites) -> tuple[bytes, float, tuple[Stage, ...]]:
    start, end = chain.grid[step : step + 2]
    channels = chain.channels((start + end) / 2)
    stages = tuple(Stage(channels[site], (sites.index(site),)) for site in noisy)
    return chain.hamiltonian_on(sites, step).tobytes(), round(end - start, step_decimals(chain)), stages


def step_decimals(chain: Chain) -> int:
    """Equal steps are rounded to share their channel. With times in seconds that takes more decimals."""
    return 12 if chain.dt >= 1e-6 else 9 - math.floor(math.log10(chain.dt))


def _channel(slices: Slices, middle: int, width: int, d: int) -> Channel:
    """Return U₂† (the noisy evolution) U₁†, where U₁ and U₂ are the two halves without noise."""
    levels, maps, gates = d**width, [], []
    for hamiltonian, dt, stages in slices:
        half = exponential(np.frombuffer(hamiltonian, complex).reshape(1, levels, levels), dt / 2)[0]
        noise = [Channel(embedded(stage, width, d)).superoperator for stage in stages]
        maps += [_map(half), *noise, *noise, _map(half)]
        gates.append(half @ half)
    first, second = (_product(own, levels).conj().T for own in (gates[:middle], gates[middle:]))
    whole = _product([_map(first), *maps, _map(second)], levels**2)
    return Channel(kraus_of(whole.reshape([levels] * 4)))


def _map(gate: Matrix) -> Matrix:
    return np.kron(gate, gate.conj())


def _product(matrices: list[Matrix], size: int) -> Matrix:
    """The first acts first."""
    return reduce(lambda done, matrix: matrix @ done, matrices, np.eye(size, dtype=complex))


def _noiseless(steps: list[Step]) -> Iterator[Layer | Operation]:
    """Jumps on bonds stay where they are."""
    for layer in joined(*(step.layers for step in steps)):
        yield layer._replace(noise=None) if isinstance(layer, Layer) else layer
