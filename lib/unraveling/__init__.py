"""Quantum trajectories with optimized unravelings.

A model says what happens, a scheme says which Kraus operators stand for each channel,
an engine holds the state, and `simulate` puts the three together.
"""

from typing import TYPE_CHECKING, Any

from unraveling import trajectory
from unraveling.analysis.advice import advise
from unraveling.analysis.budget import check
from unraveling.channels.channel import Channel
from unraveling.channels.classical import If, Measure, Reset
from unraveling.channels.named import amplitude_damping, dephasing, depolarizing
from unraveling.channels.operators import pauli
from unraveling.channels.rotation import rotation
from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.density import DensityMatrix
from unraveling.engines.engine import Engine
from unraveling.engines.light_cones.engine import LightCones
from unraveling.engines.state import PureState
from unraveling.engines.statevector import StateVector
from unraveling.engines.tenpy import TeNPy
from unraveling.models import lattices
from unraveling.models.chain import Chain
from unraveling.models.circuit import Circuit
from unraveling.models.model import Layer, Model, Noise, Operation, Stage, Step
from unraveling.models.random_circuit import RandomCircuit
from unraveling.observables.bits import Bitstrings, Probability
from unraveling.observables.entropies import I3, Entropy, EntropyProfile
from unraveling.observables.expectation import Expectation
from unraveling.observables.mixed import OperatorEntropy
from unraveling.observables.observable import Observable, Snapshot
from unraveling.observables.strings import Correlation, Product
from unraveling.observables.whole import Fidelity
from unraveling.observables.windowed import Windowed
from unraveling.runs.errors.doubts import SamplingWarning, StepWarning, TargetWarning, TruncationWarning
from unraveling.runs.result import Result
from unraveling.runs.simulate import simulate
from unraveling.runs.store.folder import StoreWarning
from unraveling.runs.study.sweep import Study
from unraveling.runs.target import Target
from unraveling.runs.time_average import DriftWarning
from unraveling.schemes import spin_model
from unraveling.schemes.blocks import Block
from unraveling.schemes.fixed import Conventional, Fixed, Minimal, Rotated, SpinModel
from unraveling.schemes.heuristic import Heuristic, mean_entropy
from unraveling.schemes.numu import NUMU
from unraveling.schemes.scheme import CompiledRule, Place, Scheme

if TYPE_CHECKING:
    from unraveling.paper.studies import load_study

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
    "CompiledRule",
    "Conventional",
    "Correlation",
    "DensityMatrix",
    "DriftWarning",
    "Engine",
    "Entropy",
    "EntropyProfile",
    "Expectation",
    "Fidelity",
    "Fixed",
    "Heuristic",
    "If",
    "Layer",
    "LightCones",
    "Measure",
    "Minimal",
    "Model",
    "Noise",
    "Observable",
    "Operation",
    "OperatorEntropy",
    "Place",
    "Probability",
    "Product",
    "PureState",
    "RandomCircuit",
    "Reset",
    "Result",
    "Rotated",
    "SamplingWarning",
    "Scheme",
    "Snapshot",
    "SpinModel",
    "Stage",
    "StateVector",
    "Step",
    "StepWarning",
    "StoreWarning",
    "Study",
    "Target",
    "TargetWarning",
    "TeNPy",
    "TruncationWarning",
    "Windowed",
    "advise",
    "amplitude_damping",
    "check",
    "dephasing",
    "depolarizing",
    "lattices",
    "load_study",
    "mean_entropy",
    "pauli",
    "rotation",
    "simulate",
    "spin_model",
    "trajectory",
]


def __getattr__(name: str) -> Any:
    """Load the paper's studies only for those who ask for one."""
    if name == "load_study":
        from unraveling.paper.studies import load_study

        return load_study
    raise AttributeError(f"module 'unraveling' has no attribute {name!r}")
