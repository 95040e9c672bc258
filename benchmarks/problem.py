"""The headline problem: two observables of 40 noisy spins within 0.005, at all times to t = 8."""

import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import unraveling as ur
from timing import one_trajectory
from unraveling.paper.beyond.observables import MAGNETIZATIONS, central_sites
from unraveling.paper.models import ising_chain

SIZE, END, INTERVAL, TOLERANCE = 40, 8, 0.2, 0.005
TIMES = INTERVAL * np.arange(1, round(END / INTERVAL) + 1)
SITES = np.array(central_sites(SIZE))
REFERENCES = Path(__file__).with_name("references.json")
SETTINGS = Path(__file__).with_name("settings.json")


class Case(NamedTuple):
    channel: str
    rate: float
    reference_bond: int

    def __str__(self):
        return f"{self.channel}-{self.rate}"

    def chain(self, dt, size=SIZE):
        return ising_chain(size, self.rate, self.channel, time=END, dt=dt, initial="neel")


# Damping at 0.3 shrinks the volume of the Bloch ball as fast as dephasing at 0.15.
CASES = [
    Case("dephasing", 0.05, 128),
    Case("dephasing", 0.15, 128),
    Case("dephasing", 0.3, 64),
    Case("damping", 0.3, 64),
]


def simulated(case, dt, engine, scheme="heuristic", count=1, observables=MAGNETIZATIONS, size=SIZE, seed=0):
    """Return values with dims (trajectory, observable, time), and the whole call's CPU time."""
    start = time.process_time()
    options = {"engine": engine, "observables": observables, "times": TIMES, "trajectories": count}
    samples = one_trajectory(case.chain(dt, size), scheme, seed=seed, **options).samples
    return np.stack([samples[name] for name in observables], 1), time.process_time() - start


def averaged(z, zz):
    """Return (observable, time) from values with dims (time, central site or bond)."""
    return np.array([np.mean(z * (-1) ** SITES, axis=1), np.mean(zz, axis=1)])


def reference(case):
    """Return the reference curves with dims (observable, time). A minute computes any that are not kept."""
    kept = json.loads(REFERENCES.read_text()) if REFERENCES.exists() else {}
    if str(case) not in kept:
        (values,), _ = simulated(case, 0.025, ur.MPO(case.reference_bond, precision="single", reweight=2))
        kept[str(case)] = values.astype(float).round(6).tolist()
        lines = (f"{json.dumps(name)}: {json.dumps(curves)}" for name, curves in kept.items())
        REFERENCES.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    return np.array(kept[str(case)])


def chosen_cases():
    """Return the cases that the command line names, or else all."""
    by_name = {str(case): case for case in CASES}
    if wrong := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"unknown case {min(wrong)!r}. Choose from: {', '.join(by_name)}.")
    return [by_name[name] for name in sys.argv[1:] or by_name]
