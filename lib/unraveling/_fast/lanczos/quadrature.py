"""Entropies of a large cut by Lanczos quadrature, without its whole spectrum.

With the amplitudes as a matrix A, an entropy is a trace tr f(A†A), and a trace is the mean of z†f(A†A)z over
random vectors z. Lanczos steps from a block of such vectors turn that into a sum Σ_j w_j f(x_j) over a few
hundred nodes x_j. The largest nodes converge to eigenvalues, and the others stand for many at once.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, cholesky

from unraveling._fast.lanczos.products import TILE, there_and_back
from unraveling.channels.operators import Matrix, Reals

SMALL = 512  # up to this many Schmidt values, finding all is as quick
PROBES = 4  # the random vectors in a block
WARM_UP_STEPS = 8
FIRST_STEPS = 30
GAP = 0.08  # the most by which the two rules may differ in the Rényi entropy of index ½
_BALANCE = 0.8  # see `_blend`
_CONVERGED = 0.01  # a node's weight in the last block, over an even share
_SIGMAS = 5


class Quadrature(NamedTuple):
    """Σ weights · f(nodes) estimates Σ f(p) over the squared Schmidt values p."""

    nodes: Reals
    weights: Reals


def quadrature(matrix: Matrix, rng: np.random.Generator, most_gap: float = GAP) -> Quadrature | None:
    """Return a rule for a matrix of norm 1, or None if only the whole spectrum will do.

    The square root is not smooth at zero, so index ½ converges last. Gauss's rule overestimates it, and
    Radau's, which has nodes at zero, underestimates it. Steps are added until they are within `most_gap`.
    """
    if min(matrix.shape) <= SMALL:
        return None
    lanczos = Lanczos(matrix if len(matrix) >= matrix.shape[1] else matrix.T, rng)
    lanczos.restart(WARM_UP_STEPS)
    steps = FIRST_STEPS
    while 2 * PROBES * (WARM_UP_STEPS + steps) <= lanczos.dimension:
        factor = lanczos.factor(steps)
        gauss = _rule(factor, lanczos)
        radau = _rule(factor[:-PROBES], lanczos)
        if gauss is None or radau is None:
            return None
        gap = 2 * np.log((gauss.weights @ gauss.nodes**0.5) / (radau.weights @ radau.nodes**0.5))
        if gap <= most_gap:
            return _blend(gauss, radau)
        steps = int(steps * np.sqrt(gap / most_gap)) + 1  # the gap falls as 1/steps²
    return None


def _blend(gauss: Quadrature, radau: Quadrature) -> Quadrature:
    """Mix the two rules so that their errors in Σ √p cancel.

    The more the spectrum piles up at zero, the more Gauss's rule errs, and the more of that sum its lowest
    block of nodes holds. Radau's error over Gauss's is about 0.8 times the next block's part over the
    lowest's. That factor is empirical, from circuits and chains of 20 and 24 qubits.
    """
    parts = gauss.weights * gauss.nodes**0.5
    lowest = parts[-PROBES:].sum()
    following = _BALANCE * parts[-2 * PROBES : -PROBES].sum()
    share = following / (lowest + following + 1e-30)
    weights = np.concatenate([share * gauss.weights, (1 - share) * radau.weights])
    return Quadrature(np.concatenate([gauss.nodes, radau.nodes]), weights)


class Lanczos:
    """An orthonormal basis Q of the Krylov space of A†A, and its images AQ. Vectors are rows."""

    def __init__(self, matrix: Matrix, rng: np.random.Generator) -> None:
        rows, self.dimension = matrix.shape
        self.matrix = np.ascontiguousarray(
            np.pad(matrix, [(0, -rows % TILE), (0, 0)]) if rows % TILE else matrix
        )
        self.basis = np.empty((0, self.dimension), np.complex64)
        self.images = np.empty((0, len(self.matrix)), np.complex64)
        self.known = 0  # how many eigenvectors stand in the basis before the random block
        self.rng = rng
        self.probes = self._random()

    def _random(self) -> Matrix:
        parts = self.rng.standard_normal((PROBES, 2 * self.dimension), np.float32)
        return parts.view(np.complex64) / np.linalg.norm(parts, axis=1, keepdims=True)

    def restart(self, steps: int) -> None:
        """Take some steps, keep only the eigenvectors that they find, and go on from a new random block.

        Rounding errors scale with the largest eigenvalue that is left. In the area law, those of the very
        largest would swamp the small Schmidt values.
        """
        nodes, vectors = _ritz(self.factor(steps))
        self.known = _converged(nodes, vectors)
        found = vectors[:, : self.known].T.astype(np.complex64)
        self.basis = found @ self.basis
        self.images = found @ self.images
        self.probes = self._random()

    def factor(self, steps: int) -> Matrix:
        """Go on to `steps` steps, and return the triangular R in AQ = UR.

        It is formed in double precision. Otherwise rounding would lift each tiny eigenvalue to 1e-8.
        """
        done = len(self.basis)
        wanted = self.known + PROBES * steps
        self.basis = np.pad(self.basis, [(0, wanted - done), (0, 0)])
        self.images = np.pad(self.images, [(0, wanted - done), (0, 0)])
        for start in range(done, wanted, PROBES):
            new = slice(start, start + PROBES)
            self.basis[new] = self._orthonormalised(self.probes, self.basis[:start])
            self.images[new], self.probes = self._products(self.basis[new])
        gram = blas.zherk(1, self.images.T.astype(complex), trans=2)
        return cholesky(gram + np.diag(1e-13 * gram.diagonal() + 1e-30))  # a low rank leaves it singular

    def _orthonormalised(self, block: Matrix, basis: Matrix) -> Matrix:
        block = _outside(basis, block)[0]
        while True:  # a second pass removes what rounding left of the first
            block, lengths = _outside(basis, block)
            lost = lengths < 0.5
            if not lost.any():
                return block
            block[lost] = self._random()[lost]  # a state of low rank runs out of directions

    def _products(self, block: Matrix) -> tuple[Matrix, Matrix]:
        """Return Ax and A†Ax for each x, in real arithmetic on the pairs (real part, imaginary part)."""
        vectors = aligned(2 * PROBES, self.dimension)
        vectors[:PROBES] = block.conj()  # gives the real part of Ax
        vectors[PROBES:] = 1j * block.conj()  # and the imaginary part
        there = np.empty((2 * PROBES, len(self.matrix)), np.float32)
        back = aligned(2 * PROBES, self.dimension)
        back[:] = 0
        there_and_back(self.matrix.view(np.float32), vectors.view(np.float32), there, back.view(np.float32))
        return there[:PROBES] + 1j * there[PROBES:], (back[:PROBES] - 1j * back[PROBES:]).conj()


def aligned(rows: int, columns: int) -> NDArray[Any]:
    """Return an empty array that starts with a cache line, so that no vector load straddles two."""
    memory = np.empty(rows * columns + 8, np.complex64)
    start = -memory.ctypes.data % 64 // memory.itemsize
    return memory[start : start + rows * columns].reshape(rows, columns)


def _outside(basis: Matrix, block: Matrix) -> tuple[Matrix, Reals]:
    """Return the part of a block that is orthogonal to the basis, orthonormalised, and its lengths."""
    q, r = np.linalg.qr((block - (block.conj() @ basis.T).conj() @ basis).T)
    return q.T, np.abs(r.diagonal())


def _ritz(factor: Matrix) -> tuple[Reals, Matrix]:
    """Return the eigenvalues of R†R, the largest first, and its eigenvectors."""
    nodes, vectors = np.linalg.eigh(factor.conj().T @ factor)
    return nodes[::-1].clip(0), vectors[:, ::-1]


def _converged(nodes: Reals, vectors: Matrix) -> int:
    """Count the leading nodes that are eigenvalues of A†A: the last step hardly adds to their vectors."""
    last = len(nodes) * np.mean(np.abs(vectors[-PROBES:]) ** 2, axis=0)
    return int(np.argmax((last > _CONVERGED) | (nodes < 1e-10)))


def _rule(factor: Matrix, lanczos: Lanczos) -> Quadrature | None:
    """Return the rule of R†R, or None if the vectors have missed copies of a degenerate eigenvalue."""
    nodes, vectors = _ritz(factor)
    converged = _converged(nodes, vectors)
    known = lanczos.known
    shares = np.abs(vectors[: known + PROBES]) ** 2
    weights = shares[:known].sum(axis=0) + (lanczos.dimension - known) * shares[known:].mean(axis=0)

    # An eigenvalue counts once. A block finds at most its own size in copies, so that many may hide more.
    if np.isclose(nodes[PROBES - 1 :], nodes[: 1 - PROBES], rtol=1e-3, atol=0)[:converged].any():
        return None
    weights[:converged] = 1

    # The trace is known to be 1. What it lacks is put on the nodes whose noise most likely took it.
    lack = 1 - weights @ nodes
    variance = weights[converged:] @ nodes[converged:] ** 2
    if abs(lack) > _SIGMAS * np.sqrt(variance / PROBES) + 1e-5:
        return None
    if variance > 1e-12:  # below that, the lack is rounding
        weights[converged:] *= 1 + lack * nodes[converged:] / variance
    return Quadrature(nodes, weights)
