"""The headline problem by TeNPy's TEBD, on the density matrix as an MPS whose sites have dimension 4."""

from itertools import product

import numpy as np
import tenpy
from tenpy.algorithms.tebd import QRBasedTEBDEngine, TEBDEngine
from tenpy.linalg import np_conserved as npc
from tenpy.tools.optimization import temporary_level

from problem import INTERVAL, SITES, SIZE, TIMES, averaged

PAULIS = IDENTITY, X, Y, Z = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1])])
JUMPS = {"dephasing": Z, "damping": (Z - 1j * X) / 2}
QR = {"cbe_expand": 0.1, "cbe_min_block_increase": 4, "compute_err": False}
TEBD = {
    "SVD": (TEBDEngine, {}),
    "QR": (QRBasedTEBDEngine, QR | {"use_eig_based_svd": True}),
    # A sweep carries the orthogonality centre along, and its staircase of gates has a smaller error in dt.
    "SVD sweep": (TEBDEngine, {}),
    "QR sweep": (QRBasedTEBDEngine, QR),
}


def generator(case, left, right):
    """Return a bond's Lindbladian among real Pauli coefficients, with these shares of its sites' terms."""
    field = 1.05 * X - 0.5 * Z
    h = -np.kron(Z, Z) + left * np.kron(field, IDENTITY) + right * np.kron(IDENTITY, field)
    jump = case.rate**0.5 * JUMPS[case.channel]
    strings = np.array([np.kron(a, b) for a, b in product(PAULIS, repeat=2)])
    images = -1j * (h @ strings - strings @ h)
    for c in left**0.5 * np.kron(jump, IDENTITY), right**0.5 * np.kron(IDENTITY, jump):
        loss = c.conj().T @ c / 2
        images += c @ strings @ c.conj().T - loss @ strings - strings @ loss
    return np.einsum("pij,qji->pq", strings, images).real / 4


def lindblad_model(case, weights, infinite):
    """Return a model whose "Hamiltonian" is minus the Lindbladian, so that imaginary time evolves ρ."""
    site = tenpy.Site(npc.LegCharge.from_trivial(4))
    both = np.kron(weights, weights)

    def bond(left, right):
        matrix = -both[:, None] * generator(case, left, right) / both
        legs = [site.leg, site.leg, site.leg.conj(), site.leg.conj()]
        return npc.Array.from_ndarray(matrix.reshape(4, 4, 4, 4), legs, labels=["p0", "p1", "p0*", "p1*"])

    inner = bond(0.5, 0.5)
    if infinite:
        return tenpy.NearestNeighborModel(tenpy.Chain(2, site, bc="periodic", bc_MPS="infinite"), [inner] * 2)
    bonds = [None, bond(1, 0.5), *[inner] * (SIZE - 3), bond(0.5, 1)]
    return tenpy.NearestNeighborModel(tenpy.Chain(SIZE, site), bonds)


def measured(psi, reweight):
    """Return both observables of ρ/tr ρ. An infinite chain's cell is repeated to the full length."""
    tensors = [psi.get_B(i).transpose(["vL", "p", "vR"]).to_ndarray() for i in range(psi.L)]
    tensors *= SIZE // psi.L
    ones = [tensor[:, 0] for tensor in tensors]
    zs = [tensor[:, 3] for tensor in tensors]
    left = [np.eye(len(ones[0]))[0]]
    right = [np.eye(ones[-1].shape[1])[0]]
    for first, last in zip(ones, reversed(ones), strict=True):
        left.append(left[-1] @ first)
        right.insert(0, last @ right[0])
    trace = left[-1] @ right[-1]
    z = [reweight * left[i] @ zs[i] @ right[i + 1] / trace for i in SITES]
    zz = [reweight**2 * left[i] @ zs[i] @ zs[i + 1] @ right[i + 2] / trace for i in SITES[:-1]]
    return averaged([z], [zz])[:, 0]


def in_tebd(case, bond, dt, reweight, engine, infinite=False):
    """Yield both observables at each time. Half steps are merged between recordings."""
    weights = np.array([1, *[1 / reweight] * 3])
    steps = round(INTERVAL / dt)
    with temporary_level("skip_arg_checks"):
        model = lindblad_model(case, weights, infinite)
        up, down = weights * [[1, 0, 0, 1], [1, 0, 0, -1]] / np.hypot(1, 1 / reweight)
        neel = [up, down] * (model.lat.N_sites // 2)
        psi = tenpy.MPS.from_product_state(
            model.lat.mps_sites(), neel, model.lat.bc_MPS, unit_cell_width=len(neel)
        )
        kind, options = TEBD[engine]
        tebd = kind(psi, model, {"trunc_params": {"chi_max": bond, "svd_min": 1e-7}, **options})
        tebd.calc_U(2, dt, type_evo="imag")
        for _ in TIMES:
            if engine.endswith("sweep"):
                tebd.update_imag(steps, call_canonical_form=False)
            else:
                tebd.evolve(steps, dt)
            yield measured(psi, reweight)
