"""`trajectory.py` is the method, and every engine follows its very trajectory."""

import numpy as np
import pytest

import golden
import unraveling as ur
from support import FAMILIES, SCHEMES, assert_same_samples, random_channel, random_state, run
from unraveling.schemes.named import resolve

CASES = {name: case for name, case in golden.cases().items() if "| state vector |" in name}
MODELS = golden.models()


def assert_recorded(name, model, scheme, engine):
    found = golden.trajectories(model, scheme, engine)
    for observable, values in golden.recorded()[name].items():
        tolerance = max(golden.tolerance(name), 1e-9)
        np.testing.assert_allclose(found[observable], values, 0, tolerance, err_msg=observable)


@pytest.mark.parametrize("name", CASES)
def test_the_plain_path_gives_the_recorded_trajectories_of_the_fast_one(name):
    model, scheme, _ = CASES[name]
    assert_recorded(name, model, scheme, ur.StateVector(plain=True))


# Every scheme on every circuit. Chains take longer, and one scheme shows that their steps are right.
OPEN = [name for name, (model, *_) in CASES.items() if not model.periodic]
ON_TENPY = [name for name in OPEN if " chain |" not in name or name.endswith("heuristic")]


@pytest.mark.parametrize("name", ON_TENPY)
def test_tenpy_untruncated_gives_those_of_the_state_vector(name):
    model, scheme, _ = CASES[name]
    assert_recorded(name, model, scheme, ur.TeNPy(32))


@pytest.mark.parametrize("name", ["dephased chain", "damped chain", "depolarized circuit"])
def test_tenpy_truncates_as_the_fast_mps_does_by_svd(name):
    name = f"{name} | MPS, truncated by SVD | heuristic"
    model, scheme, _ = golden.cases()[name]
    assert max(golden.recorded()[name]["discarded_weight"]) > 1e-7
    assert_recorded(name, model, scheme, ur.TeNPy(4))


@pytest.mark.parametrize("name", ["dephased ring", "gate circuit", "driven chain"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_final_state_is_the_state_that_simulate_keeps(name, scheme):
    kept = run(MODELS[name], scheme, trajectories=2, keep_states=True).states[1]
    psi = ur.trajectory.final_state(MODELS[name], resolve(scheme), seed=1, trajectory=1)
    np.testing.assert_allclose(psi.ravel(), kept, atol=1e-9)


@pytest.mark.parametrize("scheme", [ur.Heuristic(), ur.NUMU(), ur.SpinModel(), ur.Block()], ids=repr)
def test_a_compiled_rule_makes_the_choice_of_kraus(scheme):
    rng = np.random.default_rng(0)
    channels = [family(p) for family in FAMILIES for p in (1e-8, 0.1, 0.9)]
    for channel in [*channels, *(random_channel(rng, rank, weakness=0.3) for rank in (1, 2, 3, 4))]:
        rho = random_state(rng)
        np.testing.assert_allclose(scheme.compile(channel, 1)(rho), scheme.kraus(channel, rho), atol=1e-7)
    joint, rho = random_channel(rng, 3, 4, 0.3), random_state(rng, 4)
    np.testing.assert_allclose(scheme.compile(joint, 2)(rho), scheme.joint_kraus(joint, rho), atol=1e-7)


@pytest.mark.parametrize("kind", [ur.Heuristic, ur.SpinModel, ur.Conventional, ur.NUMU])
@pytest.mark.parametrize("options", [{"plain": True}, {"engine": ur.TeNPy(4), "workers": 1}], ids=str)
def test_kraus_is_called_in_this_process_for_every_outcome(kind, options, monkeypatch):
    calls = []
    kraus = kind.kraus
    monkeypatch.setattr(kind, "kraus", lambda *arguments: calls.append(1) or kraus(*arguments))
    ur.simulate(ur.RandomCircuit(3, ur.dephasing(0.1), depth=4), kind(), trajectories=5, **options)
    assert len(calls) == 3 * 4 * 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plain": True, "engine": ur.MPS(4)}, "use engine=TeNPy"),
        ({"plain": True, "engine": ur.StateVector("single")}, "double precision"),
        ({"plain": "no"}, "True or False"),
    ],
)
def test_what_the_plain_path_cannot_do_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        run(MODELS["dephased chain"], **options)


def test_the_born_rule_refuses_operators_that_are_no_channel():
    with pytest.raises(ValueError, match=r"sum to 0\.9"):
        ur.trajectory.born_rule(ur.dephasing(0.1).kraus[:1], np.eye(2) / 2, 0.5)


def test_a_cost_is_searched_as_it_is_written():
    rho = np.array([[0.7, 0.2j], [-0.2j, 0.3]])
    channel = ur.amplitude_damping(0.3)

    def left_by(scheme):
        return ur.mean_entropy(scheme.kraus(channel, rho), rho)

    assert left_by(ur.Heuristic(cost=ur.mean_entropy)) == pytest.approx(left_by(ur.Heuristic()), abs=1e-8)
    worst = ur.Heuristic(cost=lambda kraus, rho: -ur.mean_entropy(kraus, rho))
    assert left_by(worst) > max(left_by(ur.Conventional()), left_by(ur.SpinModel())) - 1e-8
    assert left_by(worst) > left_by(ur.Heuristic()) + 0.01
    with pytest.raises(ValueError, match="the cost must be a finite real number"):
        left_by(ur.Heuristic(cost=lambda kraus, rho: np.nan))


def test_tenpy_answers_every_observable_as_the_state_vector_does_and_keeps_a_canonical_mps():
    observables = ["XZXY", ur.Correlation("X", "Z"), ur.Bitstrings(3), "fidelity", "entropy_profile", "I3"]
    chain = ur.Chain(size=4, hamiltonian=golden.ISING, jumps=[("Z", 0.4)], initial="0110", time=1, dt=0.1)
    options = {"observables": observables, "times": [0, 0.5, 1], "trajectories": 2, "keep_states": True}
    found, expected = run(chain, engine=ur.TeNPy(4), **options), run(chain, **options)
    assert_same_samples(found, expected)
    psi = found.states[0]
    assert psi.norm_test().max() < 1e-12
    np.testing.assert_allclose(psi.entanglement_entropy(), expected.samples["entropy_profile"][0, -1])


def test_tenpy_warns_of_its_truncation_also_of_the_start():
    bell_pairs = np.eye(4).ravel()  # between the two halves
    with pytest.warns(ur.TruncationWarning, match="TeNPy"):
        result = run(ur.Circuit(4, [("X", 0)], initial=bell_pairs), engine=ur.TeNPy(2), trajectories=1)
    assert result.mean["discarded_weight"].item() == pytest.approx(0.5)
