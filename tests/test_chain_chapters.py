"""The references and error measures of the chapters on chains and tensor networks."""

import warnings

import numpy as np
import pytest
import xarray as xr

import unraveling as ur
from support import embed, random_hermitian, random_matrix, run
from unraveling.paper import bonds, trotter
from unraveling.paper.models import ising_chain


def test_the_liouvillian_gives_lindblads_equation_on_a_ring_with_no_symmetry():
    rng = np.random.default_rng(0)
    bond = random_hermitian(rng, 4)
    couplings = [1, -2, 0.5]
    jump = random_matrix(rng, 2)
    rates = [0.1, 0, 0.7]
    rho = random_matrix(rng, 8)  # not Hermitian, so that a transposed matrix would show

    H = sum(coupling * embed(bond, (i, (i + 1) % 3), 3) for i, coupling in enumerate(couplings))
    expected = -1j * (H @ rho - rho @ H)
    for site, rate in enumerate(rates):
        L = embed(jump, (site,), 3)
        decay = L.conj().T @ L
        expected += rate * (L @ rho @ L.conj().T - (decay @ rho + rho @ decay) / 2)

    found = trotter.liouvillian(3, [(bond, couplings)], [(jump, rates)]) @ rho.ravel()
    np.testing.assert_allclose(found, expected.ravel(), atol=1e-12)


def test_the_trace_distance_of_two_qubit_states_is_half_their_distance_in_the_bloch_ball():
    up, right = (np.eye(2) + ur.pauli("Z")) / 2, (np.eye(2) + ur.pauli("Y")) / 2
    assert trotter.trace_distance(up.ravel(), right) == pytest.approx(np.sqrt(2) / 2)


@pytest.mark.parametrize("channel", ["dephasing", "damping"])
def test_the_first_order_set_is_no_channel_but_the_limit_of_the_exact_one(channel):
    jump = ising_chain(1, 1, channel, time=1).jumps[0][0]
    with pytest.raises(ValueError, match="do not preserve the trace"):
        ur.Channel(trotter.first_order_kraus(jump, 0.01))
    for s in (1e-2, 1e-4):
        exact = ising_chain(1, s, channel, time=2, dt=2).channels()[0].minimal().kraus
        gaps = np.linalg.norm(exact - trotter.first_order_kraus(jump, s), 2, axis=(1, 2))
        assert (gaps < [s**2, s**1.5]).all()


def test_left_to_right_changes_the_order_and_not_the_density_matrix():
    chain = ising_chain(4, 0.5, "damping", time=1, periodic=True)
    pair = chain, trotter.left_to_right(chain)
    orders = [{layer.noise.backward for step in each.steps() for layer in step.layers} for each in pair]
    assert orders == [{False, True}, {False}]
    first, second = (run(each, engine=ur.DensityMatrix(), keep_states=True).states[0] for each in pair)
    np.testing.assert_allclose(first, second, atol=1e-14)


def test_only_truncation_warnings_are_collected():
    with pytest.warns(RuntimeWarning, match="other") as passed, bonds.truncation_warnings() as texts:  # noqa: PT031
        warnings.warn("lost", ur.TruncationWarning, stacklevel=1)
        warnings.warn("other", RuntimeWarning, stacklevel=1)
    assert (texts, len(passed)) == (["lost"], 1)


def test_against_bond_shares_seeds_and_keeps_quiet_about_truncation():
    chain, options = ising_chain(6, 0.1, time=2), {"trajectories": 3, "seed": 5}
    runs = bonds.against_bond(chain, ur.MPS, [8, 1], workers=1, **options)
    np.testing.assert_allclose(runs["entropy"], [np.zeros((3, 1)), run(chain, **options).samples["entropy"]])


def test_errors_follow_the_law_of_bias_and_sampling():
    rng, count = np.random.default_rng(0), 400
    samples = xr.DataArray(
        rng.normal(0.3, 2, (200, count, 2, 3)), dims=["repeat", "trajectory", "time", "site"]
    )
    reference = xr.zeros_like(samples[0, 0])
    found = bonds.distance(samples, reference)
    squares = found["value"] ** 2
    assert abs(squares.mean() - 0.3**2 - 4 / count) < 4 * squares.std() / np.sqrt(200)
    assert found["value"].std() / found["error"].mean() == pytest.approx(1, abs=4 / np.sqrt(2 * 200))
    sigma = bonds.spread(samples)
    assert abs(sigma.mean() - 2) < 4 * sigma.std() / np.sqrt(200)


def test_the_peak_memory_of_an_mps_is_little_more_than_its_tensors():
    tensors = 16 * 2 * 8**2 * 400
    assert tensors * 0.95 < bonds.peak_memory(ising_chain(400, 0.1, time=1), ur.MPS(8)) < 2 * tensors
