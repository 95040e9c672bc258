"""One trajectory of the headline problem in MQT YAQS and in TeNPy. Both get their jumps drawn for them."""

import time

import numpy as np
import tenpy
from mqt import yaqs
from tenpy.algorithms.tebd import QRBasedTEBDEngine, TEBDEngine

from problem import END, INTERVAL, SITES, SIZE, TIMES, averaged

TEBD = {
    "SVD": (TEBDEngine, {}),
    "QR": (
        QRBasedTEBDEngine,
        {"cbe_expand": 0.1, "cbe_min_block_increase": 4, "compute_err": False, "use_eig_based_svd": True},
    ),
}


def flips(rate, interval, trajectory):
    """Yield the sites that get a Z in each interval, from the numbers of our trajectory at seed 0."""
    rng = np.random.default_rng([0, trajectory, 1])
    while True:
        for order in 1, -1:
            yield np.flatnonzero(rng.random(SIZE)[::order] >= (1 + np.exp(-2 * rate * interval)) / 2).tolist()


def in_yaqs(rate, bond, trajectory=0):
    """Return the observables and the CPU time, with one step of TDVP from each recording to the next.

    YAQS itself draws at most one jump in the whole chain for each step, which would force it to far
    smaller steps. Z jumps do not depend on the state, so they can be scheduled instead.
    """
    jumps = [
        {"time": float(t), "sites": [site], "name": "pauli_z"}
        for t, sites in zip(TIMES, flips(rate, INTERVAL, trajectory), strict=False)
        for site in sites
    ]
    model = yaqs.Hamiltonian.pauli(
        length=SIZE, two_body=[(-1, "Z", "Z")], one_body=[(1.05, "X"), (-0.5, "Z")]
    )
    wanted = [yaqs.Observable("z", i) for i in SITES.tolist()]
    wanted += [yaqs.Observable("zz", [i, i + 1]) for i in SITES[:-1].tolist()]
    settings = {"max_bond_dim": bond, "svd_threshold": 1e-8, "krylov_tol": 1e-4, "tdvp_mode": "dynamic"}
    parameters = yaqs.AnalogSimParams(wanted, END, INTERVAL, 1, **settings)
    state = yaqs.State(SIZE, initial="basis", basis_string="01" * (SIZE // 2))
    simulator, noise = yaqs.Simulator(parallel=False, show_progress=False), yaqs.NoiseModel([], jumps)
    start = time.process_time()
    values = np.real(simulator.run(state, model, parameters, noise).expectation_values).T[1:]
    return averaged(*np.split(values, [len(SITES)], axis=1)), time.process_time() - start


def tenpy_chain(size):
    """Return our Hamiltonian. TeNPy writes it in S = σ/2, and subtracts the fields."""
    couplings = {"Jx": 0, "Jy": 0, "Jz": -4, "hx": -2.1, "hz": 1}
    return tenpy.SpinChain({"L": size, "conserve": None, "bc_MPS": "finite", **couplings})


def in_tenpy(rate, bond, dt, engine, trajectory=0):
    """Return the same from TEBD with our splitting. Half steps are merged between recordings."""
    model, (kind, options) = tenpy_chain(SIZE), TEBD[engine]
    psi = tenpy.MPS.from_lat_product_state(model.lat, [["up"], ["down"]])
    tebd = kind(psi, model, {"trunc_params": {"chi_max": bond, "svd_min": 1e-6}, **options})
    tebd.calc_U(2, dt)
    drawn, z, zz, start = flips(rate, dt / 2, trajectory), [], [], time.process_time()
    for _ in TIMES:
        *layers, closing = tebd.suzuki_trotter_decomposition(2, round(INTERVAL / dt))
        for layer in layers:
            tebd.evolve_step(*layer)
            for site in next(drawn):
                psi.apply_local_op(site, 2 * psi.sites[site].Sz, unitary=True)
        tebd.evolve_step(*closing)
        z.append(2 * psi.expectation_value("Sz", SITES))
        zz.append([4 * psi.expectation_value_term([("Sz", i), ("Sz", i + 1)]) for i in SITES[:-1]])
    return averaged(np.real(z), np.real(zz)), time.process_time() - start
