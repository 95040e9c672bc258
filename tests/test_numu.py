"""NUMU's compiled search, against its definition and a general optimiser."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import minimize

import unraveling as ur
from support import FAMILIES, assert_same_samples, assert_within_errors, random_channel, random_state, run
from unraveling.paper.models import ising_chain


def gain(kraus, rho):
    effects = kraus.conj().mT @ kraus
    return np.sum(np.einsum("aij,aji->a", effects, effects).real / np.einsum("aij,ji->a", effects, rho).real)


def searched(kraus, rho, rng):
    def loss(x):
        generator = x.reshape(len(kraus), -1)
        return -gain(
            np.tensordot(expm(generator - generator.T + 1j * (generator + generator.T)), kraus, 1), rho
        )

    return -min(minimize(loss, rng.normal(size=len(kraus) ** 2)).fun for _ in range(3))


@pytest.mark.parametrize(("rank", "share"), [(2, 0.99), (4, 0.7)])
@pytest.mark.parametrize("weakness", [0.1, 0.5])
def test_it_nears_the_largest_non_unitarity(rank, share, weakness):
    rng = np.random.default_rng(rank)
    for _ in range(4):
        channel, rho = random_channel(rng, rank, weakness=weakness), random_state(rng)
        kraus = ur.NUMU().kraus(channel, rho)
        assert channel.equivalent(kraus)
        assert gain(kraus, rho) - 2 > share * (searched(channel.kraus, rho, rng) - 2)  # unitaries give 2


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("rho", [np.diag([1, 0]), np.diag([0, 1]), np.eye(2) / 2])
@pytest.mark.parametrize("p", [0, 1e-8, 0.1, 1])
def test_it_stays_exact_at_the_edges(family, rho, p):
    assert family(p).equivalent(ur.NUMU().kraus(family(p), rho))


@pytest.mark.parametrize("channel", ["dephasing", "damping"])
def test_its_trajectories_average_to_the_density_matrix(channel):
    chain, options = ising_chain(5, 0.3, channel, time=1, initial="neel"), {"observables": ["Y", "ZZ"]}
    exact = run(chain, engine=ur.DensityMatrix(), **options).mean
    assert_within_errors(run(chain, "numu", trajectories=400, **options), exact)
    assert_same_samples(
        *(run(chain, "numu", engine=e, trajectories=3, **options) for e in (ur.MPS(4), ur.StateVector())),
        1e-5,
    )
