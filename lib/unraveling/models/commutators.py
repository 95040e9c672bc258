"""Where and when a chain's step can go wrong, from the commutators of its parts and the pace of its drives.

A symmetric step of parts A and B errs by about dt³ ‖[A, B]‖ (‖A‖ + ‖B‖). Norms know nothing of the state,
nor of noise that forgets old errors, so the figure is generous: it can clear a step, but not condemn one.
"""

from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from unraveling.channels.operators import Matrix, Operators, Reals
from unraveling.models.chain import Chain
from unraveling.models.model import bonds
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
    jump: bool

    def __call__(self, vectors: Matrix, d: int) -> Matrix:
        legs = vectors.reshape(len(vectors), d**self.first, d**self.width, -1)
        return (self.operators[:, None] @ legs).reshape(len(vectors), -1)


def roughness(chain: Chain) -> Roughness:
    """Look at a bounded number of steps, so that the cost grows with the sites alone."""
    lengths = np.diff(chain.grid)
    driven = [term for term in chain._hamiltonian + chain._jumps if term.function]
    if not driven:
        commutators, scales = _commutators(chain, 0)
        return Roughness(lengths.max() ** 2 * commutators * scales, 0.0)
    steps = _sampled_steps(chain)
    # (step, site): how far the coefficients stray from their value in the middle, and how large they are.
    bends, slopes, sizes = reduce(np.add, (_changes(chain, term, steps) for term in driven))
    chosen = {0, len(steps) // 2, len(steps) - 1}
    chosen |= {each.max(axis=1).argmax() for each in (bends, slopes, sizes, sizes * lengths[steps, None])}
    rates = np.zeros_like(bends)
    for k in chosen:
        commutators, scales = _commutators(chain, steps[k])
        dt = lengths[steps[k]]
        rates[k] = dt**2 * commutators * scales + bends[k] + dt * slopes[k] * (scales + slopes[k])
    return Roughness(rates.max(axis=0), float(chain.grid[steps[rates.max(axis=1).argmax()]]))


def _sampled_steps(chain: Chain) -> Matrix:
    """Return evenly spread steps, and some that start at a breakpoint, where a pulse may hide."""
    count = len(chain.grid) - 1
    spread = np.linspace(0, count - 1, min(count, MOST_SAMPLES)).round().astype(int)
    pulses = np.searchsorted(chain.grid, chain.breakpoints[:MOST_SAMPLES])
    return np.union1d(spread, pulses[pulses < count])


def _changes(chain: Chain, term: Term, steps: Matrix) -> Reals:
    """Return a term's bend, slope and size, with dims (3, step, site).

    It is read at the two Gauss points, whose irrational places in the step no drive can keep time with.
    """
    read = coefficient(chain, term)
    starts, ends = chain.grid[steps], chain.grid[steps + 1]
    middles, reach = (starts + ends) / 2, (ends - starts) / np.sqrt(12)
    early = np.array([read(t) for t in (middles - reach).tolist()])
    late = np.array([read(t) for t in (middles + reach).tolist()])
    middle = term.values[steps]
    norm = np.linalg.norm(term.operator, 2)
    if any(term is jump for jump in chain._jumps):
        norm = norm**2
    changes = 2 * norm * np.abs([(early + late) / 2 - middle, (late - early) / 2, middle])
    return np.pad(changes, ((0, 0), (0, 0), (0, chain.size - changes.shape[2])))


def _commutators(chain: Chain, step: int) -> tuple[Reals, Reals]:
    """Return the sum of the parts' commutators about each site, and the sum of the parts' own sizes.

    Each is measured on one vector of random phases, which spares forming a matrix on three sites.
    """
    d, parts = chain.dimension, _parts(chain, step)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(d**3)) / d**1.5
    probe = np.broadcast_to(phases, (chain.size, d**3))
    images = [part(probe, d) for part in parts]
    sizes = [np.linalg.norm(image, axis=1) for image in images]
    commutators, scales = np.zeros(chain.size), np.zeros(chain.size)
    for part, size in zip(parts, sizes, strict=True):
        scales += size**2 if part.jump else size
    for a, b in combinations(range(len(parts)), 2):
        first, second = parts[a], parts[b]
        if first.jump and (first.first, first.width) == (second.first, second.width):
            continue  # the jumps of one place share an exact exponential
        commutator = first(images[b], d) - second(images[a], d)
        if second.jump and not first.jump:
            # Where [H, L] = ωL, as for a field along the axis of a decay, the dissipator still commutes.
            omega = np.vecdot(images[b], commutator) / (sizes[b] ** 2 + _TINY)
            commutator -= omega[:, None] * images[b]
        norm = np.linalg.norm(commutator, axis=1)
        if first.jump:
            adjoint = first._replace(operators=first.operators.conj().mT)
            norm += np.linalg.norm(adjoint(images[b], d) - second(adjoint(probe, d), d), axis=1)
            norm *= sizes[a]
        commutators += norm * sizes[b] if second.jump else norm
    return commutators, scales


def _parts(chain: Chain, step: int) -> list[_Part]:
    """Return the Hamiltonians of the bonds on either side of each site, and then the jumps."""
    supports = bonds(chain.size, chain.periodic) or ((0,),)
    splitting = Splitting(chain.size, chain.dimension, chain.periodic, chain._hamiltonian, chain._jumps, [])
    hamiltonians = splitting._local_hamiltonians(step, supports)
    levels = hamiltonians.shape[-1]
    traces = np.trace(hamiltonians, axis1=1, axis2=2)
    hamiltonians = hamiltonians - traces[:, None, None] * np.eye(levels) / levels
    parts = _placed(hamiltonians, len(supports[0]), chain.size, jump=False)
    for term in chain._jumps:
        operators = np.sqrt(term.at(step).real)[:, None, None] * term.operator
        parts += _placed(operators, term.width, chain.size, jump=True)
    return parts


def _placed(operators: Operators, width: int, size: int, jump: bool) -> list[_Part]:
    if width == 1:
        return [_Part(operators, 1, 1, jump)]
    # An open chain has no bond from its last site to its first.
    right = np.pad(operators, ((0, size - len(operators)), (0, 0), (0, 0)))
    return [_Part(np.roll(right, 1, axis=0), 0, 2, jump), _Part(right, 1, 2, jump)]
