"""I3 of one state, from whole spectra and by quadrature."""

import time

import unraveling as ur
from timing import header, one_trajectory, row
from unraveling.engines.vector import VectorSnapshot
from unraveling.paper.models import random_circuit
from unraveling.seeds import Stream, generator


def measured(observable, psi, circuit):
    start = time.perf_counter()
    value = observable.read(VectorSnapshot(psi), circuit, generator(0, 0, Stream.MEASUREMENTS, 0))
    return value, time.perf_counter() - start


def main():
    header("I3 at both offsets, index ½", "L", "p", "exact (s)", "estimate (s)", "ratio", "its error")
    for size in 20, 24:
        circuit = random_circuit(size, 0.085, depth=3 * size)
        run = one_trajectory(circuit, engine=ur.StateVector("single"), observables=[], keep_states=True)
        psi = run.states[0].reshape((2,) * size)
        estimates = [measured(ur.I3(0.5, method="lanczos"), psi, circuit) for _ in range(3)]
        estimate, quick = min(estimates, key=lambda found: found[1])
        exact, slow = measured(ur.I3(0.5), psi, circuit)
        row(size, 0.085, slow, quick, slow / quick, estimate - exact)


if __name__ == "__main__":
    main()
