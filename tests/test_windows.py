"""Local windows keep the mean, shrink the scatter, and leave the trajectory alone."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cloudpickle
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import unraveling as ur
from support import LOWER, Z, assert_within_errors, random_hermitian, run
from unraveling.engines.windows.estimate import advanced
from unraveling.engines.windows.layout import Window
from unraveling.models.model import Joint
from unraveling.paper.models import ising_chain

pytestmark = pytest.mark.filterwarnings(
    "ignore::unraveling.StepWarning", "ignore::unraveling.TruncationWarning"
)
LOCAL = {"Y": "Y", "ZX": "ZX", "lower": LOWER}


def windowed(observables, **settings):
    return {f"windowed {name}": ur.Windowed(each, **settings) for name, each in observables.items()}


def chain(size=6, channel="dephasing", rate=0.4, driven=False, time=1.6, **options):
    model = ising_chain(size, rate, channel, time=time, dt=0.2, **options)
    if not driven:
        return model
    drive = ("Y", lambda t: np.cos(3 * t) * np.arange(size) / size)
    return replace(
        model, hamiltonian=[*model.hamiltonian, drive], jumps=[*model.jumps, ("X", lambda t: t / 4)]
    )


@pytest.mark.parametrize(
    ("model", "scheme", "engine"),
    [
        (chain(6), "numu", ur.StateVector()),
        (chain(6, periodic=True), "minimal", ur.StateVector()),
        (chain(7, "damping"), "conventional", ur.MPS(8)),
        (chain(5, "damping", periodic=True), "heuristic", ur.StateVector()),
        (chain(6, "depolarizing", driven=True), "spin-model", ur.StateVector()),
        (replace(chain(6), initial=[np.diag([0.8, 0.2])] * 6), "heuristic", ur.StateVector()),
    ],
)
def test_the_mean_is_that_of_the_density_matrix_and_the_scatter_is_smaller(model, scheme, engine):
    times = [0.8, 1.6]
    exact = run(model, engine=ur.DensityMatrix(), observables=LOCAL, times=times).mean
    result = run(
        model, scheme, engine=engine, observables=LOCAL | windowed(LOCAL), times=times, trajectories=60
    )
    assert_within_errors(result, {f"windowed {name}": exact[name] for name in ("Y", "ZX")})
    for name in LOCAL:
        gaps = abs(result.mean[f"windowed {name}"] - exact[name])
        assert (gaps <= 4.5 * result.sem[f"windowed {name}"] + 1e-9).all()
        assert result.sem[f"windowed {name}"].mean() < 0.75 * result.sem[name].mean()


@pytest.mark.parametrize(
    ("periodic", "m", "engine"),
    [(False, 2, ur.StateVector()), (True, 1, ur.MPS(8)), (True, 2, ur.StateVector())],
)
def test_under_blocks_the_mean_is_that_of_their_own_channels(periodic, m, engine):
    model = chain(6, time=1, periodic=periodic)
    scheme = ur.Block(m=m, span=0.4, steps=0)
    options = {"times": [0.6, 1], "trajectories": 24}
    exact = run(scheme.regroup(model), engine=ur.DensityMatrix(), observables="Y", times=[0.6, 1]).mean["Y"]
    once = options | {"trajectories": 1}
    plain = run(model, scheme, engine=engine, observables="Y", **once)
    whole = run(model, scheme, engine=engine, observables={"Y": ur.Windowed("Y", width=6)}, **once)
    result = run(model, scheme, engine=engine, observables={"Y": "Y"} | windowed({"Y": "Y"}), **options)
    assert_within_errors(result, {"windowed Y": exact})
    assert result.sem["windowed Y"].mean() < 0.75 * result.sem["Y"].mean()
    assert np.allclose(plain.samples["Y"], result.samples["Y"][:1])
    assert np.allclose(whole.samples["Y"], exact)


def test_a_blocks_channels_do_not_depend_on_the_threads_of_who_asks_first():
    def kraus(threads):
        with threadpool_limits(threads):
            steps = ur.Block(m=2, span=0.4).regroup(chain(6, time=0.4, periodic=True)).steps(None)
        return next(layer for layer in steps[-1].layers if isinstance(layer, Joint)).stages[0].channel.kraus

    np.testing.assert_array_equal(kraus(1), kraus(2))


def test_a_block_must_fit_a_window():
    with pytest.raises(ValueError, match="a whole block, of 4 sites"):
        run(chain(), ur.Block(span=0.4), observables={"Z": ur.Windowed("Z", width=2)})


@pytest.mark.parametrize(
    ("size", "dimension", "periodic"), [(7, 2, False), (7, 2, True), (8, 2, True), (5, 3, False)]
)
def test_without_noise_the_windows_follow_the_state_exactly(size, dimension, periodic):
    rng = np.random.default_rng(0)
    bond, site = random_hermitian(rng, dimension**2), random_hermitian(rng, dimension)
    terms = [(bond, rng.normal(size=size - 1 + periodic)), (site, np.sin)]
    model = ur.Chain(size=size, dimension=dimension, periodic=periodic, hamiltonian=terms, time=1, dt=0.2)
    asked = {
        "pair": bond,
        "reversed": ur.Expectation(bond, [3, 2]),
        "product": ur.Product([site, site], [1, 2]),
    }
    samples = run(model, observables=asked | windowed(asked), times=[0, 0.4, 1], trajectories=1).samples
    for name in asked:
        np.testing.assert_allclose(samples[f"windowed {name}"], samples[name], atol=1e-12)


@pytest.mark.parametrize(("size", "periodic"), [(1, False), (2, True), (3, True), (4, False), (4, True)])
def test_a_window_that_holds_the_whole_chain_is_the_density_matrix(size, periodic):
    model = chain(size, "damping", driven=True, periodic=periodic)
    found = run(model, observables=ur.Windowed(ur.Correlation("Y", "Z")), trajectories=1).samples
    exact = run(model, engine=ur.DensityMatrix(), observables=ur.Windowed(ur.Correlation("Y", "Z"))).samples
    np.testing.assert_allclose(found["Y_Z"], exact["Y_Z"], atol=1e-12)


@pytest.mark.parametrize(
    ("engine", "periodic"),
    [(ur.StateVector(), True), (ur.MPS(3), False), (ur.MPS(3), True), (ur.TeNPy(3), False)],
)
def test_the_trajectory_is_the_same_to_the_last_bit(engine, periodic):
    model = chain(6, "damping", periodic=periodic, time=0.6)
    settings = {"engine": engine, "times": [0.2, 0.6], "trajectories": 1}
    alone = run(model, observables=["Z", "entropy", "jumps"], **settings).samples
    asked = {name: name for name in ("Z", "entropy", "jumps")}
    beside = run(model, observables=asked | windowed(LOCAL), **settings).samples
    assert all(alone[name].equals(beside[name]) for name in alone)


@pytest.mark.parametrize("periodic", [False, True])
def test_all_engines_give_the_same_samples_whatever_else_is_recorded(periodic):
    model = chain(7, periodic=periodic, time=0.8)
    asked = {"narrow": ur.Windowed("Y", 2, relaxation=0), "wide": ur.Windowed("ZX", 6)}
    expected = run(model, observables=asked, times=[0.4, 0.8], trajectories=1).samples.isel(time=[1])
    for engine in ur.StateVector(plain=True), ur.MPS(8), *([] if periodic else [ur.TeNPy(8)]):
        for name in asked:
            found = run(model, engine=engine, observables={name: asked[name]}, trajectories=1).samples
            np.testing.assert_allclose(found[name], expected[name], atol=1e-8)


def test_windows_hide_most_of_a_truncation():
    model = ising_chain(10, 0, time=3, initial="neel")
    exact = run(model, observables="ZZ", trajectories=1).mean["ZZ"]
    asked = {"ZZ": "ZZ"} | windowed({"ZZ": "ZZ"}, width=6)
    misses = abs(run(model, engine=ur.MPS(3), observables=asked, trajectories=1).mean - exact).max()
    assert misses["windowed ZZ"] < misses["ZZ"] / 3


def test_long_strings_are_read_the_next_relax_and_short_ones_are_kept():
    old = {sites: np.zeros([4] * 4) for sites in [(0, 1, 2, 3), (2, 3, 4, 5)]}
    sites = 1, 2, 3, 4
    new = advanced(old, {sites: np.ones([4] * 4)}, [Window(sites, [np.eye(16)] * 2)], width=4, pull=0.25)[
        sites
    ]
    strings = {"XIIZ": 1, "XYYZ": 1, "XIZI": 0.25, "IXYZ": 0.25, "XYII": 0, "IIIZ": 0}
    assert {string: new[tuple(map("IXYZ".index, string))] for string in strings} == strings


class Total(ur.Observable):
    identity = "v1"

    def measure(self, state, model):
        return state.expectation("Z", [[site] for site in range(model.size)]).real.sum()


def test_a_study_stores_resumes_and_meets_a_target(tmp_path):
    asked = {"Z": ur.Windowed("Z"), "total": ur.Windowed(Total())}
    study = ur.Study(chain(time=0.8), observables=asked, trajectories=3, seed=1)
    with ThreadPoolExecutor(2) as pool:
        stored = cloudpickle.loads(cloudpickle.dumps(study)).run(tmp_path, executor=pool, progress=False)
    np.testing.assert_allclose(stored["total"], stored["Z"].sum("site"), atol=1e-12)
    target = ur.Target("Z", 0.01, minimum=10, swing=0.05)
    result = run(study.model, observables=asked, store=tmp_path, target=target)
    np.testing.assert_array_equal(result.samples["Z"][:3], stored["Z"])
    assert result.sem["Z"].max() <= 0.01
    assert study.dataset(tmp_path).attrs["complete"]
    for other in "Z", ur.Windowed("Z", 6), ur.Windowed("Z", relaxation=2):
        assert not replace(study, observables=asked | {"Z": other}).results(tmp_path)


def test_a_study_file_names_windows(tmp_path):
    model = 'kind = "chain"\nsize = 3\njumps = [["X", 0.5]]\ntime = 1'
    asked = '[{ kind = "windowed", observable = "ZZ", width = 4 }]'
    (tmp_path / "a.toml").write_text(f"observables = {asked}\ntrajectories = 2\n[model]\n{model}")
    data = ur.load_study(tmp_path / "a.toml").run(workers=1, progress=False)
    np.testing.assert_allclose(data["ZZ"], np.exp(-2), atol=1e-12)


def test_check_measures_the_errors_of_the_windowed_value():
    model = chain(6, time=1)
    small, large = (
        run(model, engine=ur.MPS(n), observables=ur.Windowed("Z"), trajectories=4) for n in (2, 4)
    )
    errors = ur.check(small, workers=1, progress=False).errors["Z"]
    np.testing.assert_allclose(errors.sel(error="truncation"), small.mean["Z"] - large.mean["Z"], atol=1e-9)


def caught_by(model, scheme, observable, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = run(model, scheme, observables={"O": observable}, **settings)
    return result, {each.category for each in caught} - {ur.StepWarning}


def test_a_sample_outside_the_spectrum_is_no_error():
    decay = ur.Chain(
        size=3, hamiltonian=[("XX", 1), ("YY", 1)], jumps=[(LOWER, 1)], initial="010", time=3, dt=0.2
    )
    result, caught = caught_by(decay, "conventional", ur.Windowed("Z", 2), times=[1, 2, 3], trajectories=10)
    assert result.samples["O"].max() > 1.001
    assert not caught


def test_unseen_jumps_are_doubted_only_where_they_could_matter():
    rare = chain(7, rate=0.01, time=2.4, initial="neel")
    _, caught = caught_by(rare, "minimal", ur.Windowed("Z"), trajectories=20)
    assert caught == {ur.SamplingWarning}
    common = chain(7, rate=0.3, time=1.6, initial="neel")
    settings = {"times": [0.2, 1.6], "trajectories": 20}
    assert caught_by(common, "minimal", "Z", **settings)[1] == {ur.SamplingWarning}
    result, caught = caught_by(common, "minimal", ur.Windowed("Z", 6), **settings)
    assert not caught
    exact = run(common, engine=ur.DensityMatrix(), observables="Z", times=[0.2, 1.6]).mean["Z"]
    assert_within_errors(result, {"O": exact})


@pytest.mark.parametrize(
    ("model", "observable", "settings", "message"),
    [
        (ur.Circuit(2, [ur.Measure(0, 0)]), "Z", {}, "needs a Chain"),
        (ur.RandomCircuit(4, ur.dephasing(0.1), 2), "Z", {}, "needs a Chain"),
        (ur.Chain(size=6, hamiltonian=[("XX", 1, [(0, 5)])], time=1), "Z", {}, "a line or a ring"),
        (ur.Chain(size=6, jumps=[("XX", 1)], time=1), "Z", {}, "jumps on single sites"),
        (ur.Chain(size=5, dimension=5, time=1), np.eye(5), {}, "Lower width"),
        (chain(), "XYZX", {}, r"sites \[1, 2, 3, 4\], which no window"),
        (chain(), ur.Correlation("Z"), {}, "which no window"),
        (chain(), "fidelity", {}, "more than the expectation values"),
        (chain(), "entropy", {}, "not Entropy"),
        (chain(), "bitstrings", {}, "not Bitstrings"),
        (chain(), lambda state: state[0], {}, "not Function"),
        (chain(), ur.Windowed(Z), {}, "not Windowed"),
    ],
)
def test_what_windows_cannot_do_is_refused_before_any_step(model, observable, settings, message, monkeypatch):
    monkeypatch.delattr(ur.StateVector, "start")
    with pytest.raises(ValueError, match=message):
        run(model, observables={"O": ur.Windowed(observable)}, **settings)


@pytest.mark.parametrize("settings", [{"width": 5}, {"width": 0}, {"relaxation": -1}])
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        ur.Windowed("Z", **settings)
