"""The names by which study files and notebooks find an engine."""

from unraveling.engines.compiled_networks import MPO, MPS
from unraveling.engines.density import DensityMatrix
from unraveling.engines.engine import Engine
from unraveling.engines.statevector import StateVector
from unraveling.engines.tenpy import TeNPy

NAMED: dict[str, type[Engine]] = {
    "state-vector": StateVector,
    "density-matrix": DensityMatrix,
    "mps": MPS,
    "mpo": MPO,
    "tenpy": TeNPy,
}
