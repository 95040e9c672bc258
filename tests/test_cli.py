"""The command line, as a user meets it."""

import csv
import io
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.image import imread

import unraveling as ur
from sweeps import HERE, SWEEP, command, contents, rewrite, start, study_file
from unraveling.plotting.looks import LOOKS
from unraveling.runs.parallel import estimate, schedule


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    ur.load_study(study_file(folder, SWEEP.replace("= 6", "= 30"))).run(folder / "store", **HERE)
    return folder


@pytest.fixture
def here(finished, tmp_path, monkeypatch):
    """Work in a folder with study.toml and its finished store, and return the arguments that name them."""
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return "study.toml", "--store", "store"


def test_the_installed_command_has_a_version_and_help(capsys):
    assert start("--version").communicate()[0] == f"unraveling {ur.__version__}\n"
    for name in "run", "status", "pack", "export", "plot", "verify":
        with pytest.raises(SystemExit, match="0"):
            command(name, "--help")
        assert f"usage: unraveling {name}" in capsys.readouterr().out


def test_run_adds_only_what_is_missing_and_status_counts_it(here, capsys):
    assert command("run", *here, "--trajectories", 32, "--time-limit", "0s") == 3
    assert command("status", *here, "--trajectories", 32) == 0
    assert capsys.readouterr().out.count("30 of 32") == 8
    for new in 16, 0:
        assert command("run", *here, "--trajectories", 32) == 0
        assert f"New: {new}. Stored: 256 of 256 trajectories, 8 of 8 points." in capsys.readouterr().out
    assert command("status", "--store", "store") == 0
    assert len(re.findall(r"RandomCircuit +Heuristic +StateVector +6 +\w+ +32", capsys.readouterr().out)) == 2


def test_a_dry_run_estimates_and_writes_nothing(here, tmp_path, capsys):
    study_file(tmp_path, SWEEP.replace("[4, 6]", "[4, 8, 60]"))
    before = contents(tmp_path / "store")
    assert command("run", *here, "--dry-run", "--trajectories", 50) == 0
    output = capsys.readouterr().out
    for row in (
        "size = 4 +80 .*stored",
        "size = 8 +200 .*timed",
        "size = 60 +200 .*GiB.*extrapolated",
        "not fit",
    ):
        assert re.search(row, output)
    assert command("run", "study.toml", "--dry-run", "--store", "absent") == 0
    assert contents(tmp_path / "store") == before
    assert not (tmp_path / "absent").exists()


def test_a_trial_that_is_cut_short_is_scaled_up_by_the_steps(monkeypatch):
    from unraveling.runs.study.sweep import points_of

    clock = iter(range(10**6))  # each reading takes a second, and each step has one
    monkeypatch.setattr("time.thread_time", lambda: next(clock))
    ((_, point),) = points_of(ur.Study(ur.RandomCircuit(2, ur.dephasing(0.1), 1000)), None)
    assert 1000 <= estimate.estimate([point])[point][0] < 1500


def test_pack_merges_into_few_files_and_touches_no_source(here, tmp_path):
    study = ur.load_study(study_file(tmp_path, SWEEP.replace("= 6", "= 33")))
    shutil.copytree("store", "other")
    whole = study.run("other", **HERE)
    before = contents(tmp_path / "store"), contents(tmp_path / "other")
    assert command("pack", "store", "other", "-o", "packed") == 0
    assert len(contents(tmp_path / "packed")) == 8 < len(before[1])
    xr.testing.assert_identical(study.dataset("packed"), whole)
    assert (contents(tmp_path / "store"), contents(tmp_path / "other")) == before


def test_export_writes_the_means_or_the_samples(here, capsys):
    data = ur.load_study("study.toml").dataset("store")
    z = data["Z"].sel(scheme="heuristic", size=6, rate=0.25, time=12, site=5).values
    where = {"scheme": "heuristic", "size": "6", "rate": "0.25", "observable": "Z", "time": "12", "site": "5"}

    def exported(*options):
        assert command("export", *here, *options) == 0
        return [
            row
            for row in csv.DictReader(io.StringIO(capsys.readouterr().out))
            if where.items() <= row.items()
        ]

    (row,) = exported()
    assert [float(row[k]) for k in ("trajectories", "mean", "sem")] == pytest.approx(
        [30, z.mean(), z.std(ddof=1) / 30**0.5]
    )
    assert [float(row["value"]) for row in exported("--samples")] == z.tolist()


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    text = """
    observables = [{ name = "=1+σ", operator = [[0, "1j"], [0, 0]] }, { name = "TRUE", operator = "Z" }]
    engine = "density-matrix"
    grid = { initial = ["01", "10"] }
    model = { kind = "chain", size = 2, hamiltonian = ["Y", 1], time = 0.5 }
    """
    ur.load_study(file := study_file(tmp_path, text)).run(tmp_path, **HERE)
    assert command("export", file, "--store", tmp_path, "-o", tmp_path / "out.csv") == 0
    rows = list(csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text("utf-8-sig"))))
    assert {row["initial"] for row in rows} == {"'01", "'10"}
    assert {row["observable"] for row in rows} == {"'=1+σ", "'TRUE"}
    assert [float(row["mean_imag"]) for row in rows[:2]] == pytest.approx([np.sin(1) / 2, -np.sin(1) / 2])


def test_plot_draws_a_panel_for_each_family_of_curves(here):
    assert command("plot", *here, "-o", "rate.png") == 0
    assert command("plot", *here, "-o", "time.png", "--observable", "z", "--against", "time") == 0
    assert imread("time.png").shape[0] == 2 * imread("rate.png").shape[0]


@pytest.mark.parametrize("scheme", ["conventional", "heuristic"])
def test_plot_keeps_the_colour_of_a_studys_only_scheme(tmp_path, scheme):
    text = f"""
        scheme = "{scheme}"
        trajectories = 2
        model = {{kind = "random-circuit", size = 4, depth = 4, noise = "dephasing", rate = 0.1}}
    """
    arguments = study_file(tmp_path, text), "--store", tmp_path / "store"
    assert command("run", *arguments, "--workers", 1) == 0
    assert command("plot", *arguments, "-o", tmp_path / "a.png") == 0
    pixels = imread(tmp_path / "a.png")[..., :3].reshape(-1, 3)
    colour = np.median(pixels[np.ptp(pixels, axis=1) > 0.4], axis=0)
    assert min(LOOKS, key=lambda name: np.linalg.norm(colour - to_rgb(LOOKS[name].color))) == scheme


def test_plot_says_why_there_is_no_collapse(tmp_path, capsys):
    arguments = "ising-chains", "--store", tmp_path, "--trajectories", 1
    assert command("run", *arguments) == 0
    assert command("plot", *arguments, "-o", tmp_path / "I3.png") == 0
    assert "heuristic: no collapse: each point needs at least 10" in capsys.readouterr().out


def nudged(samples):
    return samples.assign(entropy=np.nextafter(samples["entropy"], 9))


def reordered(samples):
    return samples.roll(trajectory=1)


@pytest.mark.parametrize(
    ("change", "environment", "code", "message"),
    [
        (xr.Dataset.copy, None, 0, "8 identical"),
        (nudged, None, 1, "8 FAILED"),
        (reordered, None, 1, "differs from its replay"),
        (nudged, "elsewhere", 0, "8 equal to rounding"),
        (reordered, "elsewhere", 1, "8 FAILED"),
        (reordered, "numerics 0", 0, "8 consistent in the mean"),
        (lambda samples: samples + 0.01, "numerics 0", 1, "8 FAILED"),
        (lambda samples: samples.assign(Z=2 * samples["Z"]), "numerics 0", 1, "8 FAILED"),
    ],
)
def test_verify_is_exact_on_the_same_arithmetic_and_statistical_otherwise(
    here, tmp_path, capsys, change, environment, code, message
):
    rewrite(tmp_path / "store", change, environment)
    assert command("verify", *here, "--seed", 0) == code
    assert message in capsys.readouterr().out


@pytest.mark.parametrize("arguments", [["status"], ["export"], ["verify"], ["plot", "-o", "a.pdf"]])
def test_reading_names_a_damaged_file_and_changes_nothing(here, tmp_path, capsys, arguments):
    (path := min((tmp_path / "store").iterdir())).write_bytes(b"")
    before = contents(tmp_path / "store"), (tmp_path / "store").stat().st_mtime_ns
    assert command(*arguments, *here) == 1
    assert f"{path.name} is damaged" in capsys.readouterr().err
    assert (contents(tmp_path / "store"), (tmp_path / "store").stat().st_mtime_ns) == before


def test_warnings_of_the_engine_are_printed(tmp_path, capsys):
    file = study_file(tmp_path, 'engine = { kind = "mps", max_bond = 1 }\n' + SWEEP.replace("[4, 6]", "4"))
    assert command("run", file, "--store", tmp_path, "--trajectories", 1) == 0
    assert re.search("warning: at scheme = conventional.*truncation", capsys.readouterr().err)


TENPY = """
engine = { kind = "tenpy", max_bond = 2 }
observables = ["Z"]
trajectories = 3
model = { kind = "chain", size = 4, hamiltonian = [["XX", 1], ["Z", 1]], jumps = [["Z", 0.5]], time = 0.3 }
"""


def test_tenpy_serves_wherever_the_compiled_mps_does(tmp_path, capsys):
    here = study_file(tmp_path, TENPY), "--store", tmp_path / "store"
    assert command("run", *here, "--dry-run") == 0
    for name in "run", "verify", "check":  # in worker processes
        assert command(name, *here, "--workers", 1) == 0
    assert command("plot", *here, "-o", tmp_path / "Z.png") == 0
    output = capsys.readouterr().out
    assert re.search(r"(?s)timed.*New: 3\..*Points: 1 identical.*sampling +step +truncation", output)

    ((_, stored),) = ur.load_study(here[0]).results(here[2])
    compiled = ur.simulate(
        stored._job.model, engine=ur.MPS(2, method="svd"), observables="Z", trajectories=3, **HERE
    )
    ours, expected = (ur.check(result, **HERE).errors["Z"] for result in (stored, compiled))
    assert abs(expected.sel(error="truncation")).max() > 1e-6
    np.testing.assert_allclose(ours, expected, atol=1e-9)
    assert [axes.get_title("left") for axes in stored.plot().axes] == ["Z at time 0.3"]  # no diagnostics
    plt.close("all")


def test_progress_tells_the_time_left(monkeypatch, capsys):
    clock = iter(range(10**6))
    monkeypatch.setattr("time.monotonic", lambda: next(clock) / 10)
    monkeypatch.setattr(schedule, "SAVE_SECONDS", (1e9, 1e9))
    ur.simulate(ur.RandomCircuit(2, ur.dephasing(0.1), 1), trajectories=100, workers=1)
    assert re.search(r"of 100 trajectories in .*, \d+ s left", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run study.toml", "needs --store"),
        ("run absent.toml --store store", "absent.toml: No such file"),
        ("run random-circuit --store store", "Did you mean 'random-circuits'"),
        ("run study.toml --store study.toml", "not a folder"),
        ("run study.toml --store study.toml/a", "Not a directory"),
        ("run study.toml --store store --profile quick", "only the book's studies"),
        ("run study.toml --store store --time-limit soon", "such as 90s"),
        ("run study.toml --store store --workers 0", "--workers"),
        ("run study.toml --store new --scheduler nonsense://127.0.0.1:1", "no Dask scheduler"),
        ("status --store absent", "no store at absent"),
        ("export mps --store store", "nothing of this study"),
        ("export study.toml --store store -o absent/a.csv", f"absent{os.sep}a.csv: No such file"),
        ("plot study.toml --store store -o a.doc", ".png or .pdf"),
        ("plot study.toml --store store -o a.png --observable entropie", "Did you mean 'entropy'"),
        ("pack store -o store", "new folder"),
        ("", "COMMAND"),
    ],
)
def test_a_mistake_gets_a_message_and_exit_code_2(here, capsys, arguments, message):
    try:
        code = command(*arguments.split())
    except SystemExit as stop:
        code = stop.code
    assert code == 2
    assert message in capsys.readouterr().err


def test_output_never_replaces_the_study_a_link_or_a_pipe(here, tmp_path):
    before = (tmp_path / "study.toml").read_bytes()
    assert command("export", *here, "-o", "study.toml") == 2
    assert (tmp_path / "study.toml").read_bytes() == before
    os.symlink("target.csv", "link.csv")
    assert command("export", *here, "-o", "link.csv") == 0
    assert os.path.islink("link.csv")
    os.mkfifo("pipe")
    with ThreadPoolExecutor(1) as thread:
        received = thread.submit((tmp_path / "pipe").read_bytes)
        assert command("export", *here, "-o", "pipe") == 0
        assert received.result() == (tmp_path / "target.csv").read_bytes()
