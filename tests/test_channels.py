import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import unraveling as ur
from support import (
    FAMILIES,
    LOWER,
    ONE,
    X,
    Y,
    Z,
    random_channel,
    random_isometry,
    random_matrix,
    random_state,
)
from unraveling.channels.lindblad import jump_channel

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
seeds = st.integers(0, 2**32 - 1)


@pytest.mark.parametrize("p", [0, 1e-8, 0.3, 1])
def test_named_channels_are_the_maps_of_the_paper(p):
    rho = random_state(np.random.default_rng(0))
    (a, b), (c, d) = rho
    flips = sum(pauli @ rho @ pauli for pauli in (X, Y, Z))
    damped = [[a + p * d, np.sqrt(1 - p) * b], [np.sqrt(1 - p) * c, (1 - p) * d]]
    np.testing.assert_allclose(ur.dephasing(p)(rho), (1 - p / 2) * rho + p / 2 * Z @ rho @ Z, atol=1e-15)
    np.testing.assert_allclose(ur.depolarizing(p)(rho), (1 - 3 * p / 4) * rho + p / 4 * flips, atol=1e-15)
    np.testing.assert_allclose(ur.amplitude_damping(p)(rho), damped, atol=1e-15)
    assert [len(family(p).kraus) for family in FAMILIES] == [3, 5, 2]


def test_named_channels_on_a_qutrit():
    rho = random_state(np.random.default_rng(0), 3)
    np.testing.assert_allclose(ur.dephasing(0.3, 3)(rho), 0.7 * rho + 0.3 * np.diag(rho.diagonal()))
    np.testing.assert_allclose(ur.depolarizing(0.3, 3)(rho), 0.7 * rho + 0.1 * np.eye(3))
    np.testing.assert_allclose(ur.amplitude_damping(0.3, 3)(rho).diagonal()[1:], 0.7 * rho.diagonal()[1:])


@pytest.mark.parametrize("p", [1e-8, 0.3, 1])
def test_minimal_sets_are_those_of_the_paper(p):
    paulis = [np.sqrt(1 - 3 * p / 4) * ONE, *(np.sqrt(p / 4) * pauli for pauli in (X, Y, Z))]
    expected = [np.sqrt(1 - p / 2) * ONE, np.sqrt(p / 2) * Z], paulis, ur.amplitude_damping(p).kraus
    for family, kraus in zip(FAMILIES, expected, strict=True):
        count = len(family(p).kraus)
        scrambled = family(p).rotate(random_isometry(np.random.default_rng(1), count + 1, count))
        np.testing.assert_allclose(scrambled.minimal().kraus, kraus, atol=1e-10)


def test_no_noise_leaves_one_operator():
    for family in FAMILIES:
        np.testing.assert_allclose(family(0).minimal().kraus, [ONE], atol=1e-15)


def test_minimal_qutrit_depolarizing_is_a_mixture_of_unitaries():
    kraus = ur.depolarizing(0.4, 3).minimal().kraus
    effects = kraus.conj().mT @ kraus
    np.testing.assert_allclose(effects, effects[:, :1, :1] * np.eye(3), atol=1e-12)


@quick
@given(seeds, st.integers(2, 4), st.integers(1, 4), st.integers(0, 3))
def test_rotations_change_neither_the_channel_nor_its_minimal_set(seed, dimension, rank, extra):
    rng = np.random.default_rng(seed)
    channel = random_channel(rng, rank, dimension)
    rotated = channel.rotate(random_isometry(rng, rank + extra, rank))
    rho = random_state(rng, dimension)
    np.testing.assert_allclose(rotated(rho), channel(rho), atol=1e-12)
    np.testing.assert_allclose(channel.superoperator @ rho.ravel(), channel(rho).ravel(), atol=1e-12)
    assert rotated.equivalent(channel)
    assert rotated.minimal().equivalent(channel)
    assert len(rotated.minimal().kraus) == rank
    np.testing.assert_allclose(rotated.minimal().kraus, channel.minimal().kraus, atol=1e-8)


def test_different_channels_are_told_apart():
    assert not ur.dephasing(0.1).equivalent(ur.dephasing(0.1 + 1e-7))
    assert not ur.dephasing(0.1).equivalent(ur.dephasing(0.1, 3))
    assert ur.dephasing(0.1) == ur.dephasing(0.1) != ur.dephasing(0.1).minimal()


@quick
@given(seeds, st.integers(2, 3), st.integers(1, 4))
def test_the_ancilla_unitary_dilates_the_channel(seed, d, rank):
    rng = np.random.default_rng(seed)
    channel, psi = random_channel(rng, rank, d), random_matrix(rng, d, 1).ravel()
    unitary = channel.ancilla_unitary()
    np.testing.assert_allclose(unitary.conj().T @ unitary, np.eye(d * rank), atol=1e-12)
    branches = sum(np.kron(k @ psi, level) for k, level in zip(channel.kraus, np.eye(rank), strict=True))
    np.testing.assert_allclose(unitary @ np.kron(psi, np.eye(rank)[0]), branches, atol=1e-12)


def test_the_three_angles_are_euler_angles():
    from scipy.linalg import expm

    theta, phi, psi = 0.3, 0.8, -1.7
    euler = expm(1j * psi * Z) @ expm(1j * theta * X) @ expm(1j * phi * Z)
    np.testing.assert_allclose(ur.rotation(theta, phi, psi), euler, atol=1e-14)


def test_a_channel_cannot_be_changed_from_outside():
    kraus = np.array([ONE], complex)
    channel = ur.Channel(kraus)
    kraus[0] = 0
    assert channel.kraus[0, 0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        channel.kraus[0] = 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ur.Channel([ONE, np.sqrt(0.19) * Z]), "do not preserve the trace.*0.19"),
        (lambda: ur.Channel([np.nan * ONE]), "NaN"),
        (lambda: ur.Channel(ONE), "list of square matrices"),
        (lambda: ur.Channel([]), "list of square matrices"),
        (lambda: ur.Channel([ONE, np.eye(3)]), "equal length"),
        (lambda: ur.dephasing(1.1), r"p must lie in \[0, 1\]"),
        (lambda: ur.depolarizing(-0.1), r"p must lie in \[0, 1\]"),
        (lambda: ur.amplitude_damping(np.nan), "finite real number, not nan"),
        (lambda: ur.dephasing("0.1"), "real number"),
        (lambda: ur.dephasing(0.1).rotate(ONE), "each of the 3.*minimal"),
        (lambda: ur.amplitude_damping(0.1).rotate(2 * ONE), "neither unitary"),
        (lambda: ur.dephasing(0.1)(np.eye(3)), "must be 2×2"),
        (lambda: ur.pauli("XA"), "not a Pauli string"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@quick
@given(seeds, st.integers(2, 3), st.integers(1, 5), st.sampled_from([1e-9, 1e-4, 0.05, 3.0, 200.0]))
def test_jump_operators_give_the_exact_channel(seed, d, count, scale):
    rng = np.random.default_rng(seed)
    jumps, strengths = np.array([random_matrix(rng, d) for _ in range(count)]), scale * rng.random(count)
    rho = random_state(rng, d)
    generator = sum(
        s * qutip.lindblad_dissipator(qutip.Qobj(j)) for j, s in zip(jumps, strengths, strict=True)
    )
    np.testing.assert_allclose(
        jump_channel(jumps, strengths)(rho), generator.expm()(qutip.Qobj(rho)).full(), atol=1e-11
    )


def test_a_hermitian_jump_is_a_projective_measurement():
    channel = jump_channel(np.array([Z], complex), np.array([0.2]))
    np.testing.assert_allclose(channel.kraus, ur.dephasing(1 - np.exp(-0.4)).kraus, atol=1e-15)
    shifted = jump_channel(np.array([np.diag([3, 1, 1])], complex), np.array([0.2]))
    np.testing.assert_allclose(shifted.kraus[1], np.sqrt(1 - np.exp(-0.4)) * np.diag([1, 0, 0]), atol=1e-15)


def test_decay_is_conventional_damping():
    channel = jump_channel(np.array([LOWER], complex), np.array([0.2]))
    np.testing.assert_allclose(channel.kraus, ur.amplitude_damping(1 - np.exp(-0.2)).kraus, atol=1e-14)


def test_the_first_order_set_is_the_limit_and_misses_the_trace():
    jumps = np.array([LOWER, 1j * X + Z, LOWER], complex)
    for dt in 1e-3, 1e-5:
        strengths = dt * np.array([1.0, 0.5, 2.0])
        scaled = np.sqrt(strengths)[:, None, None] * jumps
        first_order = np.array([ONE - (scaled.conj().mT @ scaled).sum(axis=0) / 2, *scaled])
        assert np.abs(jump_channel(jumps, strengths).kraus[:4] - first_order).max() < 10 * dt**1.5
        assert 0.1 < np.abs((first_order.conj().mT @ first_order).sum(axis=0) - ONE).max() / dt**2 < 10


def test_operators_may_come_from_a_generator_in_single_precision():
    channel = ur.Channel(operator.astype(np.complex64) for operator in ur.depolarizing(0.1).kraus)
    assert channel.minimal().equivalent(ur.depolarizing(0.1), 1e-6)


def test_changing_a_superoperator_leaves_its_channel_alone():
    channel = ur.dephasing(0.3)
    channel.minimal().superoperator[:] = 0
    assert channel.minimal().equivalent(channel)
