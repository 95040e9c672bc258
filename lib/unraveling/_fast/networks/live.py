"""An MPS whose sites come and go: the moves of `engines/light_cones/plan.py`, which says what each does.

Its buffer has a slot of the same size for each position, and the free slots come last. A spare site always
stands at the right end, so that the MPS is never empty.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unraveling._fast.jit import kernel
from unraveling._fast.networks.buffer import MPSBuffer, joined, move_centre, tensor, trace_bonds
from unraveling._fast.networks.pivoting import pivoted_split
from unraveling._fast.pairs import compose_on_site, marginal
from unraveling._fast.sampling import draw
from unraveling.channels.operators import Matrix, Reals
from unraveling.tensors import Tensor

Integers = NDArray[np.int64]
KINDS = "open", "join", "flip", "apply", "read", "split"
OPEN, JOIN, FLIP, APPLY, READ, SPLIT = range(len(KINDS))


class Stages(NamedTuple):
    """The gates and the compiled rules of all operations."""

    starts: Integers  # each operation's first row of `table`, and then the end
    table: Integers  # rows of (offset in `entries`, operators, levels, stride, address, outcome or −1)
    entries: Matrix


class Shot(NamedTuple):
    """What one sweep takes, and what it fills in."""

    initial: Matrix  # (site, level)
    for_noise: Reals  # a uniform number for each outcome
    for_reading: Reals  # and for each site
    levels: Integers  # as read
    widest: Integers  # the largest bond so far, in an array of length 1


@kernel
def run(mps: MPSBuffer, moves: Integers, stages: Stages, shot: Shot, theta: Tensor) -> Tensor:
    """Make the moves, and return θ, with which a later call can go on."""
    for k in range(len(moves)):
        kind, first, second = moves[k]
        if kind == OPEN:
            _open(mps, first, shot.initial[second])
        elif kind == JOIN:
            move_centre(mps, min(max(mps.centre[0], first), first + second - 1))
            theta = joined(mps, first, second)
        elif kind == FLIP:
            theta = _flipped(theta, mps.d)
        elif kind == APPLY:
            theta = _applied(_drawn(stages, first, theta, shot.for_noise), theta)
        elif kind == READ:
            level, theta = _read(theta, first, mps.d, shot.for_reading[second])
            shot.levels[second] = level
        else:
            shot.widest[0] = max(shot.widest[0], _split(mps, theta, first, second))
    return theta


@kernel
def _open(mps: MPSBuffer, position: int, vector: Matrix) -> None:
    """Insert a site as the identity on its bond, which is an isometry both ways."""
    slot = mps.offsets[-1]
    for k in range(len(mps.offsets) - 1, position, -1):
        mps.offsets[k] = mps.offsets[k - 1]
    for k in range(len(mps.offsets), position, -1):
        mps.bond_dims[k] = mps.bond_dims[k - 1]
    mps.offsets[position] = slot
    if mps.centre[0] >= position:
        mps.centre[0] += 1
    new = tensor(mps, position)
    for left, level, right in np.ndindex(new.shape):
        new[left, level, right] = vector[level] if left == right else 0


@kernel
def _close(mps: MPSBuffer, position: int) -> None:
    """Free a position's slot. The tensor on its right takes its place, and must then be written anew."""
    slot = mps.offsets[position]
    for k in range(position, len(mps.offsets) - 1):
        mps.offsets[k] = mps.offsets[k + 1]
        mps.bond_dims[k + 1] = mps.bond_dims[k + 2]
    mps.offsets[-1] = slot


@kernel
def _flipped(theta: Tensor, d: int) -> Tensor:
    flipped = np.empty_like(theta)
    for left, i, j in np.ndindex(len(theta), d, d):
        for right in range(theta.shape[2]):
            flipped[left, j * d + i, right] = theta[left, i * d + j, right]
    return flipped


@kernel
def _drawn(stages: Stages, operation: int, theta: Tensor, uniforms: Reals) -> Matrix:
    """Return the product of an operation's gates and drawn Kraus operators, as `Sampler.matrix` does."""
    rho = trace_bonds(theta, theta)
    operator = np.eye(len(rho), dtype=np.complex128)
    for row in range(stages.starts[operation], stages.starts[operation + 1]):
        offset, count, d, stride, address, outcome = stages.table[row]
        kraus = stages.entries[offset : offset + count * d * d].reshape(count, d, d)
        chosen = kraus[0]
        if outcome >= 0:
            chosen = draw(address, kraus, marginal(rho, operator, d, stride), uniforms[outcome])
        operator = compose_on_site(operator, chosen, stride)
    return operator


@kernel
def _applied(operator: Matrix, theta: Tensor) -> Tensor:
    result = np.zeros_like(theta)
    for left, i, j in np.ndindex(len(theta), len(operator), len(operator)):
        entry = operator[i, j]
        for right in range(theta.shape[2]):
            result[left, i, right] += entry * theta[left, j, right]
    return result


@kernel
def _read(theta: Tensor, leg: int, d: int, uniform: float) -> tuple[int, Tensor]:
    """Draw the level of one of θ's sites by the Born rule. Return it, and the normalised rest of θ."""
    branches = theta.reshape(len(theta) * d**leg, d, -1)  # (all before, site, all after)
    weights = np.zeros(d)
    for before, level, after in np.ndindex(branches.shape):
        entry = branches[before, level, after]
        weights[level] += entry.real**2 + entry.imag**2
    chosen = 0
    remaining = uniform * weights.sum()
    for level in range(d):
        if weights[level] > 0 and remaining >= 0:  # as in `draw`
            chosen = level
            remaining -= weights[level]
    rest = branches[:, chosen].copy()
    rest *= weights[chosen] ** -0.5
    return chosen, rest.reshape(len(theta), -1, theta.shape[2])


@kernel
def _split(mps: MPSBuffer, theta: Tensor, position: int, width: int) -> int:
    """Put θ in the place of `width` tensors. Return the new bond, or 1 if reading has left none to make."""
    left, levels, right = theta.shape
    if levels > mps.d:
        return _split_pair(mps, theta.reshape(left * mps.d, -1), position)
    rest = theta.reshape(left, -1)
    if levels == 1:  # no site is left, so the next one takes the matrix in
        rest = rest @ tensor(mps, position + width).reshape(right, -1)
        width += 1
    for _ in range(width - 1):
        _close(mps, position)
    _store(mps, position, rest)
    mps.centre[0] = position
    return 1


@kernel
def _split_pair(mps: MPSBuffer, matrix: Matrix, position: int) -> int:
    """Truncate two sites. The isometry goes to the smaller side, whose Gram matrix costs less."""
    backward = len(matrix) > matrix.shape[1]
    if backward:
        matrix = matrix.T.copy()
    isometry, rest, lost = pivoted_split(matrix, mps.max_bond, mps.cutoff)
    _store(mps, position, rest.T.copy() if backward else isometry)
    _store(mps, position + 1, isometry.T.copy() if backward else rest)
    mps.bond_dims[position + 1] = len(rest)
    mps.centre[0] = position if backward else position + 1
    mps.discarded[0] += lost
    return len(rest)


@kernel
def _store(mps: MPSBuffer, position: int, matrix: Matrix) -> None:
    source = matrix.ravel()
    target = mps.entries[mps.offsets[position] :]
    for k in range(len(source)):
        target[k] = source[k]
