"""The release's examples run as they stand, but for their sizes where they would take long."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster

import unraveling as ur
from record import RELEASE
from sweeps import command

PRINTED_ADDRESS = "tcp://127.0.0.1:8786"
SMALL_MODEL = """
import unraveling as ur

model = ur.Chain(size=4, hamiltonian=[("ZZ", -1), ("X", 1)], jumps=[("Z", 0.2)], time=1)
"""


@pytest.fixture(autouse=True)
def empty_folder_and_one_core(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (RELEASE / page).read_text("utf-8"), re.S | re.M)


def commands(page):
    """Return the arguments of each `unraveling` command on a page."""
    return re.findall(r"^unraveling ([^&\n]*)", "".join(blocks(page, "bash")), re.M)


def run(arguments):
    assert command(*shlex.split(arguments)) == 0, arguments


def execute(*examples):
    namespace = {"__name__": "__main__"}
    exec("\n".join(examples), namespace)
    return namespace


@pytest.mark.parametrize("page", ["README.md", "book/simulating.md", "book/store.md"])
def test_the_python_examples(page, capsys):
    execute(*blocks(page, "python"))
    assert capsys.readouterr().out


def test_advice_for_a_script():
    Path("my_model.py").write_text(SMALL_MODEL)
    (advise,) = commands("book/simulating.md")
    run(advise)
    assert Path("advice.png").is_file()


@pytest.mark.filterwarnings("ignore::unraveling.SamplingWarning")  # newer than the example's 20 trajectories
def test_a_first_study_from_its_file_to_python(capsys):
    page = "book/studies.md"
    sweep = blocks(page, "toml")[0].replace("trajectories = 40", "trajectories = 10")
    Path("sweep.toml").write_text(sweep, "utf-8")
    for arguments in commands(page):
        if "sweep.toml" in arguments or arguments.startswith("pack"):
            run(arguments)
    assert {"I3.png", "means.csv", "packed"} <= {path.name for path in Path().iterdir()}
    assert ur.load_study("sweep.toml").dataset("packed").attrs["complete"]
    capsys.readouterr()
    execute(*blocks(page, "python"))
    assert capsys.readouterr().out.startswith("('scheme', 'size', 'rate', 'trajectory', 'time')\n1\n")


@pytest.mark.parametrize("index", [1, 2], ids=["chain", "named"])
def test_the_other_study_files(index):
    Path("study.toml").write_text(blocks("book/studies.md", "toml")[index], "utf-8")
    run("run study.toml --store results --trajectories 1")
    assert ur.load_study("study.toml").results("results")


def test_a_study_of_the_book():
    quick, estimate = [each for each in commands("book/studies.md") if "random-circuits" in each]
    run(f"{quick} --trajectories 1")
    assert ur.load_study("random-circuits").results("results")
    run(estimate.replace("--profile paper", "--profile quick"))


@pytest.mark.filterwarnings("ignore::unraveling.TruncationWarning")  # the study is about truncation
def test_extending_and_packing_a_shipped_study():
    extend, pack = commands("data/README.md")
    run(extend.replace("--profile shipped", "--profile quick"))
    run(pack)
    assert ur.load_study("mps").dataset("packed").attrs["complete"]


def test_the_command_of_a_batch_job():
    _, job = commands("book/clusters.md")
    run(job.replace("--profile paper", "--profile quick --dry-run"))


def test_dask_at_an_address_of_our_own():
    on_cluster, _ = commands("book/clusters.md")
    client, _slurm, _pool = blocks("book/clusters.md", "python")
    assert PRINTED_ADDRESS in on_cluster
    assert PRINTED_ADDRESS in client
    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        run(on_cluster.replace(PRINTED_ADDRESS, cluster.scheduler_address) + " --trajectories 1")
        data = execute(client.replace(PRINTED_ADDRESS, cluster.scheduler_address))["data"]
    assert data.attrs["complete"]
    assert ur.load_study("random-circuits").results("results")


def test_a_pool_of_spawned_processes():
    Path("pool.py").write_text(blocks("book/clusters.md", "python")[-1], "utf-8")
    assert "Z" in subprocess.check_output([sys.executable, "pool.py"], text=True)
