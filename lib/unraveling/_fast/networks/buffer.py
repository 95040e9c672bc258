"""The tensors of an MPS or an MPO in one array, and the moves of their orthogonality centre.

Tensors have legs (left, site, right), and all but the centre are isometries towards it. A Kraus operator
anywhere else would spoil that for the whole chain, and with it the probabilities and the truncations.
So the centre travels with the noise.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unraveling._fast.jit import kernel
from unraveling._fast.networks.planar import transposed
from unraveling._fast.networks.products import absorb_triangle, on_sites, product
from unraveling._fast.networks.truncation import qr, split
from unraveling._fast.pairs import Tiles, compose_on_site, marginal
from unraveling._fast.sampling import Rules, draw_at
from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.tensors import Tensor


class MPSBuffer(NamedTuple):
    """Kernels cannot assign to a field, so the numbers that change are arrays of length 1."""

    entries: Tensor  # with room for each tensor at its largest
    offsets: NDArray[np.int64]  # where each tensor begins
    bond_dims: NDArray[np.int64]  # on the left of each site, and 1 at the end
    centre: NDArray[np.int64]
    log_norm: Reals  # of all that the splits have divided out
    discarded: Reals  # at the bond on the right of each site
    d: int
    max_bond: int
    cutoff: float
    always_svd: bool
    planar: int = 0  # from `products.planar_address`


@kernel
def tensor(mps: MPSBuffer, site: int) -> Tensor:
    left = mps.bond_dims[site]
    right = mps.bond_dims[site + 1]
    start = mps.offsets[site]
    return mps.entries[start : start + left * mps.d * right].reshape(left, mps.d, right)


@kernel
def _by_bond(tensor: Tensor, right: bool) -> Tensor:
    """Return a tensor as a matrix whose rows are its left or right bond: one code sweeps both ways."""
    if right:
        return transposed(tensor.reshape(-1, tensor.shape[2]))
    return tensor.reshape(len(tensor), -1)


@kernel
def _write(mps: MPSBuffer, site: int, matrix: Tensor, transpose: bool) -> None:
    source = (transposed(matrix) if transpose else matrix).ravel()
    target = mps.entries[mps.offsets[site] :]
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def move_centre(mps: MPSBuffer, site: int) -> None:
    """Bring the centre to a site, by a QR factorisation at each one on the way."""
    for _ in range(abs(site - mps.centre[0])):
        here = mps.centre[0]
        backward = site < here
        there = here - 1 if backward else here + 1
        centre = tensor(mps, here)
        matrix = transposed(_by_bond(centre, False)) if backward else centre.reshape(-1, centre.shape[2])
        isometry, rest = qr(matrix, mps.planar)  # the columns are the bond towards `there`
        neighbour = tensor(mps, there)
        n = len(rest)
        if n == rest.shape[1]:
            absorb_triangle(neighbour, rest, backward, mps.planar)
        elif backward:
            _write(mps, there, neighbour.reshape(-1, neighbour.shape[2]) @ rest.T, False)
        else:
            _write(mps, there, rest @ _by_bond(neighbour, False), False)
        _write(mps, here, isometry, backward)
        mps.bond_dims[max(here, there)] = n
        mps.centre[0] = there


@kernel
def joined(mps: MPSBuffer, first: int, width: int) -> Tensor:
    """Return adjacent sites as one tensor θ with legs (left, sites, right)."""
    theta = tensor(mps, first).reshape(-1, mps.bond_dims[first + 1])
    for site in range(first + 1, first + width):
        theta = product(theta, _by_bond(tensor(mps, site), False), mps.planar)
        theta = theta.reshape(-1, mps.bond_dims[site + 1])
    return theta.reshape(mps.bond_dims[first], -1, mps.bond_dims[first + width])


@kernel
def trace_bonds(ket: Tensor, bra: Tensor) -> Matrix:
    """Return the matrix (ket sites, bra sites) of two tensors whose bonds are summed over."""
    rho = np.zeros((ket.shape[1], ket.shape[1]), np.complex128)
    for left in range(len(ket)):
        for i in range(len(rho)):
            for j in range(i + 1):
                total = ket.dtype.type(0)
                for right in range(ket.shape[2]):
                    total += ket[left, i, right] * bra[left, j, right].conjugate()
                rho[i, j] += total
    for i in range(len(rho)):
        for j in range(i):
            rho[j, i] = rho[i, j].conjugate()
    return rho


@kernel
def update(mps: MPSBuffer, theta: Tensor, operator: Tensor, first: int, width: int, backward: bool) -> None:
    """Apply an operator to joined sites and split them. The centre crosses them, leftwards if `backward`."""
    rest = on_sites(operator, theta).reshape(-1, theta.shape[2])
    for _ in range(width - 1):
        here = mps.centre[0]
        there = here - 1 if backward else here + 1
        outer = mps.bond_dims[here + 1 if backward else here] * mps.d  # this site with its outer bond
        # Its legs are (outer, others).
        matrix = transposed(rest.reshape(-1, outer)) if backward else rest.reshape(outer, -1)
        old = _by_bond(tensor(mps, there), backward) if width == 2 else matrix[:0]
        isometry, rest, norm, lost = split(matrix, old, mps.max_bond, mps.cutoff, mps.always_svd, mps.planar)
        _write(mps, here, isometry, backward)
        mps.bond_dims[max(here, there)] = len(rest)
        mps.centre[0] = there
        mps.discarded[min(here, there)] += lost
        mps.log_norm[0] += np.log(norm)
        if backward:
            rest = transposed(rest)
    _write(mps, mps.centre[0], rest, False)


@kernel
def sweep(
    mps: MPSBuffer, tiles: Tiles, gates: Operators, rules: Rules, uniforms: Reals, backward: bool
) -> None:
    """Take a layer through a pure state. Noise acts before each truncation, which then discards less."""
    for k in range(len(tiles)):
        first, width, index = tiles[-1 - k if backward else k]
        if index < 0 and not len(uniforms):
            continue
        move_centre(mps, first + width - 1 if backward else first)
        theta = joined(mps, first, width)
        operator = gates[index] if index >= 0 else np.eye(mps.d, dtype=np.complex128)
        if len(uniforms):
            rho = trace_bonds(theta, theta)
            for step in range(width):
                site = first + (width - 1 - step if backward else step)
                stride = mps.d ** (first + width - 1 - site)
                kraus = draw_at(site, rules, marginal(rho, operator, mps.d, stride), uniforms)
                operator = compose_on_site(operator, kraus, stride)
        update(mps, theta, operator.astype(theta.dtype), first, width, backward)


@kernel
def sweep_given(mps: MPSBuffer, tiles: Tiles, operators: Tensor, backward: bool) -> None:
    """Take a layer with nothing to draw. A tile's operator stands in the corner of its matrix."""
    for k in range(len(tiles)):
        first, width, index = tiles[-1 - k if backward else k]
        move_centre(mps, first + width - 1 if backward else first)
        operator = operators[index, : mps.d**width, : mps.d**width].copy()
        update(mps, joined(mps, first, width), operator, first, width, backward)


@kernel
def transfer(env: Tensor, bra: Tensor, ket: Tensor) -> Tensor:
    """Carry an environment, with legs (bra, ket), past the site on its right."""
    half = (env @ _by_bond(ket, False)).reshape(-1, ket.shape[2])  # (bra and site, ket)
    return np.conj(bra.reshape(-1, bra.shape[2])).T @ half


@kernel
def local_states(mps: MPSBuffer, width: int) -> Operators:
    """Return the state of every `width` adjacent sites. The centre must be at site 0."""
    states = np.empty((len(mps.offsets) + 1 - width, mps.d**width, mps.d**width), np.complex128)
    env = np.ones((1, 1), mps.entries.dtype)
    for site in range(len(states)):
        theta = joined(mps, site, width)
        rho = trace_bonds((env @ _by_bond(theta, False)).reshape(theta.shape), theta)
        trace = np.trace(rho).real
        for i, j in np.ndindex(rho.shape):  # assigning whole arrays takes seconds to compile
            states[site, i, j] = rho[i, j] / trace
        env = transfer(env, tensor(mps, site), tensor(mps, site))
    return states
