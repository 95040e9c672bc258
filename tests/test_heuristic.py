import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import sqrtm
from scipy.special import entr

import unraveling as ur
from support import FAMILIES, ONE, X, Y, Z, random_channel, random_isometry, random_state

STATES = {
    "mixed": ONE / 2,
    "ground": np.diag([1, 0]),
    "excited": np.diag([0, 1]),
    "pure": (ONE + 0.6 * X + 0.8 * Y) / 2,
    "diagonal": np.diag([0.8, 0.2]),
    "generic": (ONE + 0.3 * X - 0.4 * Y + 0.5 * Z) / 2,
}


def formation(channel, rho):
    """Wootters' entanglement of formation of the two-qubit state after the channel."""
    weights, vectors = np.linalg.eigh(rho)
    branches = (channel.kraus @ (vectors * np.sqrt(weights.clip(0)))).reshape(-1, 4)
    first, *rest = np.linalg.svd(branches @ np.kron(Y, Y) @ branches.T, compute_uv=False)
    x = (1 + np.sqrt(max(0, 1 - max(0, first - sum(rest)) ** 2))) / 2
    return entr(x) + entr(1 - x)


def check_against_search(channel, rho):
    closed = ur.Heuristic().kraus(channel, rho)
    found = ur.Heuristic(outcomes=len(closed)).kraus(channel, rho)
    assert channel.equivalent(closed)
    assert channel.equivalent(found)
    assert ur.mean_entropy(closed, rho) == pytest.approx(formation(channel, rho), abs=1e-11)
    assert ur.mean_entropy(found, rho) == pytest.approx(ur.mean_entropy(closed, rho), abs=1e-8)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 4), st.sampled_from([1e-3, 0.02, 0.3, 3.0]))
def test_closed_form_and_search_agree_on_random_input(seed, rank, weakness):
    rng = np.random.default_rng(seed)
    check_against_search(random_channel(rng, rank, weakness=weakness), random_state(rng))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("p", [0, 1e-8, 0.2, 2 / 3, 1])
def test_closed_form_and_search_agree_on_degenerate_input(family, p):
    u = random_isometry(np.random.default_rng(0), 2, 2)
    for rho in STATES.values():
        check_against_search(family(p), rho)
    check_against_search(ur.Channel(u @ family(p).kraus @ u.conj().T), STATES["generic"])


def test_rank_three_needs_a_fourth_outcome_to_disentangle():
    channel = ur.Channel(np.array([ONE, X, Z]) / np.sqrt(3))
    check_against_search(channel, ONE / 2)
    assert len(ur.Heuristic().kraus(channel, ONE / 2)) == 4
    assert ur.mean_entropy(ur.Heuristic(search=True).kraus(channel, ONE / 2), ONE / 2) > 0.1


@pytest.mark.parametrize("rho", [STATES["generic"], STATES["diagonal"], STATES["mixed"]])
def test_the_angles_for_dephasing_and_damping(rho):
    p = 0.2
    angles = {
        ur.dephasing: np.arctan2(np.sqrt(p * (2 - p)), (1 - p) * np.trace(Z @ rho).real) / 2,
        ur.amplitude_damping: np.arctan2(np.sqrt(p) * rho[1, 1].real, rho[1, 0].real) / 2,
    }
    for family, theta in angles.items():
        expected = family(p).minimal().rotate(ur.rotation(theta)).kraus
        np.testing.assert_allclose(ur.Heuristic().kraus(family(p), rho), expected, atol=1e-12)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("state", ["mixed", "diagonal", "excited"])
def test_rounding_in_the_state_does_not_move_the_choice(family, state):
    chosen = ur.Heuristic().kraus(family(0.1), STATES[state])
    for nudge in X, -X, Y, -Y, Z, -Z:
        np.testing.assert_allclose(
            ur.Heuristic().kraus(family(0.1), STATES[state] + 1e-13 * nudge), chosen, atol=1e-10
        )


def test_the_search_on_a_qutrit_finds_the_optimum_of_an_embedded_qubit():
    qubit, rho = ur.amplitude_damping(0.3), STATES["generic"]
    kraus = np.pad(qubit.kraus, [(0, 0), (0, 1), (0, 1)])
    kraus[0, 2, 2] = 1
    u = random_isometry(np.random.default_rng(1), 3, 3)
    channel, state = ur.Channel(u @ kraus @ u.conj().T), u @ np.pad(rho, (0, 1)) @ u.conj().T
    found = ur.Heuristic().kraus(channel, state)
    assert channel.equivalent(found)
    assert ur.mean_entropy(found, state) == pytest.approx(formation(qubit, rho), abs=1e-8)


def test_mean_entropy_of_a_qutrit_against_schmidt_values():
    rng = np.random.default_rng(2)
    channel, rho = random_channel(rng, 3, 3), random_state(rng, 3)
    weights = np.linalg.svd(channel.kraus @ sqrtm(rho), compute_uv=False) ** 2
    assert ur.mean_entropy(channel, rho) == pytest.approx(
        entr(weights).sum() - entr(weights.sum(axis=1)).sum()
    )
    best = ur.mean_entropy(ur.Heuristic().kraus(channel, rho), rho)
    assert all(best < ur.mean_entropy(channel.rotate(random_isometry(rng, 3, 3)), rho) for _ in range(100))


def test_bad_input_is_named():
    for rho, message in [
        (np.eye(3), "must be 2×2"),
        (np.nan * ONE, "NaN"),
        (ONE + 2 * X, "not a density matrix"),
    ]:
        with pytest.raises(ValueError, match=message):
            ur.Heuristic().kraus(ur.dephasing(0.1), rho)
    with pytest.raises(ValueError, match="at least 4"):
        ur.Heuristic(outcomes=2).kraus(ur.depolarizing(0.1), ONE / 2)
