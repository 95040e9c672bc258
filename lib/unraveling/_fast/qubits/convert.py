"""To and from an ordinary complex vector.

Each loop runs through memory in its order. What depends on the sites comes from two small tables, one for
the low bits and one for the high ones.
"""

import numpy as np
from numpy import uint64  # a signed index might be negative, and the check for that takes time

from unraveling._fast.jit import inlined, kernel
from unraveling._fast.qubits.lanes import width
from unraveling._fast.qubits.layout import Integers, Vectors, lane_bits_of, place
from unraveling.channels.operators import Matrix

_LOW = 11  # so many low bits span no gap in memory


@inlined
def products(factors: Matrix, sites: Integers) -> Matrix:
    """Return the tensor product of the sites' rows of `factors`. The first site is the lowest bit."""
    table = np.empty(1 << len(sites), np.complex128)
    table[0] = 1
    for bit in range(len(sites)):
        for k in range(1 << bit):
            table[k + (1 << bit)] = table[k] * factors[sites[bit], 1]
            table[k] *= factors[sites[bit], 0]
    return table


@inlined
def _indices(sites: Integers, size: int) -> Integers:
    """Return the same table for the index in an ordinary vector. Added sites lead beyond its end."""
    table = np.empty(1 << len(sites), np.int64)
    table[0] = 0
    for bit in range(len(sites)):
        site = sites[bit]
        step = 1 << (size - 1 - site if site < size else site)
        for k in range(1 << bit):
            table[k + (1 << bit)] = table[k] + step
    return table


@kernel
def fill(state: Vectors, order: Integers, factors: Matrix) -> None:
    """Write the product state in which each site has its row of `factors`."""
    low = products(factors, order[:_LOW])
    high = products(factors, order[_LOW:])
    for h in range(len(high)):
        run = _run(state, h)
        for k in range(len(low)):
            _write(run, k, high[h] * low[k])


@kernel
def pack(state: Vectors, order: Integers, size: int, psi: Matrix) -> None:
    """Write ψ into the state."""
    low = _indices(order[:_LOW], size)
    high = _indices(order[_LOW:], size)
    for h in range(len(high)):
        run = _run(state, h)
        for k in range(len(low)):
            index = high[h] + low[k]
            _write(run, k, psi[uint64(index)] if index < len(psi) else 0j)


@kernel
def unpack(state: Vectors, order: Integers, size: int, factors: Matrix, psi: Matrix) -> None:
    """Write the state into ψ, times each site's row of `factors`."""
    low, low_factors = _indices(order[:_LOW], size), products(factors, order[:_LOW])
    high, high_factors = _indices(order[_LOW:], size), products(factors, order[_LOW:])
    for h in range(len(high)):
        run = _run(state, h)
        for k in range(len(low)):
            index = high[h] + low[k]
            if index < len(psi):
                psi[uint64(index)] = high_factors[h] * low_factors[k] * _read(run, k)


@inlined
def _run(state: Vectors, high: int) -> Vectors:
    """Return the state from where the high bits have this value."""
    return state[2 * place((high << _LOW) // width(state), lane_bits_of(state)) :]


@inlined
def _write(run: Vectors, k: int, amplitude: complex) -> None:
    vector, lane = divmod(k, width(run))
    run[uint64(2 * vector), lane] = amplitude.real
    run[uint64(2 * vector + 1), lane] = amplitude.imag


@inlined
def _read(run: Vectors, k: int) -> complex:
    vector, lane = divmod(k, width(run))
    return complex(run[uint64(2 * vector), lane], run[uint64(2 * vector + 1), lane])
