"""The contenders that draw no random numbers. Each yields both observables at one time after another."""

import math
import time
from functools import partial
from typing import NamedTuple

import numpy as np

import unraveling as ur
from problem import END, TIMES, TOLERANCE, reference, simulated
from propagation import in_pauli_prop, in_ppvm
from vectorised import in_tebd


def in_mpo(case, bond, dt, reweight, precision="single"):
    (values,), _ = simulated(case, dt, ur.MPO(bond, precision=precision, reweight=reweight))
    yield from values.T


def in_short_mpo(case, bond, dt, reweight, size):
    """The middle of a shorter chain stands for the central sites. Its size is a multiple of 4."""
    up = size // 2
    middle = {
        "up": ur.Expectation("Z", up),
        "down": ur.Expectation("Z", up - 1),
        "ZZ": ur.Expectation("ZZ", (up - 1, up)),
    }
    engine = ur.MPO(bond, precision="single", reweight=reweight)
    (values,), _ = simulated(case, dt, engine, observables=middle, size=size)
    for z_up, z_down, zz in values.T:
        yield (z_up - z_down) / 2, zz


WHOLE_CHAIN = {
    "ours: MPO": in_mpo,
    "ours: MPO in double precision": partial(in_mpo, precision="double"),
    "ours: MPO without reweighting": in_mpo,
    "TeNPy: vectorised TEBD": in_tebd,
}
BULK = {
    "ours: MPO of a short chain": in_short_mpo,
    "TeNPy: vectorised infinite TEBD": partial(in_tebd, infinite=True),
    "ppvm": in_ppvm,
    "pauli-prop": in_pauli_prop,
}
CONTENDERS = WHOLE_CHAIN | BULK


class Trial(NamedTuple):
    error: float  # the largest, of both observables
    seconds: float
    reached: float  # the last time that was compared

    @property
    def sufficient(self):
        return self.error <= TOLERANCE and self.reached == END


def trial(case, name, settings, until=END, most_seconds=math.inf, most_error=math.inf):
    """Run a contender beside the reference, and stop at the first of the three limits."""
    expected = reference(case).T
    error = 0.0
    start = time.process_time()
    runs = CONTENDERS[name](case, **settings)
    for t, values, exact in zip(TIMES.round(9), runs, expected, strict=True):
        error = float(np.max([error, *abs(values - exact)]))
        seconds = time.process_time() - start
        if t >= until or seconds > most_seconds or not error <= most_error:
            return Trial(error, seconds, float(t))
    raise ValueError(f"the run ends before t = {until}.")
