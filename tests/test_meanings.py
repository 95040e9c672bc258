"""QuTiP's objects, and plain numbers of any scale, are not taken for something else."""

import numpy as np
import pytest
import qutip

import unraveling as ur
from support import LOWER, random_matrix, run

EXACT = ur.DensityMatrix()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hamiltonian": [(qutip.num(4), 1)]}, r"dims \[4\], but a site has 2 levels"),
        ({"jumps": [(qutip.destroy(4), 1)]}, r"dims \[4\], but a site has 2 levels"),
        ({"dimension": 4, "jumps": [(qutip.destroy(2) & qutip.num(8), 1)]}, r"dims \[2, 8\]"),
        ({"dimension": 3, "hamiltonian": [(qutip.enr_identity([2, 2], 1), 1)]}, r"dims \[2, 2\]"),
        ({"size": 4, "initial": qutip.basis([4, 4], [0, 1])}, r"dims \[4, 4\]"),
        ({"hamiltonian": [("X", lambda t, args: args["w"] * t)]}, r"takes \(t, args\)"),
        ({"jumps": [(qutip.QobjEvo([qutip.sigmam(), np.cos]), 1)]}, "is a QobjEvo"),
        ({"hamiltonian": [(qutip.sigmaz(), qutip.sigmax())]}, "its coefficient is a QuTiP operator"),
        ({"initial": np.eye(2) / 2}, "looks like a density matrix"),
        ({"initial": [[0.5, -0.5j], [0.5j, 0.5]]}, "looks like a density matrix"),
    ],
)
def test_what_would_be_misread_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        ur.Chain(**{"size": 2, "time": 0.1} | arguments)


def test_an_observables_dims_are_read():
    with pytest.raises(ValueError, match=r"dims \[4\]"):
        run(ur.Chain(size=2, time=0.1), observables={"n": qutip.num(4)})
    with pytest.raises(ValueError, match="is a QobjEvo"):
        run(ur.Chain(size=2, time=0.1), observables={"n": qutip.QobjEvo(qutip.num(2))})


def final_state(model):
    return run(model, observables=[], trajectories=1, keep_states=True).states[0]


def test_dims_that_leave_no_doubt_are_accepted():
    flip = qutip.sigmax() & qutip.qeye(2)
    rung = ur.Chain(size=1, dimension=4, hamiltonian=[(flip, np.pi / 2)], time=1)
    gate = ur.Circuit(2, [(qutip.Qobj(flip.full()), (0, 1))])
    flat = ur.Chain(size=2, initial=qutip.basis(4, 2), time=0)
    rows = ur.Chain(size=2, initial=np.eye(2)[::-1], time=0)
    for model in rung, gate, flat, rows:
        np.testing.assert_allclose(abs(final_state(model)), [0, 0, 1, 0], atol=1e-12)
    np.testing.assert_allclose(final_state(ur.Chain(size=2, initial=np.full((2, 2), 0.5), time=0)), 0.5)


@pytest.mark.parametrize(
    "drive",
    [qutip.coefficient(lambda t, w: w * t, args={"w": 2}), lambda t, w=2: w * t],
    ids=["QuTiP", "default"],
)
def test_a_coefficient_may_carry_its_own_arguments(drive):
    chain = ur.Chain(size=1, hamiltonian=[("X", drive)], time=1)
    np.testing.assert_allclose(final_state(chain), [np.cos(1), -1j * np.sin(1)])


@pytest.mark.parametrize("scale", [1e-320, 1e-200, 1e200, 4e307])
def test_a_state_may_have_any_norm(scale):
    whole = ur.Chain(size=2, initial=scale * np.array([3, 0, 0, 4j]), time=0)
    np.testing.assert_allclose(final_state(whole), [0.6, 0, 0, 0.8j], rtol=1e-3, atol=1e-12)
    sites = ur.Chain(size=2, initial=[[3 * scale, 4 * scale], [0, 1]], time=0)
    np.testing.assert_allclose(final_state(sites), [0, 0.6, 0, 0.8], rtol=1e-3, atol=1e-12)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_a_jump_and_its_rate_may_share_any_factor(scale):
    jump = random_matrix(np.random.default_rng(0), 3)
    plain, scaled = (
        ur.Chain(size=1, dimension=3, jumps=[(factor * jump, factor**-2)], time=1) for factor in (1.0, scale)
    )
    np.testing.assert_allclose(scaled.channels()[0].kraus, plain.channels()[0].kraus, atol=1e-9)


@pytest.mark.parametrize("scale", [1e6, 1e9, 1e12, 1e200])
def test_a_jump_beyond_double_precision_is_refused_for_that(scale):
    jump = random_matrix(np.random.default_rng(0), 3)
    with pytest.raises(ValueError, match="too strong for double precision"):
        ur.Chain(size=1, dimension=3, jumps=[(scale * jump, 1)], time=1).channels()


def test_a_huge_jump_that_can_be_computed_is():
    (channel,) = ur.Chain(size=1, jumps=[(1e12 * LOWER, 1)], time=1).channels()
    assert channel.equivalent(ur.amplitude_damping(1))
    (channel,) = ur.Chain(size=1, jumps=[(1e200 * ur.pauli("Z"), 1)], time=1).channels()
    assert channel.equivalent(ur.dephasing(1))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_counts_find_their_time_in_any_unit(unit):
    chain = ur.Chain(size=1, hamiltonian=[("X", np.pi / 10 / unit)], time=10 * unit, dt=unit)
    result = run(chain, engine=EXACT, observables=ur.Bitstrings(9), times=np.array([0, 5, 10]) * unit)
    assert [result.counts(time=t * unit) for t in (0, 5, 10)] == [{"0": 9}, {"1": 9}, {"0": 9}]
    with pytest.raises(ValueError, match="nothing was recorded"):
        result.counts(time=unit)


def test_a_depth_that_would_fill_the_memory_is_refused():
    with pytest.raises(ValueError, match="the limit is 10,000,000"):
        ur.RandomCircuit(4, ur.dephasing(0.1), depth=10**10)
