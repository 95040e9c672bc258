"""What a user gives as `initial`: a pure state, a density matrix in one of its forms, or an earlier run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from unraveling import checks, foreign
from unraveling.channels.operators import Matrix
from unraveling.models.densities import (
    TOLERANCE,
    Mixture,
    OperatorTensors,
    SiteMatrices,
    WholeMatrix,
    same_operator,
)
from unraveling.models.levels import (
    Shape,
    check_qobj_dims,
    count_levels,
    has_unequal_sites,
    shape_of,
    total_levels,
)
from unraveling.models.mixed import KeptTrajectories, Start
from unraveling.models.states import is_density_matrix, tensors_of
from unraveling.tensors import Tensors

Initial = Any  # see `start_of`
MOST_ROWS = 2**14  # a sparse matrix is written out too, and this one takes 4 GiB
_PURE = 1 - 1e-12  # the least tr ρ² of a pure state


class History(NamedTuple):
    """What a run hands on beside its states. The fields are those of `KeptTrajectories`."""

    name: str
    unseen_chance: float


class EarlierRun(ABC):
    """A `Result`, as far as a model needs to know it."""

    states: tuple[Any, ...]
    stochastic: bool

    @abstractmethod
    def _history(self) -> History: ...

    @abstractmethod
    def _site_levels(self) -> Shape | None:
        """Return the levels of each of its sites, if it still knows its model."""


class _Row(NamedTuple):
    """The sites that a start is for."""

    size: int
    dimension: Any  # a tuple only if the sites differ


def start_of(initial: Initial, size: int, dimension: int | Shape) -> Tensors:
    """Return what a model holds as its `tensors`: those of a pure state, or else a `MixedStart`.

    `initial` is a pure state in any form of `tensors_of`, a density matrix, one such matrix for each site,
    pairs (pure state, weight), the tensors of an MPO, or a `Result` that has kept its states.
    """
    return cast(Tensors, _start("initial", initial, _Row(size, dimension)))


def first_state(initial: Initial) -> Any:
    """Return the first of several states, or the only one. If it is TeNPy's, the model takes its sites."""
    if isinstance(initial, EarlierRun):
        return initial.states[0]
    if _is_weighted(initial):
        return next(filter(_is_state, initial[0]))
    return initial


def _start(name: str, given: Any, row: _Row) -> Start:
    if isinstance(given, EarlierRun):
        return _continued(name, given, row)
    if isinstance(given, Mapping):
        given = list(given.items())
    if isinstance(given, Iterator):
        given = list(given)
    if _is_weighted(given):
        return _mixture(name, given, row)
    shape = _shape(given)
    if shape == (total_levels(row),) * 2 and not foreign.is_superoperator(given):
        return _whole_matrix(name, given, row)
    if isinstance(given, list | tuple | np.ndarray) and shape[:1] == (row.size,):
        if len(shape) == 5:
            return _operator(name, given, row)
        if any(_shape(each) == (d, d) for each, d in zip(given, shape_of(row), strict=True)):
            return _site_matrices(name, given, row)
    return _pure(name, given, row)


def _pure(name: str, given: Any, row: _Row) -> Tensors:
    """Return a pure state. What looks like a mixed one of the wrong shape gets a message that says so."""
    size, d = row
    shape = _shape(given)
    is_square = len(shape) == 2 and shape[0] == shape[1] and not foreign.is_superoperator(given)
    says_so = is_square and (foreign.is_qobj(given) or foreign.is_qiskit(given))
    fits_each_site = not has_unequal_sites(row) and shape == (d, d)
    if fits_each_site and (says_so or is_density_matrix(checks.array(name, given), size, d)):
        message = f"{name} looks like a density matrix of one site. For that on each, give [rho] * {size}."
        if size == d and not says_so:
            message += " If its rows are meant as the sites' vectors, normalise them."
        raise ValueError(message)
    if says_so:
        raise ValueError(
            f"{name} is a matrix of {shape[0]} rows, but the sites have {count_levels(row)} levels."
        )
    try:
        return tensors_of(name, given, *row)
    except ValueError as error:
        several_states = isinstance(given, list | tuple) and any(map(_is_state, given))
        if shape[:2] == (size, d) or not (len(shape) > 1 or several_states):
            raise
        raise ValueError(
            f"{error} A mixed start is a matrix of {count_levels(row)} rows, {size} matrices of {d} rows, "
            f"pairs (state, weight), the {size} tensors of an MPO, or a Result itself and not its states."
        ) from None


def _shape(value: Any) -> tuple[int, ...]:
    """Return the shape that an array of the value would have, judged by the first entry of each list."""
    if isinstance(value, list | tuple):
        return (len(value), *_shape(value[0])) if value else (0,)
    if foreign.is_qiskit(value):
        from qiskit.quantum_info import DensityMatrix, Statevector

        return value.data.shape if isinstance(value, DensityMatrix | Statevector) else ()
    return tuple(getattr(value, "shape", ()))


def _is_state(value: Any) -> bool:
    """Tell a state from a number. NumPy would read a string of levels as one."""
    if isinstance(value, str):
        return value.isdecimal()
    return foreign.is_tenpy_mps(value) or _shape(value) != ()


def _is_weighted(given: Any) -> bool:
    """Say whether this is a list of pairs, each a state and a number in either order."""

    def is_pair(each: Any) -> bool:
        return isinstance(each, list | tuple) and len(each) == 2 and sum(map(_is_state, each)) == 1

    return isinstance(given, list | tuple) and len(given) > 0 and all(map(is_pair, given))


def _mixture(name: str, pairs: Sequence[Any], row: _Row) -> Start:
    states = []
    weights = []
    for index, pair in enumerate(pairs):
        state, weight = pair if _is_state(pair[0]) else reversed(pair)
        weight = checks.real(f"the weight of {name}[{index}]", weight, 0)
        tensors = tensors_of(f"the state of {name}[{index}]", state, *row)
        if weight:
            states.append(tensors)
            weights.append(weight)
    if not states:
        raise ValueError(f"the weights of {name} are all 0.")
    if len(states) == 1:
        return states[0]
    shares = np.divide(weights, max(weights))
    return Mixture(*row, tuple(states), shares / shares.sum())


def _whole_matrix(name: str, given: Any, row: _Row) -> Start:
    if total_levels(row) > MOST_ROWS:
        raise ValueError(
            f"{name} is a matrix of {count_levels(row)} rows, and the limit is {MOST_ROWS:,}. "
            f"Give one matrix for each site, pairs (state, weight), or the tensors of an MPO."
        )
    if foreign.is_qobj(given) and len(given.dims[0]) > 1:
        check_qobj_dims(name, given, shape_of(row))
    rho = _density_matrix(name, checks.array(name, given))
    if _is_pure(rho):
        return tensors_of(name, _vector(rho), *row)
    return WholeMatrix(*row, rho)


def _site_matrices(name: str, given: Any, row: _Row) -> Start:
    factors = []
    for site, (each, d) in enumerate(zip(given, shape_of(row), strict=True)):
        own_name = f"{name}[{site}]"
        entries = checks.array(own_name, each)
        if entries.shape in [(), (d,), (d, 1)]:  # a level or a vector
            vector = tensors_of(own_name, [entries], 1, d)[0].ravel()
            entries = np.outer(vector, vector.conj())
        if entries.shape != (d, d):
            raise ValueError(f"{own_name} has shape {entries.shape}, but must have ({d}, {d}) or ({d},).")
        factors.append(_density_matrix(own_name, entries))
    if all(map(_is_pure, factors)):
        return tensors_of(name, [_vector(rho)[:, None] for rho in factors], *row)
    return SiteMatrices(*row, tuple(factors))


def _operator(name: str, given: Any, row: _Row) -> Start:
    tensors = [checks.array(name, tensor) for tensor in given]
    for tensor, d in zip(tensors, shape_of(row), strict=True):
        if tensor.ndim != 4 or tensor.shape[1:3] != (d, d):
            raise ValueError(f"the tensors of {name} must have the shape (left, {d}, {d}, right).")
    if [*map(len, tensors), 1] != [1, *(tensor.shape[3] for tensor in tensors)]:
        raise ValueError(f"{name} must have bonds that match their neighbours', and are 1 at both ends.")
    # Each tensor takes its share of the trace, which as one number might overflow.
    traced = np.ones(1)
    for tensor in tensors:
        traced = traced @ tensor.trace(axis1=1, axis2=2)
        norm = np.linalg.norm(traced)
        if not norm:
            raise ValueError(f"{name} has the trace 0, and so is no density matrix.")
        tensor /= norm
        traced /= norm
    tensors[-1] /= traced.item()
    if all(len(tensor) == 1 for tensor in tensors):
        return _site_matrices(name, [each[0, :, :, 0] / each[0, :, :, 0].trace() for each in tensors], row)
    if not same_operator(tensors, [tensor.conj().swapaxes(1, 2) for tensor in tensors]):
        raise ValueError(f"{name} is not Hermitian. Its legs must be (left, row, column, right).")
    return OperatorTensors(*row, tuple(tensors))


def _continued(name: str, run: EarlierRun, row: _Row) -> Start:
    if not run.states:
        raise ValueError(f"{name} is a Result with no states. Run it with keep_states=True: no file has any.")
    # A kept array does not say in which order its sites come.
    if has_unequal_sites(row) and run._site_levels() not in (None, row.dimension):
        raise ValueError(
            f"{name} is a Result for sites of {run._site_levels()} levels, but these have {row.dimension}. "
            f"Give both chains the same dimension."
        )
    starts = tuple(_start(f"a kept state of {name}", state, row) for state in run.states)
    if not run.stochastic:
        return starts[0]
    history = run._history()
    return KeptTrajectories(*row, starts, history.name, history.unseen_chance)


def _density_matrix(name: str, matrix: Matrix) -> Matrix:
    """Return the matrix with trace 1, if it is Hermitian and positive within the tolerance."""
    scale = np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > TOLERANCE * scale:
        raise ValueError(
            f"{name} has the shape of a density matrix, but is not Hermitian. "
            f"If its rows are meant as pure states, give pairs (state, weight)."
        )
    if matrix.trace().real <= TOLERANCE * scale:
        raise ValueError(f"{name} has the shape of a density matrix, but no positive trace.")
    rho = (matrix + matrix.conj().T) / (2 * matrix.trace().real)
    try:
        np.linalg.cholesky(rho + TOLERANCE * np.eye(len(rho)))  # far quicker than the eigenvalues
    except np.linalg.LinAlgError:
        least = np.linalg.eigvalsh(rho)[0]
        raise ValueError(f"{name} has the eigenvalue {least:.2g}, and so is no density matrix.") from None
    return rho


def _is_pure(rho: Matrix) -> bool:
    return bool(np.vdot(rho, rho).real > _PURE)


def _vector(rho: Matrix) -> Matrix:
    """Return the state of a pure ρ, but for its norm."""
    return rho[:, rho.diagonal().real.argmax()]
