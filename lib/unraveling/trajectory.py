"""One quantum trajectory in plain NumPy: the Born rule, and the loop over gates and channels.

Paper: "Unraveling open system dynamics". Book: Eq. :eq:`born`.
`simulate(..., plain=True)` runs this file, and every faster engine is tested to follow the same trajectory.
A state ψ is an array with one leg for each site, shape (d, …, d).
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Operators, Reals, Sites
from unraveling.models.model import Layer, Model, Operation
from unraveling.schemes.scheme import Place, Scheme
from unraveling.seeds import Stream, draw_index, generator
from unraveling.tensors import Tensor, contracted

__all__ = ["apply", "born_rule", "evolve", "final_state", "reduced_density_matrix", "spectrum", "unravel"]


def apply(operator: Matrix, psi: Tensor, sites: Sites) -> Tensor:
    """Return ψ after an operator, shape (d^n, d^n), has acted on n `sites`.

    >>> import numpy as np
    >>> ur.trajectory.apply(ur.pauli("X"), np.array([[1, 0], [0, 0]]), [1]).real  # 00 becomes 01
    array([[0., 1.],
           [0., 0.]])
    """
    front = range(len(sites))
    moved = np.moveaxis(psi, sites, front)  # (sites, others)
    result = operator @ moved.reshape(len(operator), -1)
    return np.moveaxis(result.reshape(moved.shape), front, sites)


def reduced_density_matrix(psi: Tensor, sites: Sites) -> Matrix:
    """Return ρ = tr_others `|ψ⟩⟨ψ|` for n `sites`, shape (d^n, d^n).

    >>> import numpy as np
    >>> ur.trajectory.reduced_density_matrix(np.diag([0.6, 0.8]), [0]).diagonal()  # of 0.6 00 + 0.8 11
    array([0.36, 0.64])
    """
    moved = np.moveaxis(psi, sites, range(len(sites)))
    rows = moved.reshape(np.prod(moved.shape[: len(sites)], dtype=int), -1)  # (sites, others)
    return rows @ rows.conj().T


def spectrum(psi: Tensor, region: Sites) -> Reals:
    """Return the squared Schmidt values between the sites of `region` and the others, in rising order.

    >>> import numpy as np
    >>> ur.trajectory.spectrum(np.diag([0.6, 0.8]), [0])
    array([0.36, 0.64])
    """
    moved = np.moveaxis(psi, region, range(len(region)))
    rows = moved.reshape(np.prod(moved.shape[: len(region)], dtype=int), -1)  # (region, others)
    return np.linalg.svd(rows, compute_uv=False)[::-1] ** 2


def born_rule(kraus: Operators, rho: Matrix, uniform: float) -> Matrix:
    """Draw the outcome a with probability p_a = tr(K_a ρ K_a†), and return K_a/√p_a.

    Args:
        kraus: The Kraus operators, shape (N, d, d).
        rho: The state of the sites that they act on, shape (d, d).
        uniform: A random number in [0, 1).

    >>> import numpy as np
    >>> ur.trajectory.born_rule(ur.dephasing(1).kraus, np.diag([0.25, 0.75]), uniform=0.1).real
    array([[2., 0.],
           [0., 0.]])
    """
    p = np.array([np.trace(K @ rho @ K.conj().T).real for K in kraus])
    if abs(p.sum() / np.trace(rho).real - 1) > 1e-5:
        raise ValueError(f"the p_a sum to {p.sum():.6g}. Is Σ K†K = 1?")
    outcome = draw_index(p, uniform)
    return kraus[outcome] / np.sqrt(p[outcome])


def unravel(
    psi: Tensor,
    sites: Sites,
    channel: Channel,
    scheme: Scheme,
    rng: np.random.Generator,
    time: float = 0.0,
) -> Tensor:
    """Return ψ after one randomly drawn Kraus operator of `channel`, from the set that `scheme` chooses.

    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> psi = ur.trajectory.unravel(np.diag([0.6, 0.8]), [0], ur.dephasing(1), ur.Conventional(), rng)
    >>> psi.real.round(12)  # one qubit was measured, and both are now 1
    array([[0., 0.],
           [0., 1.]])
    """
    rho = reduced_density_matrix(psi, sites)
    place = Place(tuple(sites), time, psi.ndim, partial(spectrum, psi))
    kraus = scheme.kraus_at(channel, rho, place)  # calls scheme.kraus
    return apply(born_rule(kraus, rho, rng.random()), psi, sites)


def evolve(
    psi: Tensor,
    layers: Iterable[Layer | Operation],
    scheme: Scheme,
    rng: np.random.Generator,
    time: float = 0.0,
) -> Tensor:
    """Return ψ after the layers of one step: each gate is applied, and each channel is unraveled.

    >>> import numpy as np
    >>> decay = ur.Layer([], [], ur.Noise([ur.amplitude_damping(1)]))
    >>> ur.trajectory.evolve(np.array([0, 1]), [decay], ur.Conventional(), np.random.default_rng(0)).real
    array([1., 0.])
    """
    for layer in layers:
        for action, sites in layer.actions():
            if isinstance(action, Channel):
                psi = unravel(psi, sites, action, scheme, rng, time)
            else:
                psi = apply(action, psi, sites)
    return psi


def final_state(model: Model, scheme: Scheme, seed: int = 0, trajectory: int = 0) -> Tensor:
    """Follow one trajectory through a whole model. It is the one that `simulate` gives the same number.

    >>> import numpy as np
    >>> circuit = ur.RandomCircuit(4, ur.dephasing(0.1), depth=8)
    >>> psi = ur.trajectory.final_state(circuit, ur.Heuristic())
    >>> np.allclose(psi.ravel(), ur.simulate(circuit, trajectories=1, keep_states=True).states[0])
    True
    """
    steps = list(model.steps(generator(seed, trajectory, Stream.GATES)))
    rng = generator(seed, trajectory, Stream.OUTCOMES)
    psi = contracted(model.tensors)
    for step, time in zip(steps, model.grid, strict=False):
        psi = evolve(psi, step.layers, scheme, rng, time)
    if steps:  # a chain merges each step's last gates into the next, and now there is no next
        rng = generator(seed, trajectory, Stream.MEASUREMENTS, len(steps))
        psi = evolve(psi, steps[-1].closing, scheme, rng, time)
    return psi
