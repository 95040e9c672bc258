"""Why damping saturates later here than in the paper: its true threshold, and other ways to read it."""

from dataclasses import replace

import numpy as np
import xarray as xr

from unraveling.channels.operators import PAULI
from unraveling.models.chain import Chain
from unraveling.paper import plateaus, published
from unraveling.paper.models import JUMPS, ising_chain
from unraveling.paper.notebook import progress
from unraveling.runs.simulate import simulate

SIZE = 10
DURATION = 20


def disentangling_rate(channel: str) -> float:
    """Return the rate, over γ, at which the noise on one spin of a Bell pair takes away its concurrence.

    A Kraus operator K leaves the pair with concurrence |det K| / probability, so the mean is Σ |det K|.
    For the conventional operators of these two channels, that is the concurrence of the mixed pair as well.

    >>> round(disentangling_rate("dephasing"), 9), round(disentangling_rate("damping"), 9)
    (2.0, 0.5)
    """
    kraus = ising_chain(1, 1, channel, time=2, dt=2).channels()[0].kraus  # half a step: γt = 1
    return -float(np.log(abs(np.linalg.det(kraus)).sum()))


def scaled_rate(scheme: str) -> float:
    """Return the damping rate that the spin model makes of a scheme's published saturation under dephasing.

    A step has p = 2γ dt for dephasing and p = γ dt for damping. The spin model knows one optimized scheme.
    """
    column = "conventional" if scheme == "conventional" else "spin-model"
    ratio = published.SPIN_MODEL["damping"][column] / published.SPIN_MODEL["dephasing"][column]
    return 2 * ratio * published.SATURATION_RATE["dephasing"][scheme]


def readings(scheme: str) -> dict[str, Chain]:
    """Return chains at a scheme's published saturation rates: dephasing, and damping read in several ways."""
    dephasing_rate = published.SATURATION_RATE["dephasing"][scheme]
    rate = published.SATURATION_RATE["damping"][scheme]
    printed = ising_chain(SIZE, rate, "damping", time=DURATION)
    jump = JUMPS["damping"][0]
    return {
        "dephasing": ising_chain(SIZE, dephasing_rate, time=DURATION),
        "damping, as printed": printed,
        "from all spins up": ising_chain(SIZE, rate, "damping", time=DURATION, initial="up"),
        "with half the time step": replace(printed, dt=printed.dt / 2),
        "towards $+Y$": replace(printed, jumps=[(jump.conj().T, rate)]),
        "towards $+Z$": replace(printed, jumps=[((PAULI["X"] + 1j * PAULI["Y"]) / 2, rate)]),
        "at twice the rate": replace(printed, jumps=[(jump, 2 * rate)]),
    }


def late_entropies(scheme: str, trajectories: int) -> dict[str, xr.DataArray]:
    """Return each trajectory's half-chain entropy on the plateau, from a state vector, for each reading."""
    times = range(1, DURATION + 1)
    found = {}
    for name, chain in progress(readings(scheme).items()):
        result = simulate(chain, scheme, times=times, trajectories=trajectories, progress=False)
        found[name] = plateaus.late(result.samples["entropy"]).mean("time")
    return found
