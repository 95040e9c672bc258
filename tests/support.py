"""Random inputs and plain dense references, which share no code with the engines."""

from functools import reduce

import numpy as np
from scipy.stats import unitary_group

import unraveling as ur

ONE = np.eye(2)
X = np.array([[0, 1], [1, 0]])
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1])
LOWER = np.array([[0, 1], [0, 0]])
FAMILIES = [ur.dephasing, ur.depolarizing, ur.amplitude_damping]
SCHEMES = ["conventional", "minimal", "spin-model", "heuristic"]


def run(model, scheme="heuristic", **options):
    """Simulate in this process."""
    return ur.simulate(model, scheme, **{"workers": 1, "progress": False, "seed": 1} | options)


def random_matrix(rng, rows, columns=None):
    return rng.normal(size=(rows, 2 * (columns or rows))).view(complex)


def random_hermitian(rng, dimension):
    matrix = random_matrix(rng, dimension)
    return (matrix + matrix.conj().T) / 4


def random_isometry(rng, rows, columns):
    return unitary_group.rvs(rows, random_state=rng)[:, :columns] if rows > 1 else np.ones((1, 1))


def random_channel(rng, rank, dimension=2, weakness=1.0):
    """With a small `weakness`, all operators but the first are small."""
    blocks = random_matrix(rng, rank * dimension, dimension)
    blocks[:dimension] = np.eye(dimension) + weakness * blocks[:dimension]
    blocks[dimension:] *= weakness
    left, _, right = np.linalg.svd(blocks, full_matrices=False)
    return ur.Channel((left @ right).reshape(rank, dimension, dimension))


def random_state(rng, dimension=2):
    root = random_matrix(rng, dimension)
    return root @ root.conj().T / np.linalg.norm(root) ** 2


def embed(operator, sites, size, d=2):
    """Return the matrix of an operator on `sites` in the whole chain."""
    order = np.argsort([*sites, *(i for i in range(size) if i not in sites)])
    full = np.kron(operator, np.eye(d ** (size - len(sites)))).reshape((d,) * 2 * size)
    return full.transpose(*order, *(order + size)).reshape(d**size, -1)


def schmidt_weights(psi, region, size, d=2):
    matrix = np.moveaxis(psi.reshape((d,) * size), region, range(len(region))).reshape(d ** len(region), -1)
    return np.linalg.svd(matrix, compute_uv=False) ** 2


def dense_trajectory(model, scheme, seed, k):
    """Follow trajectory k with full matrices, from the documented random streams."""
    gates, outcomes = (np.random.default_rng(np.random.SeedSequence([seed, k, s])) for s in (0, 1))
    size, d, psi = model.size, model.dimension, reduce(np.kron, [t.ravel() for t in model.tensors])
    steps = list(model.steps(gates))
    for layer in [*(layer for step in steps for layer in step.layers), *steps[-1].closing]:
        for sites, gate in zip(layer.supports, layer.gates, strict=True):
            psi = embed(gate, sites, size, d) @ psi
        for site in layer.noise.order if layer.noise else ():
            rows = np.moveaxis(psi.reshape((d,) * size), site, 0).reshape(d, -1)
            kraus = scheme.kraus(layer.noise.channels[site], rows @ rows.conj().T)
            branches = [embed(operator, [site], size, d) @ psi for operator in kraus]
            norms = np.linalg.norm(branches, axis=1)
            outcome = np.searchsorted(np.cumsum(norms**2), outcomes.random(), side="right")
            psi = branches[outcome] / norms[outcome]
    return psi


def assert_same_samples(first, second, tolerance=1e-8):
    names = set(first.samples) & set(second.samples)
    assert names
    for name in names:
        np.testing.assert_allclose(first.samples[name], second.samples[name], rtol=0, atol=tolerance)


def assert_within_errors(result, exact, bias=1e-9):
    """Every mean lies within 4.5 standard errors, beyond a known bias, and the errors are small."""
    for name, expected in exact.items():
        mean, sem = result.mean[name].values, result.sem[name].values
        assert np.all(np.abs(mean - np.asarray(expected)) <= 4.5 * sem + bias), name
        assert sem.max() < 0.25 * np.abs(np.asarray(expected)).max(), name
