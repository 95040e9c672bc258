"""Peak memory and time of large runs, each in a new process."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor

import unraveling as ur
from timing import header, one_trajectory, row
from unraveling.paper.models import ising_chain, random_circuit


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


def main():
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
