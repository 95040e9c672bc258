"""A bit string of a shallow noisy circuit on heavy-hex lattices, beside the MPS of Qiskit Aer."""

import json
import math
import resource
import signal
import subprocess
import sys
import time
from itertools import product

import unraveling as ur
from timing import header, row
from unraveling.paper import shallow
from unraveling.runs.errors.sampling import standard_error

SHAPES = (4, 7), (3, 11), (4, 11), (5, 11), (7, 15), (13, 27), (21, 43)
DEPTH = 5
ERROR = 0.025
ENGINE = ur.LightCones(128, cutoff=1e-7)
SAMPLES = 10
LIMIT = 60  # CPU seconds for Aer's one shot
RACED = SHAPES[:2]  # on these Aer tries all its settings, and on larger ones the best so far
ORDERS = "rows with their bridges", "columns", "rows"  # of Aer's qubits
SETTINGS = list(product(ORDERS, ["LAPACK", "own SVD"], ["left", "right"]))


def aer_shot(shape, order, svd, swaps, limit):
    """Print the CPU seconds of one shot. The system ends this process at the limit."""
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import pauli_error

    device = shallow.heavy_hex(*shape)
    keys = {
        "rows": device.places,
        "columns": [(column, line) for line, column in device.places],
        "rows with their bridges": [(line // 2, column, line) for line, column in device.places],
    }[order]
    qubit = {key: k for k, key in enumerate(sorted(keys))}
    noise = pauli_error([("I", 1 - ERROR), *((letter, ERROR / 3) for letter in "XYZ")])
    program = QuantumCircuit(len(keys))
    for layer in shallow.circuit(device, DEPTH, ERROR).layers:
        for channel, sites in layer:
            qubits = [qubit[keys[site]] for site in reversed(sites)]
            if len(channel.kraus) == 1:
                program.unitary(channel.kraus[0], qubits)
            else:
                program.append(noise, qubits)
    program.measure_all()
    simulator = AerSimulator(
        method="matrix_product_state",
        matrix_product_state_truncation_threshold=ENGINE.cutoff,
        mps_lapack=svd == "LAPACK",
        mps_swap_direction=f"mps_swap_{swaps}",
        max_parallel_threads=1,
        max_memory_mb=-1,  # or it refuses by its worst case, which truncation never reaches
    )
    began = time.process_time()
    resource.setrlimit(resource.RLIMIT_CPU, [math.ceil(began + limit)] * 2)
    simulator.run(program, shots=1, seed_simulator=0).result().get_counts()
    print(time.process_time() - began)


def aer(shape, settings):
    """Return Aer's least time, infinite if it is past the limit, and the setting that gave it."""
    times = {}
    for setting in settings:
        arguments = json.dumps([shape, *setting, min([LIMIT, *times.values()])])
        child = subprocess.run([sys.executable, __file__, arguments], stdout=subprocess.PIPE, text=True)
        if child.returncode in (-signal.SIGKILL, -signal.SIGXCPU):
            times[setting] = math.inf
        else:
            child.check_returncode()
            times[setting] = float(child.stdout)
    best = min(times, key=times.get)
    return times[best], best


def ours(shape, schemes):
    """Return the seconds to build, check and plan the circuit, and each scheme's result."""
    began = time.thread_time()
    circuit = shallow.circuit(shallow.heavy_hex(*shape), DEPTH, ERROR)
    options = {"engine": ENGINE, "trajectories": SAMPLES, "workers": 1, "progress": False}
    first = ur.simulate(circuit, schemes[0], **options)
    preparation = time.thread_time() - began - first.cpu_time
    return preparation, [first, *(ur.simulate(circuit, scheme, **options) for scheme in schemes[1:])]


def seconds(result):
    times = result.provenance["cpu_time"].values
    return f"{times.mean():.3g} ± {standard_error(times):.1g}"


def main():
    ours(SHAPES[0], ["heuristic", "spin-model"])  # loads the kernels
    columns = (
        "rows, columns",
        "qubits",
        "ours, once (s)",
        "ours, a shot (s)",
        "Aer, a shot (s)",
        "its best setting",
        "Aer ÷ ours",
    )
    header("Two dimensions", *columns)
    settings = SETTINGS
    for shape in SHAPES:
        schemes = ["heuristic", "spin-model", "minimal"] if shape == SHAPES[-1] else ["heuristic"]
        preparation, results = ours(shape, schemes)
        peer = ["–"] * 3
        if settings:
            least, best = aer(shape, settings if shape in RACED else settings[:1])
            name = "{}, {}, swaps to the {}".format(*best)
            if least > LIMIT:
                peer = [f"over {LIMIT}", name, "–"]
                settings = []
            else:
                peer = [least, name, least * SAMPLES / results[0].cpu_time]
                settings = sorted(settings, key=lambda setting: setting != best)
        row("{}, {}".format(*shape), results[0].samples.sizes["bit"], preparation, seconds(results[0]), *peer)

    header("The largest, by scheme", "scheme", "a shot (s)", "largest bond", "largest discarded weight")
    for scheme, result in zip(schemes, results, strict=True):
        worst = result.samples.max()
        row(scheme, seconds(result), int(worst["bond_dimension"]), f"{float(worst['discarded_weight']):.1e}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        aer_shot(*json.loads(sys.argv[1]))
    else:
        main()
