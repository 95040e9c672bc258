"""Quantum trajectories with optimized unravelings.

A model says what happens, a scheme says which Kraus operators stand for each channel,
an engine holds the state, and `simulate` puts the three together.
"""

from unraveling.analysis.advice import advise
from unraveling.analysis.budget import check
from unraveling.channels.channel import Channel
from unraveling.channels.named import amplitude_damping, dephasing, depolarizing
from unraveling.channels.operators import pauli
from unraveling.channels.rotation import rotation
from unraveling.engines.density import DensityMatrix
from unraveling.engines.networks.engines import MPO, MPS
from unraveling.engines.statevector import StateVector
from unraveling.models.chain import Chain
from unraveling.models.circuit import Circuit
from unraveling.models.random_circuit import RandomCircuit
from unraveling.observables.bits import Bitstrings, Probability
from unraveling.observables.entropies import I3, Entropy, EntropyProfile
from unraveling.observables.mixed import OperatorEntropy
from unraveling.observables.strings import Correlation, Product
from unraveling.observables.whole import Fidelity
from unraveling.paper.studies import load_study
from unraveling.runs.doubts import SamplingWarning, StepWarning, TargetWarning, TruncationWarning
from unraveling.runs.result import Result
from unraveling.runs.simulate import simulate
from unraveling.runs.store import StoreWarning
from unraveling.runs.study import Study
from unraveling.runs.target import Target
from unraveling.schemes import spin_model
from unraveling.schemes.blocks import Block
from unraveling.schemes.fixed import Conventional, Minimal, Rotated, SpinModel
from unraveling.schemes.heuristic import Heuristic, mean_entropy
from unraveling.schemes.numu import NUMU

__version__ = "1.0.0"

__all__ = [
    "I3",
    "MPO",
    "MPS",
    "NUMU",
    "Bitstrings",
    "Block",
    "Chain",
    "Channel",
    "Circuit",
    "Conventional",
    "Correlation",
    "DensityMatrix",
    "Entropy",
    "EntropyProfile",
    "Fidelity",
    "Heuristic",
    "Minimal",
    "OperatorEntropy",
    "Probability",
    "Product",
    "RandomCircuit",
    "Result",
    "Rotated",
    "SamplingWarning",
    "SpinModel",
    "StateVector",
    "StepWarning",
    "StoreWarning",
    "Study",
    "Target",
    "TargetWarning",
    "TruncationWarning",
    "advise",
    "amplitude_damping",
    "check",
    "dephasing",
    "depolarizing",
    "load_study",
    "mean_entropy",
    "pauli",
    "rotation",
    "simulate",
    "spin_model",
]
