"""The estimate of I3 against whole spectra and closed forms."""

import numpy as np
import pytest

import unraveling as ur
from support import random_matrix, run
from unraveling._fast.lanczos.products import there_and_back
from unraveling._fast.lanczos.quadrature import GAP, quadrature
from unraveling.observables.entropies import renyi

INDICES = 0.5, 1, 2, np.inf
HADAMARD, CX = np.array([[1, 1], [1, -1]]) / 2**0.5, np.eye(4)[[0, 1, 3, 2]]


def with_spectrum(spectrum, rows, columns):
    """Return a dense matrix with these squared singular values."""
    matrix = np.zeros((rows, columns), complex)
    matrix[np.diag_indices(len(spectrum))] = np.sqrt(spectrum / spectrum.sum())
    return np.fft.fft2(matrix, norm="ortho").astype(np.complex64)


def errors(rule, spectrum):
    return np.array([renyi(rule.nodes, n, rule.weights) - renyi(spectrum, n) for n in INDICES])


def test_the_kernel_is_two_matrix_products():
    rng = np.random.default_rng(0)
    matrix, vectors = rng.standard_normal((12, 70), np.float32), rng.standard_normal((8, 70), np.float32)
    there, back = np.empty((8, 12), np.float32), np.zeros_like(vectors)
    there_and_back(matrix, vectors, there, back)
    np.testing.assert_allclose(there, vectors @ matrix.T, atol=1e-4)
    np.testing.assert_allclose(back, vectors @ matrix.T @ matrix, atol=1e-3)


@pytest.mark.parametrize("shape", [(700, 700), (601, 900), (900, 601)])
def test_a_smooth_spectrum_is_estimated_with_little_bias(shape):
    spectrum = np.exp(-0.6 * np.sqrt(np.arange(min(shape))))
    matrix, rng = with_spectrum(spectrum, *shape), np.random.default_rng(0)
    found = np.array([errors(quadrature(matrix, rng), spectrum) for _ in range(8)])
    assert (np.abs(found.mean(axis=0)) < [GAP / 4, 0.003, 1e-3, 1e-5]).all()
    assert found.std(axis=0).max() < 0.02


def test_rounding_in_the_largest_eigenvalue_does_not_lift_the_smallest():
    spectrum = np.r_[1, 1e-2 * np.exp(-1.4 * np.sqrt(np.arange(1023)))]
    matrix, rng = with_spectrum(spectrum, 1024, 1024), np.random.default_rng(0)
    assert abs(errors(quadrature(matrix, rng), spectrum)[0]) < 2e-3


@pytest.mark.parametrize("rank", [1, 2, 7, 60])
def test_a_low_rank_is_found_whole(rank):
    spectrum = 0.9 ** np.arange(rank)
    rule = quadrature(with_spectrum(spectrum, 600, 600), np.random.default_rng(0))
    assert np.abs(errors(rule, spectrum)).max() < 2e-3


@pytest.mark.parametrize(
    "spectrum",
    [
        np.ones(600),
        np.ones(32),
        np.repeat(0.8 ** np.arange(60), 10),
        np.r_[np.ones(6), 0.1 * 0.9 ** np.arange(200)],
        np.r_[1, np.full(500, 1e-7)],
        1 + 1e-3 * np.arange(200) / 200,
    ],
)
def test_a_degenerate_spectrum_is_right_or_declined(spectrum):
    rule = quadrature(with_spectrum(spectrum, 600, 600), np.random.default_rng(0))
    assert rule is None or np.abs(errors(rule, spectrum)).max() < 0.03


def test_a_random_state_has_its_flat_spectrum_estimated():
    rng = np.random.default_rng(0)
    matrix = random_matrix(rng, 600)
    matrix /= np.linalg.norm(matrix)
    rule = quadrature(matrix.astype(np.complex64), rng)
    assert np.abs(errors(rule, np.linalg.svd(matrix, compute_uv=False) ** 2)).max() < 0.03


@pytest.mark.parametrize(("scheme", "rate"), [("heuristic", 0.08), ("conventional", 0.1)])
def test_i3_of_twenty_qubits_agrees_with_the_exact_one(scheme, rate):
    circuit = ur.RandomCircuit(20, ur.dephasing(rate), depth=30, periodic=True)
    pairs = [(ur.I3(n, offset=1), ur.I3(n, offset=1, method="lanczos")) for n in INDICES]
    observables = [each for pair in pairs for each in pair]
    mean = run(circuit, scheme, engine=ur.StateVector("single"), observables=observables, trajectories=1).mean
    for (exact, estimate), scatter in zip(pairs, [0.02, 0.01, 0.002, 1e-5], strict=True):
        assert 0 < abs(mean[exact.name] - mean[estimate.name]).item() < 3 * scatter


def test_a_ghz_state_has_ln_2():
    ghz = ur.Circuit(20, [(HADAMARD, 0), *((CX, (k, k + 1)) for k in range(19))])
    result = run(ghz, observables={"I3": ur.I3(0.5, method="lanczos")}, trajectories=1)
    assert result.mean["I3"].item() == pytest.approx(np.log(2), abs=1e-4)


def test_the_estimate_has_a_random_stream_of_its_own():
    circuit = ur.RandomCircuit(20, ur.dephasing(0.1), depth=10, periodic=True)
    estimate, options = ur.I3(0.5, offset=0, method="lanczos"), {"trajectories": 1}
    both = run(
        circuit, observables=[ur.I3(2, 1, "lanczos"), estimate, "bitstrings"], times=[9, 10], **options
    )
    for alone in estimate.name, "bitstrings":
        found = run(circuit, observables=[estimate if alone == estimate.name else alone], **options)
        assert (found.samples[alone].sel(time=10) == both.samples[alone].sel(time=10)).all()


def test_small_states_are_not_estimated():
    circuit = ur.RandomCircuit(8, ur.dephasing(0.1), depth=8, periodic=True)
    mean = run(circuit, observables=[ur.I3(), ur.I3(method="lanczos")], trajectories=2).mean
    assert mean["I3"] == mean["I3_lanczos"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"method": "lanzos"}, "lanczos"), ({"index": 0.25, "method": "lanczos"}, "0.5 or more")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        ur.I3(**options)


def test_indices_whose_names_look_like_an_axis_are_measured_once(monkeypatch):
    circuit, calls, measure = ur.RandomCircuit(4, ur.dephasing(0.1), depth=2), [], ur.I3.measure
    monkeypatch.setattr(ur.I3, "measure", lambda *arguments: calls.append(1) or measure(*arguments))
    run(circuit, observables=[ur.I3(), ur.I3(2)], trajectories=1)
    assert len(calls) == 2
