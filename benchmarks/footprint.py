"""Peak memory and time of large runs, and the wait for a first result, each in a new process."""

import multiprocessing
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import unraveling as ur
from timing import header, one_trajectory, row
from unraveling.paper.models import ising_chain, random_circuit

README = Path(__file__).parents[1] / "README.md"
SMALL_CHAIN = """
import unraveling as ur
chain = ur.Chain(size={size}, hamiltonian=[("ZZ", -1), ("X", 1.05), ("Z", -0.5)], jumps=[("Z", 0.2)], time=2)
print(ur.simulate(chain, engine=ur.{engine}, observables="Z", trajectories=20).mean["Z"])
"""


def peak():
    """Return the most MiB that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def _measure(build, size, options):
    one_trajectory(build(4), **options | {"times": None})  # loads the libraries and the kernels
    before = peak()
    result = one_trajectory(build(size), **options)
    if "bond_dimension" in result.mean:
        assert result.mean["bond_dimension"].max() == options["engine"].max_bond
    return result.cpu_time, peak(), peak() - before


def measure(build, size, **options):
    """Return the seconds, the peak MiB, and the part of them that the run added to a warm process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, build, size, options).result()


def dephased(size):
    return random_circuit(size, 0.09, depth=24)


def damped(size):
    return random_circuit(size, 0.09, "damping", depth=24)


def ising(size):
    return ising_chain(size, 0.05, time=5)


def wait_for(program, cache, switch):
    """Return the seconds from the start of a Python process to its end."""
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "UNRAVELING_COMPILE": switch}
    began = time.perf_counter()
    subprocess.run([sys.executable, "-c", program], env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def cold_start():
    header("A new process, until its first result", "run", "cold (s)", "cold, compiling (s)", "warm (s)")
    for name, program in {
        "the README's example: MPS, 20 spins": re.search(
            r"```python\n(.*?)```", README.read_text("utf-8"), re.S
        )[1],
        "state vector, 8 spins": SMALL_CHAIN.format(size=8, engine="StateVector()"),
        "MPO at χ = 32, 20 spins": SMALL_CHAIN.format(size=20, engine="MPO(32)"),
        "density matrix, 6 spins": SMALL_CHAIN.format(size=6, engine="DensityMatrix()"),
    }.items():
        with tempfile.TemporaryDirectory() as empty, tempfile.TemporaryDirectory() as filled:
            cold = wait_for(program, empty, "auto")
            compiling = wait_for(program, filled, "always")
            row(name, cold, compiling, wait_for(program, filled, "auto"))


def main():
    cold_start()
    header("A state vector at L = 24, 24 layers", "run", "time (s)", "peak (MiB)", "added ÷ state")
    for name, build, precision, observable in [
        ("dephasing, ⟨Z⟩", dephased, "double", "Z"),
        ("dephasing, ⟨Z⟩, single", dephased, "single", "Z"),
        ("damping, ⟨Z⟩", damped, "double", "Z"),
        ("dephasing, I3", dephased, "double", "I3"),
    ]:
        seconds, total, added = measure(build, 24, engine=ur.StateVector(precision), observables=observable)
        row(name, seconds, total, added / (256 if precision == "double" else 128))
    columns = "time (s)", "per site (ms)", "peak (MiB)", "added per site (MiB)"
    header("An MPS trajectory to t = 5, measured twice", "L", "χ", *columns)
    for size, bond in (100, 32), (300, 32), (1000, 32), (100, 256):
        options = {"engine": ur.MPS(bond), "observables": ["Z", "entropy"], "times": [4.9, 5]}
        seconds, total, added = measure(ising, size, **options)
        row(size, bond, seconds, 1e3 * seconds / size, total, added / size)


if __name__ == "__main__":
    main()
