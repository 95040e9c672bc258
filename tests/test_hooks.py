"""A scheme, a model and an engine built on the exported base classes, with only the hooks that they need."""

from functools import reduce

import numpy as np
import pytest

import golden
import unraveling as ur
from support import X, assert_same_samples, embed, run, schmidt_weights

MODELS = golden.models()


class DenseState(ur.PureState):
    def __init__(self, model, sampler):
        super().__init__(model, sampler)
        self.psi = reduce(lambda a, b: np.tensordot(a, b, 1), model.tensors).ravel()

    def apply_matrix(self, matrix, sites):
        self.psi[:] = embed(matrix, sites, self.size, self.dimension) @ self.psi  # in place, unlike ours

    def reduced_density_matrix(self, sites):
        rows = np.moveaxis(self.psi.reshape([self.dimension] * self.size), sites, range(len(sites)))
        rows = rows.reshape(self.dimension ** len(sites), -1)
        return rows @ rows.conj().T

    def dense(self):
        return self.psi


class Dense(ur.Engine):
    def start(self, model, sampler):
        return DenseState(model, sampler)


ENGINES = [ur.StateVector(), ur.StateVector(plain=True), ur.MPS(16), ur.TeNPy(16), Dense()]
every_engine = pytest.mark.parametrize("engine", ENGINES, ids=["vector", "plain", "MPS", "TeNPy", "own"])


@pytest.mark.parametrize("name", ["damped circuit", "gate circuit", "driven chain", "bosons"])
def test_an_engine_of_five_methods_answers_every_observable(name):
    model = MODELS[name]
    level = np.diag(np.arange(model.dimension))
    observables = {
        "n": level,
        "c": ur.Correlation(level),
        "b": ur.Bitstrings(2),
        "f": "fidelity",
        "s": "entropy",
    }
    if model.dimension == 2:
        observables["string"] = "XZX"
    options = {"observables": observables, "times": model.grid[[1, -1]], "trajectories": 2}
    assert_same_samples(run(model, "minimal", engine=Dense(), **options), run(model, "minimal", **options))


class Logging(ur.Heuristic):
    """It measures where its cut is entangled, on even sites and early, so every field of the place counts."""

    def __init__(self):
        self.__dict__["log"] = []

    def kraus_at(self, channel, rho, place):
        values = place.schmidt_values()
        self.log.append([place.sites[0], place.cut, place.time, values[0], (values**2).sum()])
        if values[0] < 0.9 and place.sites[0] % 2 == 0 and place.time < 2.5:
            return channel.kraus
        return super().kraus_at(channel, rho, place)


@pytest.mark.parametrize("name", ["damped circuit", "gate circuit", "driven chain"])
@pytest.mark.parametrize("engine", [ENGINES[0], *ENGINES[2:]], ids=["vector", "MPS", "TeNPy", "own"])
def test_every_engine_tells_a_scheme_the_same_place(name, engine):
    found, expected = Logging(), Logging()
    options = {"observables": "Z", "trajectories": 1}
    assert_same_samples(
        run(MODELS[name], found, engine=engine, **options), run(MODELS[name], expected, plain=True, **options)
    )
    np.testing.assert_allclose(found.log, expected.log, atol=1e-8)


def test_the_place_holds_the_state_after_the_gates_and_the_time_at_the_start_of_the_step():
    scheme = Logging()
    circuit = ur.RandomCircuit(4, ur.dephasing(1e-12), depth=3)
    psi = run(circuit, "conventional", trajectories=1, keep_states=True).states[0]
    run(circuit, scheme, trajectories=1)
    sites, cuts, times, largest, total = np.transpose(scheme.log)
    assert (sites.tolist(), cuts.tolist()) == ([0, 1, 2, 3] * 3, [1, 2, 3, 3] * 3)
    assert times.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    np.testing.assert_allclose(total, 1)
    expected = [schmidt_weights(psi, range(cut), 4)[0] ** 0.5 for cut in (1, 2, 3, 3)]
    np.testing.assert_allclose(largest[-4:], expected, atol=1e-4)


def turn_by_coherence(kraus, rho):
    theta = 0.3 + rho[0, 1].real
    first = kraus[0].copy()
    kraus[0] = np.cos(theta) * first + np.sin(theta) * kraus[1]
    kraus[1] = np.cos(theta) * kraus[1] - np.sin(theta) * first


class Turning(ur.Scheme):
    def kraus(self, channel, rho):
        kraus = channel.minimal().kraus.copy()
        turn_by_coherence(kraus, rho)
        return kraus

    def compile(self, channel, num_sites):
        return ur.CompiledRule.of(channel.minimal().kraus, turn_by_coherence)


@pytest.mark.parametrize("engine", [ur.StateVector(), ur.MPS(8)], ids=repr)
def test_a_users_compiled_rule_sees_the_coherences_and_spares_the_calls(engine, monkeypatch):
    model = MODELS["dephased circuit"]
    expected = run(model, Turning(), plain=True, trajectories=3)
    calls = []
    kraus = Turning.kraus
    monkeypatch.setattr(Turning, "kraus", lambda *arguments: calls.append(1) or kraus(*arguments))
    assert_same_samples(run(model, Turning(), engine=engine, trajectories=3), expected)
    assert len(calls) < model.size * model.depth


def test_a_compiled_rule_that_chooses_otherwise_is_refused():
    class Careless(Turning):
        compile = Turning.compile

        def kraus(self, channel, rho):
            return channel.minimal().kraus

    with pytest.raises(ValueError, match="chooses otherwise"):
        run(MODELS["dephased circuit"], Careless())


class AsGiven:
    def kraus(self, channel, rho):
        return channel.kraus


@every_engine
@pytest.mark.parametrize("parent", [ur.Heuristic, ur.SpinModel, ur.NUMU])
def test_a_subclass_with_its_own_kraus_inherits_no_other_choice(engine, parent):
    model = MODELS["gate circuit"]  # with channels on one site and on two
    expected = run(model, "conventional", trajectories=1)
    direct = type("Direct", (parent,), {"kraus": AsGiven.kraus})
    mixed_in = type("MixedIn", (AsGiven, parent), {})
    for kind in direct, mixed_in:
        assert_same_samples(run(model, kind(), engine=engine, trajectories=1), expected)


def test_a_plain_object_that_asks_for_its_place_is_told_what_to_extend():
    scheme = type("Placed", (AsGiven,), {"kraus_at": lambda self, channel, rho, place: channel.kraus})()
    with pytest.raises(ValueError, match=r"must extend ur\.Scheme"):
        run(MODELS["dephased circuit"], scheme)


@every_engine
def test_a_model_needs_only_its_size_its_grid_and_its_steps(engine):
    class FlipAndDecay(ur.Model):
        size = 2
        grid = (0, 0.5)

        def steps(self, rng):
            noise = ur.Noise([ur.amplitude_damping(1), ur.dephasing(0.5)])
            yield ur.Step([ur.Layer([(0,), (1,)], [X, X], noise)])

    result = run(FlipAndDecay(), engine=engine, observables="Z", trajectories=2)
    np.testing.assert_allclose(result.mean["Z"].sel(time=0.5), [1, -1], atol=1e-12)


class FlipFirst:
    """A model with the eight attributes, which does not extend `ur.Model`."""

    size = 2
    dimension = 2
    periodic = False
    random = False
    tensors = (np.reshape([1, 0], (1, 2, 1)),) * 2
    grid = (0, 1)
    all_channels = ()

    def steps(self, rng):
        return [ur.Step([ur.Layer([(0,)], [X])])]


@pytest.mark.parametrize("bases", [(FlipFirst,), (FlipFirst, ur.Model)], ids=["plain", "Model"])
@pytest.mark.parametrize(
    ("options", "bits"),
    [({}, "10"), ({"measured": (1, 0)}, "01"), ({"readout": {1: np.array([[0, 1], [1, 0]])}}, "11")],
)
def test_a_model_may_say_how_it_is_read(bases, options, bits):
    model = type("Own", bases, options)()
    observables = {"Z": "Z", "p": ur.Probability(bits), "bits": ur.Bitstrings()}
    samples = run(model, observables=observables, trajectories=1, plain=True).samples.squeeze()
    np.testing.assert_allclose(samples["Z"], [-1, 1])
    assert samples["p"] == 1
    assert "".join(map(str, samples["bits"].values)) == bits
