"""Advice, once followed, reaches the error that was asked for."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import unraveling as ur
from support import random_isometry, run
from unraveling.cli import main
from unraveling.paper.models import ising_chain

OPTIONS = {"workers": 1, "progress": False}


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
def test_each_option_reaches_about_the_error():
    chain, times = ising_chain(8, 0.3, time=3, initial="neel"), [1, 2, 3]
    advice = ur.advise(
        chain, "Z", 0.03, times=times, schemes=["minimal", "heuristic"], trajectories=30, **OPTIONS
    )
    exact = run(chain, engine=ur.DensityMatrix(), observables="Z", times=times).mean["Z"]
    assert len(advice.options) == 7
    assert advice.best.cpu_time == min(option.cpu_time for option in advice.options)
    assert advice.best.method.startswith("MPO")
    for option in advice.options:
        if option.method.startswith("windows") and option.engine is None:  # it gives up where it cannot win
            assert option.cpu_time >= advice.best.cpu_time
            continue
        settings = {"engine": option.engine, "trajectories": option.trajectories, "times": times}
        result = run(chain, option.scheme or "heuristic", observables="Z", **settings)
        assert ((result.mean["Z"] - exact) ** 2).mean() ** 0.5 < 0.06
        if option.scheme and not option.method.startswith("windows"):
            assert ((result.sem["Z"] ** 2).mean("site") ** 0.5).max() == pytest.approx(0.03, rel=0.3)
    bonds = {option.method: option.saturates_at for option in advice.options}
    assert bonds["MPS, heuristic"] <= bonds["MPS, minimal"] <= 16
    left, right = advice.plot().axes
    plt.close("all")
    assert len(left.containers) == 3
    assert [bar.get_width() for bar in right.patches] == [option.cpu_time for option in advice.options]


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
@pytest.mark.parametrize("seed", range(6))
def test_two_small_mpos_that_agree_by_chance_are_not_recommended(seed):
    rng = np.random.default_rng(seed)
    gates = [(random_isometry(rng, 4, 4), (i, i + 1)) for t in range(5) for i in range(t % 2, 5, 2)]
    circuit = ur.Circuit(6, gates)
    best = ur.advise(circuit, "XYZXYZ", 0.01, schemes=[], max_bond=128, **OPTIONS).best
    found, exact = (run(circuit, engine=e, observables="XYZXYZ") for e in (best.engine, ur.DensityMatrix()))
    assert abs(found.mean["XYZXYZ"] - exact.mean["XYZXYZ"]) < 0.01


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
def test_the_reweighted_mpo_is_advised_at_a_bond_that_suffices_and_runs_as_advised():
    chain, times = ising_chain(8, 0.05, time=4, initial="neel"), [2, 4]
    advice = ur.advise(chain, "ZZ", 0.01, times=times, schemes=[], max_bond=64, **OPTIONS)
    (reweighted,) = [option for option in advice.options if option.method == "MPO, reweighted"]
    exact = run(chain, engine=ur.DensityMatrix(), observables="ZZ", times=times).mean["ZZ"]
    assert abs(advice.run(reweighted, **OPTIONS).mean["ZZ"] - exact).max() < 0.01
    smaller = ur.MPO(reweighted.engine.max_bond // 4, reweight=2)
    assert abs(advice.run(reweighted, engine=smaller, **OPTIONS).mean["ZZ"] - exact).max() > 0.01
    assert advice.run(times=[1], **OPTIONS).mean["time"].values.tolist() == [1]


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")
def test_windows_are_advised_where_no_mpo_will_do_and_need_only_their_engine():
    chain, times = ising_chain(8, 0.01, time=3, initial="neel"), [2, 3]
    settings = {"times": times, "schemes": "spin-model", "max_bond": 16, "trajectories": 6, "rms": True}
    advice = ur.advise(chain, "Z", 0.01, **settings, **OPTIONS)
    (option,) = [option for option in advice.options if option.method == "windows, spin-model"]
    assert all(
        option.trajectories <= other.trajectories / 10
        for other in advice.options
        if other.scheme and other is not option
    )
    result = advice.run(option, **OPTIONS)
    exact = run(chain, engine=ur.DensityMatrix(), observables="Z", times=times).mean["Z"]
    assert ((result.mean["Z"] - exact) ** 2).mean() ** 0.5 < 0.02
    by_hand = {"engine": ur.MPS(option.engine.max_bond), "observables": ur.Windowed("Z", 6), "seed": 0}
    same = run(chain, "spin-model", times=times, trajectories=option.trajectories, **by_hand)
    assert result.samples.equals(same.samples)


def test_a_volume_law_gets_no_recommendation():
    circuit = ur.RandomCircuit(30, ur.dephasing(0.001), depth=12, gate_seed=0)
    advice = ur.advise(circuit, schemes="heuristic", max_bond=8, trajectories=4, **OPTIONS)
    assert advice.best is None
    assert "not seen by χ = 8" in repr(advice)
    assert "No method converged" in repr(advice)
    with pytest.raises(ValueError, match="did not converge"):
        advice.run()
    (pure,) = [option for option in advice.options if option.scheme]
    assert (np.diff(pure.pilots["entropy"].mean("trajectory")) > 0.2).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observable": "entropy"}, "share"),
        ({"observable": "bitstrings"}, "share"),
        ({"observable": ["X", "Z"]}, "one observable"),
        ({"error": 0}, "error must"),
        ({"schemes": ["heuristik"]}, "Did you mean"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        ur.advise(ising_chain(4, 0.1, time=1), **options)


def test_the_command_reads_a_study_file_or_a_script(tmp_path, capsys):
    model = 'kind = "chain"\nsize = 4\nhamiltonian = [["XX", 1]]\njumps = [["Z", 0.2]]\ntime = 1'
    (tmp_path / "a.toml").write_text(f'observables = ["ZZ"]\n[model]\n{model}')
    (tmp_path / "a.py").write_text("import unraveling as ur\nmodel = ur.Circuit(2, [('X', 0)])")
    (tmp_path / "b.toml").write_text(f"[grid]\ndt = [0.1, 0.2]\n[model]\n{model}")
    flags = ["--schemes", "heuristic", "--workers", "1", "--error", "0.05", "-o", str(tmp_path / "a.png")]
    for name in "a.toml", "a.py":
        assert main(["advise", str(tmp_path / name), *flags]) == 0
        assert "For an error of 0.05, use" in capsys.readouterr().out
    plt.close("all")
    assert (tmp_path / "a.png").stat().st_size > 10_000
    assert main(["advise", str(tmp_path / "b.toml")]) == 2
    assert "several models" in capsys.readouterr().err
