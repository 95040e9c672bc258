"""A chain in blocks that last for many steps.

No few sites of a chain are closed for that long, so the noise is moved instead of the gates. In the
interaction picture of a window's middle, all of a pair's noise is one channel that spreads only as far as
the Hamiltonian carries it in half a window. That channel is formed with the Hamiltonian of 2m sites.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from unraveling.channels.canonical import kraus_of
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Sites, exponential, padded
from unraveling.models.chain import Chain
from unraveling.models.fusion import embedded
from unraveling.models.model import Joint, Layer, Operation, Stage, Step

MOST_LEVELS = 16  # of a block, whose superoperator is formed
MOST_LEAK = 0.05  # relative, in the Frobenius norm


class _Tile(NamedTuple):
    """A block's sites, and the middle ones whose noise it takes."""

    sites: Sites
    noisy: Sites


class _Slice(NamedTuple):
    """One step within a block. It can be hashed, so that equal blocks share their channel."""

    hamiltonian: bytes
    dt: float
    noise: tuple[Stage, ...]  # of half the step


def regrouped(chain: Chain, m: int, span: float | None) -> Iterator[Step]:
    """Yield the steps in windows. A window acts in its last step, and the chain's own close those before."""
    steps = chain.steps()
    if span is None:
        span = longest_span(chain, m)
    steps_per_window = max(1, round(min(span, chain.time) / chain.dt))
    if steps_per_window == 1:  # there are no times to join
        yield from steps
        return
    block_channel = cache(_block_channel)
    tiles = _tiles(chain, m)
    for first in range(0, len(steps), steps_per_window):
        window = range(first, min(first + steps_per_window, len(steps)))
        for k in window[:-1]:
            yield Step((), closing=(*_layers(steps[first : k + 1]), *steps[k].closing))

        middle = first + (len(window) + 1) // 2
        blocks: list[Operation] = []
        for sites, noisy in tiles:
            slices = tuple(_slice(chain, k, sites, noisy) for k in window)
            channel = block_channel(slices, middle - first, len(sites), chain.dimension)
            if len(channel.kraus) > 1:
                kind = Joint if len(sites) > 1 else Operation
                blocks.append(kind(sites, (Stage(channel, legs=tuple(range(len(sites)))),)))
        tiles.reverse()  # to and fro, so that errors cancel

        # The gates that the next step has merged into its own must be complete while the noise acts.
        (finish,) = steps[middle - 1].closing
        assert isinstance(finish, Layer)
        undo = finish._replace(gates=finish.gates.conj().mT)
        before = _noiseless(steps[first:middle])
        after = _noiseless(steps[middle : window.stop])
        yield Step((*before, finish, *blocks, undo, *after), steps[window[-1]].closing)


def longest_span(chain: Chain, m: int) -> float:
    """Return the time, up to m²/4J, for which no jump spreads beyond its block by more than `MOST_LEAK`."""
    span = m * m / 4 / max(chain.energy_scale, 1e-100)
    d = chain.dimension
    seen = set()
    for (sites, noisy), step in product(_tiles(chain, m), range(len(chain.grid) - 1)):
        if len(sites) == chain.size:
            continue
        left = _existing(chain, sites[0] - 1)
        right = _existing(chain, sites[-1] + 1)
        wider = left + sites + right
        surroundings = _slice(chain, step, wider, noisy)
        if surroundings in seen:
            continue
        seen.add(surroundings)
        inner = padded(chain.hamiltonian_on(sites, step), d, len(left), len(right))
        hamiltonians = np.array([chain.hamiltonian_on(wider, step), inner])
        minimal = [stage._replace(channel=stage.channel.minimal()) for stage in surroundings.noise]
        jumps = np.concatenate([embedded(stage, len(wider), d)[1:] for stage in minimal])
        while span > chain.dt:
            true, confined = (U @ jumps @ U.conj().T for U in exponential(hamiltonians, span / 2))
            if np.linalg.norm(true - confined) <= MOST_LEAK * np.linalg.norm(jumps):
                break
            span *= 0.9
    return span


def _existing(chain: Chain, site: int) -> Sites:
    """Return the site, taken round a ring, or none if it lies beyond an open end."""
    if chain.periodic or 0 <= site < chain.size:
        return (site % chain.size,)
    return ()


def _tiles(chain: Chain, m: int) -> list[_Tile]:
    """Return a block of 2m sites about each of the pairs into which the chain falls."""
    size = chain.size
    wraps = chain.periodic and size >= 2 * m
    first = 0 if wraps or m % 2 == 1 else -1
    tiles = []
    for left in range(first, size, 2):
        around = range(left - m + 1, left + m + 1)
        if wraps:
            sites = tuple(site % size for site in around)
        elif chain.periodic:  # a ring that is smaller than a block
            sites = tuple(range(size))
        else:
            sites = tuple(site for site in around if 0 <= site < size)
        noisy = tuple(site for site in (left, left + 1) if 0 <= site < size)
        tiles.append(_Tile(sites, noisy))
    return tiles


def _slice(chain: Chain, step: int, sites: Sites, noisy: Sites) -> _Slice:
    start, end = chain.grid[step : step + 2]
    channels = chain.channels((start + end) / 2)
    return _Slice(
        hamiltonian=chain.hamiltonian_on(sites, step).tobytes(),
        dt=round(end - start, step_decimals(chain)),
        noise=tuple(Stage(channels[site], legs=(sites.index(site),)) for site in noisy),
    )


def step_decimals(chain: Chain) -> int:
    """Return the decimals to which steps are rounded, so that equal ones share their channel."""
    if chain.dt >= 1e-6:
        return 12
    return 9 - math.floor(math.log10(chain.dt))  # as for times in seconds


def _block_channel(slices: tuple[_Slice, ...], middle: int, width: int, d: int) -> Channel:
    """Return U₂† (the noisy evolution) U₁†, where U₁ and U₂ are the window's two halves without noise."""
    levels = d**width
    noisy_evolution = []
    gates = []
    for hamiltonian, dt, stages in slices:
        half_gate = exponential(np.frombuffer(hamiltonian, complex).reshape(1, levels, levels), dt / 2)[0]
        half_noise = [Channel(embedded(stage, width, d)).superoperator for stage in stages]
        noisy_evolution += [_superoperator(half_gate), *half_noise, *half_noise, _superoperator(half_gate)]
        gates.append(half_gate @ half_gate)
    undo_first = _superoperator(_product(gates[:middle], levels).conj().T)
    undo_second = _superoperator(_product(gates[middle:], levels).conj().T)
    whole = _product([undo_first, *noisy_evolution, undo_second], levels**2)
    return Channel(kraus_of(whole.reshape(levels, levels, levels, levels)))


def _superoperator(gate: Matrix) -> Matrix:
    return np.kron(gate, gate.conj())


def _product(matrices: list[Matrix], size: int) -> Matrix:
    """Return the product in which the first matrix acts first."""
    result: Matrix = np.eye(size, dtype=complex)
    for matrix in matrices:
        result = matrix @ result
    return result


def _layers(steps: list[Step]) -> list[Layer | Operation]:
    return [layer for step in steps for layer in step.layers]


def _noiseless(steps: list[Step]) -> list[Layer | Operation]:
    """Return the layers without their noise on sites. Jumps on bonds stay where they are."""
    layers = []
    for layer in _layers(steps):
        if isinstance(layer, Layer):
            layer = layer._replace(noise=None)
        layers.append(layer)
    return layers
