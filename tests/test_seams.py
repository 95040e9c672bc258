"""Whatever a user's own model, scheme or observable asks for, every engine gives it or names the cause."""

from dataclasses import dataclass
from functools import reduce
from itertools import combinations, permutations

import numpy as np
import pytest

import unraveling as ur
from support import X, Z, embed, random_channel, random_isometry, random_matrix, run, schmidt_weights
from unraveling._fast.networks import truncation
from unraveling.models.model import Layer, Noise, Operation, Stage, Step
from unraveling.observables import Observable
from unraveling.runs.job import Job
from unraveling.schemes.scheme import Rule


class Plain:
    """With no compiled rule, it takes the engines' plain paths."""

    def kraus(self, channel, rho):
        return channel.kraus


PATHS = {
    "qubit kernels": (ur.StateVector(), "conventional"),
    "plain vector": (ur.StateVector(), Plain()),
    "MPS": (ur.MPS(64), "conventional"),
    "plain MPS": (ur.MPS(64), Plain()),
    "trajectory.py": (ur.StateVector(plain=True), "conventional"),
    "TeNPy": (ur.TeNPy(64), "conventional"),
    "density matrix": (ur.DensityMatrix(), "conventional"),
    "MPO": (ur.MPO(256), "conventional"),
    "reweighted MPO": (ur.MPO(256, reweight=2), "conventional"),
}
every_path = pytest.mark.parametrize(("engine", "scheme"), PATHS.values(), ids=PATHS)
SHAPES = [(4, 2), (3, 3), (1, 2)]
XX = np.kron(X, X)
NOISE = ur.dephasing(0.2)


@dataclass
class Mine:
    size: int
    given: list
    dimension: int = 2
    start: tuple = ()
    times: tuple = ()
    all_channels: tuple = ()
    periodic: bool = False
    random: bool = False

    @property
    def tensors(self):
        return self.start or [np.eye(self.dimension)[0].reshape(1, -1, 1)] * self.size

    @property
    def grid(self):
        return self.times or range(len(self.given) + 1)

    def steps(self, rng):
        return self.given


class Asks(Observable):
    def __init__(self, question):
        self.question = question

    def measure(self, state, model):
        return self.question(state)


def answer(question, model, engine, scheme="conventional", **options):
    result = run(model, scheme, engine=engine, observables={"a": Asks(question)}, trajectories=1, **options)
    return result.samples["a"].values[0]


def random_tensors(rng, size, d):
    """Return a normalised state in no canonical form, and its vector."""
    bonds = [1, *[2] * (size - 1), 1]
    tensors = [random_matrix(rng, bonds[i] * d, bonds[i + 1]).reshape(bonds[i], d, -1) for i in range(size)]
    vector = reduce(lambda a, b: np.tensordot(a, b, 1), tensors).ravel()
    norm = np.linalg.norm(vector)
    return (tensors[0] / norm, *tensors[1:]), vector / norm


def actions(layers):
    """Yield each Kraus set with its sites, and whether it takes a uniform number."""
    for layer in layers:
        if isinstance(layer, Operation):
            for channel, legs in layer.stages:
                yield channel.kraus, [layer.sites[leg] for leg in legs], len(channel.kraus) > 1
            continue
        for sites, gate in zip(layer.supports, layer.gates, strict=True):
            yield [gate], list(sites), False
        for site in layer.noise.order if layer.noise else ():
            yield layer.noise.channels[site].kraus, [site], True


def evolved(state, layers, size, d, rng):
    """Follow a vector along one trajectory, or a density matrix through the whole channels."""
    for kraus, sites, draws in actions(layers):
        operators = [embed(operator, sites, size, d) for operator in kraus]
        if state.ndim == 2:
            state = sum(operator @ state @ operator.conj().T for operator in operators)
            continue
        branches = np.array(operators) @ state
        norms = np.linalg.norm(branches, axis=1)
        outcome = np.searchsorted(np.cumsum(norms**2), rng.random(), side="right") if draws else 0
        state = branches[outcome] / norms[outcome]
    return state


def every_form(rng, size, d):
    """Return a step for each form of a layer and of an operation, and the channels of their noise."""

    def gate(width):
        return random_isometry(rng, d**width, d**width) + 0j

    def layer(*supports, noise=None):
        return Layer(list(supports), [gate(len(sites)) for sites in supports], noise)

    def stage(*legs, rank=2):
        return Stage(random_channel(rng, rank, d ** len(legs), 0.3), legs)

    channels = [random_channel(rng, 1 + site % 3, d) for site in range(size)]
    diagonal = [ur.dephasing(0.3, d)] * size
    supports = [sites for width in (1, 2, 3) for sites in permutations(range(size), width)]
    layers = [layer(), Operation((0,), ())]
    for noise in None, Noise(channels), Noise(channels, backward=True), Noise(diagonal):
        layers += [layer(noise=noise), layer(*[(site,) for site in range(size)], noise=noise)]
        layers += [layer(sites, noise=noise) for sites in supports if len(sites) < 3 or noise is None]
        if size > 2:
            layers.append(layer((0,), (1, 2), noise=noise))  # of two widths
            layers.append(layer((1, 2), (0, 1), noise=noise))  # with a shared site
            layers.append(layer([size - 2, size - 1], noise=noise))
        if size > 3:
            layers += [layer((2, 3), (0, 1), noise=noise), layer((1, 2), (3, 0), noise=noise)]
    for sites in supports:
        legs = range(len(sites))
        layers.append(Operation(sites, (stage(*legs, rank=1), stage(legs[-1]), stage(*legs), stage(0))))
        if len(sites) > 1:
            layers.append(Operation(sites, (stage(0), stage(legs[-1], 0), stage(*legs[::-1], rank=1))))
    steps = [Step([each], [layer(supports[k % size**2])]) for k, each in enumerate(layers)]
    return steps, (*channels, *diagonal)


@every_path
@pytest.mark.parametrize(("size", "d"), [(4, 2), (2, 3), (2, 2), (1, 2)])
def test_every_form_of_a_step_matches_dense_matrices(engine, scheme, size, d):
    rng = np.random.default_rng(size)
    steps, channels = every_form(rng, size, d)
    start, vector = random_tensors(rng, size, d)
    model = Mine(size, steps, d, start, all_channels=channels, periodic=not engine.diagnostics and size == 2)
    found = answer(lambda state: state.dense(), model, engine, scheme, times=model.grid)
    state = vector if engine.pure else np.outer(vector, vector.conj())
    np.testing.assert_allclose(found[0], state, atol=1e-9)
    outcomes = np.random.default_rng(np.random.SeedSequence([1, 0, 1]))
    for k, step in enumerate(steps, 1):
        state = evolved(state, step.layers, size, d, outcomes)
        expected = evolved(state, step.closing, size, d, None)
        if engine.pure:
            assert abs(np.vdot(found[k], expected)) == pytest.approx(1, abs=1e-9), step
        else:
            np.testing.assert_allclose(found[k], expected, atol=1e-7, err_msg=str(step))


def test_blocks_keep_every_form_and_the_closing_of_a_step():
    steps, channels = every_form(np.random.default_rng(0), 3, 2)
    model = Mine(3, steps, all_channels=channels)
    grouped = Job.of(model, ur.Block(m=1), ur.StateVector(), [], None, 0).grouped
    found, expected = (
        answer(lambda state: state.dense(), each, ur.DensityMatrix(), times=model.grid)
        for each in (grouped, model)
    )
    np.testing.assert_allclose(found, expected, atol=1e-10)


@every_path
def test_a_gate_on_distant_sites_acts_there(engine, scheme):
    model = Mine(4, [Step((Layer(((0, 2),), [XX]),))], all_channels=(NOISE,))
    result = run(model, scheme, engine=engine, observables="Z", trajectories=1)
    np.testing.assert_allclose(result.mean["Z"][0], [-1, 1, -1, 1], atol=1e-12)


@every_path
def test_a_correlation_of_distant_sites(engine, scheme):
    chain = ur.Chain(size=4, hamiltonian=[("ZZ", -1), ("X", 1.05), ("Z", -0.5)], time=1, initial="0101")
    value = answer(lambda state: state.expectation(np.kron(Z, Z), [(0, 3)]), chain, engine, scheme)
    assert value.item() == pytest.approx(0.053, abs=1e-3)


@every_path
@pytest.mark.parametrize(("size", "d"), SHAPES)
def test_every_question_to_a_snapshot_matches_dense_matrices(engine, scheme, size, d):
    rng = np.random.default_rng(d)
    start, vector = random_tensors(rng, size, d)
    target, target_vector = random_tensors(rng, size, d)
    channel = random_channel(rng, 2, d, 0.5)
    layers = [Layer((), [], Noise((channel,) * size))]
    outcomes = np.random.default_rng(np.random.SeedSequence([1, 0, 1]))
    exact = evolved(vector if engine.pure else np.outer(vector, vector.conj()), layers, size, d, outcomes)
    rho = np.outer(exact, exact.conj()) if engine.pure else exact

    def mean(operator, sites):
        return np.trace(embed(operator, sites, size, d) @ rho)

    def close(found, expected):
        np.testing.assert_allclose(found, expected, atol=1e-9)

    def check(state):
        for width in range(1, min(size, 3) + 1):
            operator, factors = random_matrix(rng, d**width), rng.normal(size=(width, d, d))
            supports = list(permutations(range(size), width))
            close(state.expectation(operator, np.array(supports)), [mean(operator, s) for s in supports])
            for sites in supports:
                product = reduce(np.kron, factors)
                close(state.expectation(product.tolist(), [sites]), mean(product, sites))
                close(state.product(dict(zip(sites, factors, strict=True))), mean(product, sites))
        assert state.product({}) == 1
        assert state.expectation(np.eye(d), []).shape == (0,)
        first, second = random_matrix(rng, d), random_matrix(rng, d)
        for site in range(size):
            expected = [mean(np.kron(first, second), (site, j)) for j in range(site + 1, size)]
            close(state.correlations(first, site, second), expected)
        close(state.fidelity(target), target_vector.conj() @ rho @ target_vector)

        pairs = np.arange(2 * size).reshape(2, size).T.ravel()  # each site's row and column together
        whole = exact if engine.pure else rho.reshape([d] * 2 * size).transpose(pairs) / np.linalg.norm(rho)
        for region in (r for count in range(size + 1) for r in combinations(range(size), count)):
            expected = schmidt_weights(whole, region, size, d if engine.pure else d * d)
            spectrum = state.spectrum(list(region[::-1]))
            close(spectrum[spectrum > 1e-9], expected[expected > 1e-9][::-1])
            spectrum[:] = 0  # which must spoil no later answer

        uniforms = rng.random((20, size))
        for levels, own in zip(state.sample(uniforms), uniforms, strict=True):
            populations = rho.diagonal().real.reshape([d] * size)
            for level, uniform in zip(levels, own, strict=True):
                sums = populations.reshape(d, -1).sum(axis=1).cumsum()
                assert level == np.searchsorted(sums, uniform * sums[-1])
                populations = populations[level]

        state.dense()[:] = 0
        found = state.dense()
        close(np.outer(found, found.conj()) if engine.pure else found, rho)
        return 1

    assert answer(check, Mine(size, [Step(layers)], d, start, all_channels=(channel,)), engine, scheme) == 1


@pytest.mark.parametrize("engine", [ur.StateVector(), ur.MPS(4), ur.DensityMatrix(), ur.MPO(4)], ids=repr)
@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda state: state.expectation(Z, [(3,)]), "name site 3"),
        (lambda state: state.expectation(Z, [(-1,)]), "0 or more"),
        (lambda state: state.expectation(XX, [(1, 1)]), "none twice"),
        (lambda state: state.expectation(XX, [(1,)]), "must be 2×2"),
        (lambda state: state.expectation(XX, [(0, 1), (2,)]), "different lengths"),
        (lambda state: state.product({0: XX}), "must be 2×2"),
        (lambda state: state.product({5: Z}), "name site 5"),
        (lambda state: state.correlations(Z, 3, Z), "name site 3"),
        (lambda state: state.sample(np.zeros((4, 2))), r"shape \(shots, 3\)"),
        (lambda state: state.sample(np.ones((4, 3))), r"in \[0, 1\)"),
        (lambda state: state.fidelity(np.ones((2, 1, 2, 1))), "must be 3 arrays"),
        (lambda state: state.fidelity(np.ones((3, 2, 2, 2))), "1 at both ends"),
        (lambda state: state.spectrum((0, 3)), "name site 3"),
        (lambda state: None, "must return numbers"),
    ],
)
def test_a_bad_question_is_named(engine, question, message):
    with pytest.raises(ValueError, match=f"observable 'a'.*{message}"):
        answer(question, Mine(3, []), engine)


@pytest.mark.parametrize("engine", [ur.MPS(4), ur.MPO(4)], ids=repr)
def test_a_long_network_answers_at_any_cut_and_refuses_to_form_the_whole_state(engine):
    chain = Mine(60, [Step([Operation((59, 0), [Stage(ur.Channel([XX]), (0, 1))])])])
    assert answer(lambda state: state.spectrum(range(30, 60))[-1], chain, engine) == pytest.approx(1)
    assert answer(lambda state: state.expectation("ZZ", [(59, 1)]), chain, engine) == pytest.approx(-1)
    assert answer(lambda state: state.bond_dimension, chain, engine) == 1
    for question in (lambda state: state.dense()), (lambda state: state.spectrum([30])):
        with pytest.raises(ValueError, match="forms the whole state"):
            answer(question, chain, engine)


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        ({"k": [0, 1, 2]}, r"shape \(2,\), but coordinates for \(3,\)"),
        ({"k": [0.25, 0.75]}, "whole numbers"),
        ({"k": [1, 1]}, "distinct"),
        ({"time": [0, 1]}, "cannot have a dim called 'time'"),
    ],
)
def test_bad_coordinates_are_named(coordinates, message):
    observable = Asks(lambda state: [1.0, 2.0])
    observable.coordinates = lambda model: coordinates
    with pytest.raises(ValueError, match=message):
        run(Mine(2, []), observables=observable, trajectories=1)


def test_an_observable_may_reuse_its_array():
    buffer = np.zeros(1)
    model = Mine(1, [Step([Layer([(0,)], [X])])])
    found = answer(
        lambda state: np.add(state.product({0: Z}).real, 0, out=buffer), model, ur.StateVector(), times=[0, 1]
    )
    assert found.ravel().tolist() == [1, -1]


def one_layer(layer):
    return Mine(3, [Step(()), Step([layer])])


class Secretly(Mine):
    def steps(self, rng):
        return [Step([Layer([(0,)], [X])] * rng.integers(2))]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (one_layer(Layer([(2, 3)], [XX])), "step 1.*name site 3"),
        (one_layer(Layer([(1, 1)], [XX])), "none twice"),
        (one_layer(Layer([(0, 1)], [X])), "must be 4×4"),
        (one_layer(Layer([(0,), (1,)], [X])), "1 gates for 2 supports"),
        (one_layer(Layer([(0,)], [X / 2])), "not unitary"),
        (one_layer(Layer([(0,)], [X * np.nan])), "finite"),
        (one_layer(Layer([], [], Noise((NOISE,) * 2))), "each of 3 sites"),
        (one_layer(Layer([], [], Noise((ur.dephasing(0.1, 3),) * 3))), "on 2 levels"),
        (one_layer(Layer([], [], NOISE)), "must be a Noise"),
        (one_layer(Operation((3,), [Stage(NOISE, (0,))])), "name site 3"),
        (one_layer(Operation((2,), [Stage(NOISE, (2,))])), r"positions in \(2,\)"),
        (one_layer(Operation((0, 1), [Stage(NOISE, (0, 1))])), "acts on 2 levels"),
        (one_layer(Operation((0,), [Stage(X, (0,))])), "each a Channel"),
        (one_layer(X), "Layers and Operations"),
        (Mine(3, [Layer([(0,)], [X])]), "must be a Step"),
        (Mine(3, [Step(())], times=(0, 1, 2)), "2 steps, but steps.. gave only 1"),
        (Mine(3, [Step(())], times=(1, 0)), "rising times"),
        (Mine(2, [], start=(np.ones((1, 2, 1)),) * 2), "norm 2"),
        (Mine(2, [], start=(np.ones((1, 3, 1)),) * 2), r"\(left, 2, right\)"),
        (type("Half", (), {"size": 2, "steps": list})(), "needs the attributes: dimension, periodic"),
        (Secretly(1, [None]), "`random` must be True"),
    ],
)
def test_a_bad_model_is_named_before_the_run(model, message):
    with pytest.raises(ValueError, match=message):
        Job.of(model, "heuristic", ur.MPS(4), None, None, 0)


@pytest.mark.parametrize("engine", [ur.StateVector(), ur.MPS(4)], ids=repr)
def test_a_channel_that_the_model_does_not_list_never_reaches_a_kernel(engine):
    with pytest.raises(ValueError, match="all_channels does not list"):
        run(one_layer(Layer([], [], Noise((NOISE,) * 3))), Plain(), engine=engine)


@pytest.mark.parametrize("engine", [ur.StateVector(), ur.MPS(4)], ids=repr)
@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"kraus": lambda self, channel, rho: channel.kraus[:1]}, "returned no Kraus set"),
        ({"kraus": lambda self, channel, rho: ur.dephasing(0.3).kraus}, "another channel"),
        ({"kraus": lambda self, channel, rho: ur.dephasing(0.2, 3).kraus}, "another channel"),
        ({"rule": lambda self, channel: Rule(ur.dephasing(0.3).kraus.copy())}, "another channel"),
        ({"rule": lambda self, channel: "mine"}, "must return a CompiledRule"),
    ],
)
def test_a_bad_scheme_is_named(engine, methods, message):
    with pytest.raises(ValueError, match=message):
        run(ur.RandomCircuit(3, NOISE, 2), type("Bad", (Plain,), methods)(), engine=engine)


def test_a_schemes_own_attributes_are_not_taken_for_hooks():
    scheme = type("Labelled", (Plain,), {"rule": "Born", "regroup": True})()
    found, expected = (
        run(ur.RandomCircuit(3, NOISE, 2), s, trajectories=2) for s in (scheme, "conventional")
    )
    np.testing.assert_allclose(found.samples["entropy"], expected.samples["entropy"])


def test_only_points_that_were_once_wrong_have_new_names():
    class Named:
        identity = "v1"
        size, dimension, periodic, random, all_channels, grid = 3, 2, False, False, (), (0, 1)
        tensors = Mine(3, []).tensors

        def __init__(self, sites):
            self.sites = sites

        def steps(self, rng):
            return [Step([Layer([self.sites], [XX])])]

    def marked(model, engine, scheme="heuristic"):
        parameters = Job.of(model, scheme, engine, [], None, 0).parameters
        return "forms" in parameters or "step_decimals" in parameters

    engines = ur.StateVector(), ur.MPS(4), ur.MPO(4), ur.DensityMatrix()
    assert [marked(Named((0, 2)), engine) for engine in engines] == [True, True, True, False]
    assert not any(marked(Named((1, 2)), engine) for engine in engines)
    chains = [ur.Chain(size=2, time=4 * dt, dt=dt) for dt in (1 / 3000, 1e-9, 1.2345e-10)]
    assert [marked(chain, engines[0], "block") for chain in chains] == [False, False, True]


def test_blocks_do_not_depend_on_the_unit_of_time():
    def means(unit):
        terms = {"hamiltonian": [("XX", 1 / unit), ("Z", 0.7 / unit)], "jumps": [("Z", 0.5 / unit)]}
        chain = ur.Chain(size=2, time=0.4 * unit, dt=0.1 * unit, **terms)
        return run(ur.Block(m=1).regroup(chain), engine=ur.DensityMatrix(), observables="Z").mean["Z"].values

    np.testing.assert_allclose(means(1.2345e-12), means(1), atol=1e-8)


def test_an_svd_that_fails_is_repeated_as_an_svd_or_raised(monkeypatch):
    rng = np.random.default_rng(0)
    vectors = random_isometry(rng, 6, 6)
    theta = vectors * 0.01 ** np.arange(6) @ random_isometry(rng, 6, 6)  # beyond what a Gram matrix resolves
    svd, failures = np.linalg.svd, [None]

    def failing(*arguments):
        if failures:
            failures.pop()
            raise np.linalg.LinAlgError("SVD did not converge")
        return svd(*arguments)

    monkeypatch.setattr(np.linalg, "svd", failing)
    found = truncation._singular_vectors.py_func(theta)
    np.testing.assert_allclose(abs(vectors.conj().T @ found), np.eye(6), atol=1e-5)
    failures += [None, None]
    with pytest.raises(np.linalg.LinAlgError):
        truncation._singular_vectors.py_func(theta)
