"""The state vector's kernels against the plain path, for every way in which a gate can meet their layout."""

from itertools import permutations

import numpy as np
import pytest
from scipy.linalg import expm

import unraveling as ur
from support import run
from unraveling.models.model import bonds
from unraveling.models.random_circuit import haar
from unraveling.runs.store.corrections import marks

TOLERANCES = {"double": 1e-11, "single": 2e-5}  # of the distance between two states


class Given(ur.Model):
    """One step of given layers, from a random product state."""

    grid = (0, 1)

    def __init__(self, size, layers):
        self.size = size
        self.periodic = True
        self.layers = layers
        self.tensors = tuple(gate[0].reshape(1, 2, 1) for gate in haar(np.random.default_rng(0), size, 2))

    def steps(self, rng):
        return [ur.Step(self.layers)]


def assert_follows_the_plain_path(model, scheme="heuristic"):
    def final(engine):
        return run(model, scheme, engine=engine, observables=[], trajectories=1, keep_states=True).states[0]

    expected = final(ur.StateVector(plain=True))
    for precision, tolerance in TOLERANCES.items():
        assert np.linalg.norm(final(ur.StateVector(precision)) - expected) < tolerance


def noise(channel, size, backward=False):
    return ur.Noise((channel,) * size, backward)


def random_layer(rng, size):
    """Return gates on some sites or on some bonds of a ring, and any kind of noise in either direction."""
    width = rng.choice([1, 2, 2])
    places = bonds(size, periodic=True) if width == 2 else [(site,) for site in range(size)]
    supports = []
    for index in rng.permutation(len(places)):
        if rng.random() < 0.8 and not any(set(places[index]) & set(taken) for taken in supports):
            supports.append(places[index])
    kinds = [
        noise(channel(0.3), size, backward)
        for channel in (ur.dephasing, ur.amplitude_damping)
        for backward in (False, True)
    ]
    return ur.Layer(
        tuple(sorted(supports)), haar(rng, len(supports), 2**width), [None, *kinds][rng.integers(5)]
    )


@pytest.mark.parametrize("size", range(2, 12))
def test_any_layers_in_any_order(size):
    rng = np.random.default_rng(size)
    assert_follows_the_plain_path(Given(size, [random_layer(rng, size) for _ in range(25)]))


@pytest.mark.parametrize("size", [8, 11, 14, 15])
def test_blocks_that_a_projector_empties_may_be_skipped(size):
    rng = np.random.default_rng(size)
    assert_follows_the_plain_path(Given(size, [random_layer(rng, size) for _ in range(25)]), "conventional")


def test_a_state_of_many_blocks_and_chunks():
    rng = np.random.default_rng(0)
    size = 17
    layers = []
    for parity, channel, backward in [
        (0, ur.dephasing, False),
        (1, ur.dephasing, True),
        (0, ur.amplitude_damping, True),
        (1, ur.dephasing, False),
        (1, ur.amplitude_damping, False),
    ]:
        supports = bonds(size, periodic=True)[parity + 1 :: 2]  # the second set closes the ring
        layers.append(ur.Layer(supports, haar(rng, len(supports), 4), noise(channel(0.2), size, backward)))
    assert_follows_the_plain_path(Given(size, layers))


@pytest.mark.parametrize("size", [3, 6, 9])
def test_an_operation_on_any_two_sites(size):
    rng = np.random.default_rng(size)
    layers = [ur.Layer((), haar(rng, 0, 4), noise(ur.dephasing(0.3), size))]
    for pair in permutations(range(size), 2):
        stages = ur.Stage(ur.Channel(haar(rng, 1, 4)), (0, 1)), ur.Stage(ur.amplitude_damping(0.2), (1,))
        layers.append(ur.Operation(pair, stages))
    assert_follows_the_plain_path(Given(size, layers))


@pytest.mark.parametrize("angle", [0, 1e-30, 1e-16, 1e-8, 1e-4, 1e-2])
@pytest.mark.parametrize("nearby", ["II", "XX"])
def test_gates_whose_small_entries_a_sweep_might_divide_by(angle, nearby):
    size = 14
    rng = np.random.default_rng(0)
    generators = rng.normal(size=(size // 2, 4, 4))
    gates = ur.pauli(nearby) @ expm(1j * angle * (generators + generators.mT))
    dephased = noise(ur.dephasing(0.1), size)
    layers = [ur.Layer(bonds(size, periodic=True)[parity::2], gates, dephased) for parity in (0, 1, 0)]
    assert_follows_the_plain_path(Given(size, layers), "conventional")


@pytest.mark.parametrize("angle", [1e-6, 1e-2, 1])
@pytest.mark.parametrize("lopsided", [0, 1e-15, 1e-9])
def test_gates_that_treat_their_sites_alike_or_nearly(angle, lopsided):
    size = 16
    rng = np.random.default_rng(0)
    generators = rng.normal(size=(size // 2, 4, 4)) + 1j * rng.normal(size=(size // 2, 4, 4))
    generators += generators.conj().mT
    swap = np.eye(4)[[0, 2, 1, 3]]
    gates = expm(1j * (angle * (generators + swap @ generators @ swap) + lopsided * generators))
    dephased = noise(ur.dephasing(0.1), size)
    layers = [ur.Layer(bonds(size, periodic=True)[parity::2], gates, dephased) for parity in (0, 1, 0)]
    assert_follows_the_plain_path(Given(size, layers), "spin-model")


def test_a_store_gives_a_new_name_to_just_the_points_that_leave_diagonal_noise():
    def marked(rate, engine):
        chain = ur.Chain(size=3, jumps=[("Z", 0.5), ([[0, 1], [0, 0]], rate)], time=1)
        return bool(marks(chain, ur.Heuristic(), engine, []))

    assert marked(lambda t: 0.5 * (t > 0.5), ur.StateVector())
    assert not marked(lambda t: 0.5 * (t > 0.5), ur.MPS(4))
    for rate in lambda t: 0.5 * (t < 0.5), 0.5, 0, [0, 0, 0.5]:
        assert not marked(rate, ur.StateVector())
