"""TeNPy's stock chains with random couplings, and their master equation in TeNPy's own basis."""

from functools import lru_cache, reduce

import numpy as np
import qutip
import tenpy
from tenpy.linalg import np_conserved as npc
from tenpy.models import aklt, clock, hubbard, spins_nnn, tj_model

import unraveling as ur
from support import run


def grouped(kind):
    def build(options):
        model = kind(options | {"L": 2 * options["L"]})
        model.group_sites(2)
        return model

    return build


def two_species(options):
    model = hubbard.FermiHubbardModel2(options)
    model.group_sites(2)
    return model


def as_mpo_model(options):
    model = tenpy.SpinModel(options)
    return tenpy.MPOModel(model.lat, model.H_MPO)


def as_bond_model(options):
    model = tenpy.FermionChain(options)
    return tenpy.NearestNeighborModel(model.lat, model.H_bond)


def conserving(*charges):
    return [{"conserve": each} for each in charges]


SPINS = conserving(None, "parity", "Sz")
PARTICLES = conserving(None, "parity", "N")
ELECTRONS = [{"cons_N": n, "cons_Sz": s} for n in (None, "parity", "N") for s in (None, "parity", "Sz")]
# A model, its fixed options, the couplings to draw, a jump, and its choices of charges. The first has none.
STOCK = {
    "Ising": (tenpy.TFIChain, {}, "J g", "Sm", conserving(None, "parity")),
    "XXZ": (tenpy.XXZChain, {}, "Jxx Jz hz", "Sm", SPINS),
    "XXZ2": (tenpy.XXZChain2, {}, "Jxx Jz hz", "Sp", SPINS),
    "unsorted": (tenpy.XXZChain2, {"sort_charge": False}, "Jxx Jz hz", "Sm", SPINS),
    "spin 1/2": (tenpy.SpinChain, {}, "Jz hz muJ", "Sm", SPINS),
    "spin 1": (tenpy.SpinChain, {"S": 1}, "Jz hz D muJ", "Sm", SPINS),
    "spin 3/2": (tenpy.SpinChain, {"S": 1.5}, "Jz hz D", "Sp", SPINS),
    "XYZ": (tenpy.SpinChain, {"S": 1}, "Jx Jy Jz hx hy hz E", "Sm", conserving(None)),
    "AKLT": (aklt.AKLTChain, {}, "J", "Sm", SPINS),
    "NNN": (spins_nnn.SpinChainNNN, {}, "Jz Jzp hz", "Sm1", SPINS),
    "grouped NNN": (grouped(spins_nnn.SpinChainNNN2), {}, "Jz Jzp hz", "Sm0", SPINS),
    "grouped PXP": (grouped(tenpy.models.pxp.PXPChain), {}, "J", "Sm0", conserving(None)),
    "clock 2": (clock.ClockChain, {"q": 2}, "J g", "X", conserving(None, "Z")),
    "clock 3": (clock.ClockChain, {"q": 3}, "J g", "X", conserving(None, "Z")),
    "clock 4": (clock.ClockChain, {"q": 4}, "J g", "Xhc", conserving(None, "Z")),
    "bosons": (tenpy.BoseHubbardChain, {"n_max": 2}, "t U V mu", "B", PARTICLES),
    "grouped bosons": (grouped(tenpy.BoseHubbardChain), {"n_max": 1}, "t V mu", "B0", PARTICLES),
    "fermions": (tenpy.FermionChain, {}, "J V mu", "C", PARTICLES),
    "grouped fermions": (grouped(tenpy.FermionChain), {}, "J V mu", "Cd1", PARTICLES),
    "Hubbard": (tenpy.FermiHubbardChain, {}, "t U V mu", "Cd", ELECTRONS),
    "two species": (two_species, {}, "t U V mu", "C0", [e for e in ELECTRONS if e["cons_Sz"] != "parity"]),
    "t-J": (tj_model.tJChain, {}, "t J", "Cu", ELECTRONS),
    "couplings": (tenpy.SpinModel, {"explicit_plus_hc": True}, "Jz hz muJ", "Sm", SPINS),
    "MPO": (as_mpo_model, {}, "Jz hz muJ", "Sm", SPINS),
    "half an MPO": (as_mpo_model, {"explicit_plus_hc": True}, "Jz hz muJ", "Sm", SPINS),
    "bonds": (as_bond_model, {}, "J V mu", "Cd", PARTICLES),
}


def stock_model(name, charges, seed, size=3):
    kind, fixed, couplings, *_ = STOCK[name]
    rng = np.random.default_rng(seed)
    drawn = {coupling: rng.uniform(0.4, 1.2) for coupling in couplings.split()}
    return kind({"L": size, "bc_MPS": "finite"} | fixed | drawn | charges)


def entangled_state(model, seed):
    """Return a random MPS with the total charge that most states have."""
    exact, rng = diagonalised(model), np.random.default_rng(seed)
    leg = exact.full_H.legs[0]
    charge = leg.get_charge(np.argmax(leg.get_block_sizes()))
    vector = npc.Array.from_func(
        lambda shape: rng.normal(size=shape) + 1j * rng.normal(size=shape), [leg], complex, charge
    )
    return exact.full_to_mps(vector.iset_leg_labels(exact.full_H.get_leg_labels()[:1]) / vector.norm())


@lru_cache(maxsize=1)
def diagonalised(model):
    exact = tenpy.ExactDiag(model, max_size=1e8)
    if hasattr(model, "H_MPO"):
        exact.build_full_H_from_mpo()
    else:
        exact.build_full_H_from_bonds()
    exact.full_diagonalization()
    return exact


def full_hamiltonian(model):
    """Return H on the product of the sites' bases, as TeNPy stores them."""
    legs = [f"p{i}{star}" for star in ("", "*") for i in range(model.lat.N_sites)]
    tensor = diagonalised(model).full_H.split_legs().transpose(legs).to_ndarray()
    return tensor.reshape(round(tensor.size**0.5), -1)


def full_vector(psi):
    return (
        psi.get_theta(0, psi.L).transpose(["vL", *(f"p{i}" for i in range(psi.L)), "vR"]).to_ndarray().ravel()
    )


def full_operator(sites, name, index):
    """Return a site's operator on the whole chain, with a string where TeNPy asks for one."""
    before = "JW" if sites[index].op_needs_JW(name) else "Id"
    names = [before] * index + [name] + ["Id"] * (len(sites) - index - 1)
    return reduce(np.kron, [site.get_op(each).to_ndarray() for site, each in zip(sites, names, strict=True)])


def solved(hamiltonian, jumps, vector, time):
    options = {"atol": 1e-10, "rtol": 1e-9}
    operators = [qutip.Qobj(jump).to("csr") for jump in jumps]
    start = qutip.Qobj(np.outer(vector, vector.conj()))
    result = qutip.mesolve(qutip.Qobj(hamiltonian).to("csr"), start, [0, time], operators, options=options)
    return result.final_state.full()


def noisy_error(model, psi, jump, seed, dt=0.025):
    """Return how far the worst of ⟨L†_i L_j⟩ and the fidelity is from the master equation."""
    sites = model.lat.mps_sites()
    size, adjoint = len(sites), sites[0].get_hc_op_name(jump)
    rates = np.random.default_rng(seed).uniform(0.3, 1, size)
    lowered = [full_operator(sites, jump, i) for i in range(size)]
    vector = full_vector(psi)
    rho = solved(full_hamiltonian(model), np.sqrt(rates)[:, None, None] * lowered, vector, 0.2)
    pairs = [[np.trace(a.conj().T @ b @ rho) for b in lowered] for a in lowered]

    chain = ur.Chain(
        size=size,
        dimension=sites[0].dim,
        hamiltonian=model,
        jumps=[(jump, rates)],
        initial=psi,
        time=0.2,
        dt=dt,
    )
    observables = {"pairs": ur.Correlation(adjoint, jump), "F": "fidelity"}
    mean = run(chain, engine=ur.DensityMatrix(), observables=observables).mean.isel(time=0)
    return max(abs(mean["pairs"].values - pairs).max(), abs(mean["F"].item() - vector.conj() @ rho @ vector))


def kept_error(model, psi, dt=0.025):
    """Return how far TeNPy finds a kept state from its own exact evolution, in overlap and in energy."""
    chain = ur.Chain(size=psi.L, dimension=psi.dim[0], hamiltonian=model, initial=psi, time=0.2, dt=dt)
    (kept,) = run(chain, engine=ur.MPS(64), trajectories=1, keep_states=True).states
    kept.test_sanity()
    exact = diagonalised(model)
    final = exact.full_to_mps(npc.tensordot(exact.exp_H(0.2), exact.mps_to_full(psi), 1))

    def energy(state):
        return (
            model.H_MPO.expectation_value(state)
            if hasattr(model, "H_MPO")
            else sum(model.bond_energies(state))
        )

    return max(abs(final.overlap(kept) - 1), abs(energy(kept) - energy(psi)))
