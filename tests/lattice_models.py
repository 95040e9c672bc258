"""General chains, and QuTiP's solution of the same terms."""

import numpy as np
import qutip

import unraveling as ur
from support import LOWER, random_hermitian, random_matrix, run


def expanded(operator, sites, dims):
    matrix = ur.pauli(operator) if isinstance(operator, str) else operator
    own = [dims[site] for site in sites]
    return qutip.expand_operator(qutip.Qobj(matrix, dims=[own, own]).to("csr"), list(dims), list(sites))


def solved(dims, hamiltonian, jumps, start, times):
    """Return ρ at each time, from QuTiP, for terms (operator, coefficient, supports)."""

    def placed(terms, power):
        for operator, coefficient, supports in terms:
            for k, sites in enumerate(supports):
                whole = expanded(operator, sites, dims)
                if callable(coefficient):
                    yield qutip.QobjEvo([whole, lambda t, f=coefficient: f(t) ** power])
                else:
                    yield whole * complex(np.broadcast_to(coefficient, len(supports))[k]) ** power

    H = sum(placed(hamiltonian, 1), qutip.qzero(list(dims)))
    return mesolve(H, qutip.basis(list(dims), list(start)), times, list(placed(jumps, 0.5)))


def mesolve(H, start, times, jumps):
    options = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**5}
    states = qutip.mesolve(H, qutip.ket2dm(start), [0, *times], jumps, options=options).states
    return np.array([state.full() for state in states[1:]])


def final_rho(chain):
    return run(chain, engine=ur.DensityMatrix(), observables=[], keep_states=True).states[0]


def tangle(dims=(2, 2, 2, 2), driven=True):
    """Return terms on one, two and three sites, apart and out of order, of which no two commute."""
    rng = np.random.default_rng(3)

    def hermitian(*sites):
        levels = np.prod([dims[site] for site in sites])
        return random_hermitian(rng, levels) / np.sqrt(levels / 2)

    hamiltonian = [
        (hermitian(0, 2), [1.0, -0.7], [(0, 2), (3, 2)]),
        (hermitian(3, 1), (lambda t: np.cos(2 * t)) if driven else 0.8, [(3, 1)]),
        (hermitian(3, 0, 1), 0.9, [(3, 0, 1)]),
        (hermitian(0), [1.0, 0.5], [(0,), (3,)]),
        (hermitian(1), 1.2, [(1,)]),
    ]
    jumps = [
        (LOWER, [0.3, 0.1], [(0,), (3,)]),
        (random_matrix(rng, dims[1]) / 2, (lambda t: 0.3 * t) if driven else 0.2, [(1,)]),
        (random_matrix(rng, dims[2] * dims[0]) / 4, 0.3, [(2, 0)]),
    ]
    return hamiltonian, jumps


def tangled_chain(dims=(2, 2, 2, 2), driven=True, **options):
    hamiltonian, jumps = tangle(dims, driven)
    defaults = {"time": 0.4, "dt": 0.1, "initial": "0110"}
    return ur.Chain(size=4, dimension=dims, hamiltonian=hamiltonian, jumps=jumps, **defaults | options)


def heisenberg(size, lattice, strength=0.25, **options):
    hamiltonian = [("XX", strength), ("YY", strength), ("ZZ", strength), ("X", 0.4)]
    defaults = {"time": 0.3, "dt": 0.1, "initial": ("011" * size)[:size], "jumps": [(LOWER, 0.3)]}
    return ur.Chain(size=size, lattice=lattice, hamiltonian=hamiltonian, **defaults | options)
