"""The seven spectra that I3 needs, of a state too large to diagonalise at its half cuts."""

from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import blas

from unraveling._fast.lanczos.quadrature import GAP, Quadrature, aligned, quadrature
from unraveling.channels.operators import Matrix
from unraveling.models.model import Model
from unraveling.observables.observable import Snapshot
from unraveling.seeds import Stream, sibling

_CHUNK = 1024  # terms that are summed in single precision
# All Rényi indices share the rules. An engine may hand out one snapshot again, so the key has the step too.
_LATEST: WeakKeyDictionary[Snapshot, dict[tuple[int, ...], list[Quadrature]]] = WeakKeyDictionary()


def rules(state: Snapshot, model: Model, offset: int, measurements: np.random.Generator) -> list[Quadrature]:
    """Return the rules of A, B, C, D, AB, BC and AC, where A starts at site `offset`."""
    seeds = sibling(measurements, Stream.PROBES, offset)
    known = _LATEST.setdefault(state, {})
    if tuple(seeds) not in known:
        known[tuple(seeds)] = _rules(state, model, offset, np.random.default_rng(seeds))
    return known[tuple(seeds)]


def _rules(state: Snapshot, model: Model, offset: int, rng: np.random.Generator) -> list[Quadrature]:
    sites = np.roll(np.arange(model.size), -offset).reshape(4, -1)
    psi = _by_quarters(
        state.dense(), model.dimension ** (offset % model.size), model.dimension ** len(sites[0])
    )
    # Projections leave a spectrum with a sharp edge, at which the errors of the two rules cancel less well.
    projected = psi.size < model.dimension**model.size
    most_gap = GAP / 4 if projected else GAP
    room = aligned(1, psi.size)
    quarters = []
    halves = []
    for order in (0, 1, 2, 3), (1, 2, 0, 3), (2, 0, 1, 3):  # each has another quarter and half in front
        turned = room.reshape(psi.transpose(order).shape)
        turned[:] = psi.transpose(order)
        quarters.append(_exact(turned.reshape(len(turned), -1)))
        half = turned.reshape(psi.shape[order[0]] * psi.shape[order[1]], -1)
        rule = quadrature(half, rng, most_gap)
        if rule is None:
            spectrum = state.spectrum(tuple(sorted(sites[list(order[:2])].ravel().tolist())))
            rule = Quadrature(spectrum, np.ones(len(spectrum)))
        halves.append(rule)
    return [*quarters, _exact(psi.reshape(-1, psi.shape[3]).T), *halves]


def _by_quarters(amplitudes: Matrix, skipped: int, levels: int) -> Matrix:
    """Return the normalised state with a leg for each quarter, less the levels that measurements emptied."""
    psi = np.ascontiguousarray(amplitudes.reshape(skipped, -1).T, np.complex64).reshape((levels,) * 4)
    filled = psi != 0
    kept = [filled.any(axis=tuple({0, 1, 2, 3} - {leg})) for leg in range(4)]
    if not np.all(kept):
        psi = psi[np.ix_(*kept)]
    rows = psi.reshape(-1, psi.shape[3])
    psi *= np.float32(np.vecdot(rows, rows).real.sum(dtype=float) ** -0.5)
    return psi


def _exact(matrix: Matrix) -> Quadrature:
    """Return the whole spectrum of a matrix with few rows."""
    rho = np.zeros((len(matrix), len(matrix)), complex)
    for start in range(0, matrix.shape[1], _CHUNK):
        rho += blas.cherk(1, matrix[:, start : start + _CHUNK].T, trans=2, lower=True)
    return Quadrature(np.linalg.eigvalsh(rho), np.ones(len(rho)))
