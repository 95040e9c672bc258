"""Where and when a chain's step can go wrong, from the commutators of its parts and the pace of its drives.

A symmetric step of parts A and B errs by about dt³ ‖[A, B]‖ (‖A‖ + ‖B‖). Norms know nothing of the state,
nor of noise that forgets old errors, so the figure is generous: it can clear a step, but not condemn one.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.models.chain import Chain
from unraveling.models.pieces import coefficient
from unraveling.models.splitting import Splitting
from unraveling.models.terms import Term

MOST_SAMPLES = 512  # of the steps at which a function of time is read
_TINY = 1e-300


class Roughness(NamedTuple):
    """The most error that a unit of time adds about each site, and the time at which that is worst."""

    rates: Reals
    time: float


class _Part(NamedTuple):
    """A Hamiltonian, or a jump operator times √γ, on the neighbourhood of each site."""

    operators: Operators  # one for each site
    first: int  # the first site on which it acts: 0 is the left neighbour, and 1 the site itself
    width: int
    is_jump: bool

    def apply(self, vectors: Matrix, d: int) -> Matrix:
        """Return the image of one vector for each site's neighbourhood."""
        legs = vectors.reshape(len(vectors), d**self.first, d**self.width, -1)  # (site, before, own, after)
        return (self.operators[:, None] @ legs).reshape(len(vectors), -1)


def roughness(chain: Chain) -> Roughness:
    """Estimate the step's error from a bounded number of steps, at a cost that grows with the size alone."""
    lengths = np.diff(chain.grid)
    driven = [term for term in chain._hamiltonian + chain._jumps if term.function]
    if not driven:
        commutators, scales = _commutators(chain, 0)
        return Roughness(lengths.max() ** 2 * commutators * scales, time=0.0)
    steps = sampled_steps(chain)
    # (step, site): how far the coefficients stray from their value in the middle, and how large they are.
    drives = np.zeros((3, len(steps), chain.size))
    for term in driven:
        own = changes(chain, term, steps)
        drives[:, :, : own.shape[2]] += own  # an open chain has a bond fewer than sites
    bends, slopes, sizes = drives
    areas = sizes * lengths[steps, None]
    chosen = {0, len(steps) // 2, len(steps) - 1}
    chosen |= {table.max(axis=1).argmax() for table in (bends, slopes, sizes, areas)}
    rates = np.zeros_like(bends)
    for k in chosen:
        commutators, scales = _commutators(chain, steps[k])
        dt = lengths[steps[k]]
        rates[k] = dt**2 * commutators * scales + bends[k] + dt * slopes[k] * (scales + slopes[k])
    worst_step = steps[rates.max(axis=1).argmax()]
    return Roughness(rates.max(axis=0), time=float(chain.grid[worst_step]))


def sampled_steps(chain: Chain) -> Matrix:
    """Return evenly spread steps, and some that start at a breakpoint, where a pulse may hide."""
    count = len(chain.grid) - 1
    spread = np.linspace(0, count - 1, min(count, MOST_SAMPLES)).round().astype(int)
    pulses = np.searchsorted(chain.grid, chain.breakpoints[:MOST_SAMPLES])
    return np.union1d(spread, pulses[pulses < count])


def changes(chain: Chain, term: Term, steps: Matrix) -> Reals:
    """Return a term's bend, slope and size, with dims (3, step, place).

    It is read at the two Gauss points, whose irrational places in the step no drive can keep time with.
    """
    read = coefficient(chain, term)
    starts = chain.grid[steps]
    ends = chain.grid[steps + 1]
    middles = (starts + ends) / 2
    reach = (ends - starts) / np.sqrt(12)
    early = np.array([read(t) for t in (middles - reach).tolist()])
    late = np.array([read(t) for t in (middles + reach).tolist()])
    middle = term.values[steps]
    norm = np.linalg.norm(term.operator, 2)
    if any(term is jump for jump in chain._jumps):
        norm = norm**2
    bend = (early + late) / 2 - middle
    slope = (late - early) / 2
    return 2 * norm * np.abs([bend, slope, middle])


def _commutators(chain: Chain, step: int) -> tuple[Reals, Reals]:
    """Return the sum of the parts' commutators about each site, and the sum of the parts' own sizes.

    Each is measured on one vector of random phases, which spares forming a matrix on three sites.
    """
    d = chain.dimension
    parts = _parts(chain, step)
    levels = d**3 if chain.size > 1 else d
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(levels)) / np.sqrt(levels)
    probe = np.broadcast_to(phases, (chain.size, levels))
    images = [part.apply(probe, d) for part in parts]
    sizes = [np.linalg.norm(image, axis=1) for image in images]
    scales = np.zeros(chain.size)
    for part, size in zip(parts, sizes, strict=True):
        scales += size**2 if part.is_jump else size
    commutators = np.zeros(chain.size)
    for (a, A), (b, B) in combinations(enumerate(parts), 2):  # if A is a jump, so is B
        if A.is_jump and (A.first, A.width) == (B.first, B.width):
            continue  # the jumps of one place share an exact exponential
        commutator = A.apply(images[b], d) - B.apply(images[a], d)
        if B.is_jump and not A.is_jump:
            # Where [H, L] = ωL, as for a field along the axis of a decay, the dissipator still commutes.
            omega = np.vecdot(images[b], commutator) / (sizes[b] ** 2 + _TINY)
            commutator -= omega[:, None] * images[b]
        norm = np.linalg.norm(commutator, axis=1)
        if A.is_jump:
            adjoint = A._replace(operators=A.operators.conj().mT)
            with_adjoint = adjoint.apply(images[b], d) - B.apply(adjoint.apply(probe, d), d)  # [A†, B]
            norm += np.linalg.norm(with_adjoint, axis=1)
            norm *= sizes[a]
        if B.is_jump:
            norm *= sizes[b]
        commutators += norm
    return commutators, scales


def _parts(chain: Chain, step: int) -> list[_Part]:
    """Return the Hamiltonians of the bonds on either side of each site, and then the jumps."""
    splitting = Splitting(chain.size, chain.dimension, chain.periodic, chain._hamiltonian, chain._jumps, [])
    hamiltonians = splitting.local_hamiltonians(step)
    levels = hamiltonians.shape[-1]
    traces = np.trace(hamiltonians, axis1=1, axis2=2)
    hamiltonians = hamiltonians - traces[:, None, None] * np.eye(levels) / levels
    parts = _placed(hamiltonians, len(splitting.supports[0]), chain.size, is_jump=False)
    for term in chain._jumps:
        operators = np.sqrt(term.at(step).real)[:, None, None] * term.operator
        parts += _placed(operators, term.width, chain.size, is_jump=True)
    return parts


def _placed(operators: Operators, width: int, size: int, is_jump: bool) -> list[_Part]:
    """Return the part on each site, or the parts on the bonds to its left and to its right."""
    if width == 1:
        middle = 1 if size > 1 else 0
        return [_Part(operators, middle, width, is_jump)]
    if size == 1:
        return []
    # An open chain has no bond from its last site to its first.
    right = np.pad(operators, ((0, size - len(operators)), (0, 0), (0, 0)))
    left = np.roll(right, 1, axis=0)
    return [_Part(left, 0, width, is_jump), _Part(right, 1, width, is_jump)]
