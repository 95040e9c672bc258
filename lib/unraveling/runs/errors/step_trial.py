"""A piece of a chain, evolved with one step and with a finer one."""

import math
from collections.abc import Sequence

import numpy as np

from unraveling.channels.channel import Channel
from unraveling.channels.operators import Matrix, Reals, Sites
from unraveling.engines import dense
from unraveling.engines.dense import Tensor
from unraveling.engines.matrix import acted
from unraveling.models.chain import Chain
from unraveling.models.clusters import Cluster
from unraveling.models.model import Layer, Operation
from unraveling.models.pieces import Piece

MOST_LEVELS = 64  # of a piece that is held as a density matrix
SQUARED_LEVELS = 16  # up to here a constant step is formed as a matrix, whose squares reach any time
MOST_TRIED_STEPS = 200  # of any other piece
_FINER = 256  # the reference's steps for each one of a squared piece


class Trial:
    """A piece on its way to the time `end`. If that takes too many steps, only those about `roughest` are."""

    def __init__(self, piece: Piece | Cluster, end: float, roughest: float) -> None:
        self.piece = piece
        self.end = end
        self.roughest = min(roughest, end)
        self.width = len(piece.sites)
        self.shape = piece.shape
        self.levels = math.prod(self.shape)

    def error(self, dt: float) -> float:
        """Return the largest distance, at any time, between the piece with this step and with a finer one."""
        if self.piece.driven or self.levels > SQUARED_LEVELS:
            return self._by_stepping(dt)
        return self._by_squaring(min(dt, np.diff(self.piece.whole.grid).max()))

    def _by_squaring(self, dt: float) -> float:
        """Compare the two at early and at late times, with the step as a matrix."""
        total = max(1, round(self.end / dt))
        counts = np.union1d(np.geomspace(1, total, 8).round(), np.linspace(1, total, 16).round()).astype(int)
        coarse = self._powers(dt, counts)
        fine = self._powers(dt / _FINER, counts * _FINER)
        return float(self._distances(coarse, fine).max())

    def _powers(self, dt: float, counts: Matrix) -> list[Tensor]:
        """Return the states after so many equal steps."""
        (step,) = self.piece.chain(0, dt, dt).steps()
        state = self._start(0)
        size = math.prod(state.shape[:-1])
        identity = np.eye(size, dtype=complex).reshape(*state.shape[:-1], size)
        squares = [self._advanced(identity, step.layers + step.closing).reshape(size, size)]
        columns = state.reshape(size, -1)
        states = []
        for gap in np.diff(counts, prepend=0).tolist():
            while len(squares) < gap.bit_length():
                squares.append(squares[-1] @ squares[-1])
            for bit, square in enumerate(squares):  # it takes 2^bit steps
                if (gap >> bit) & 1:
                    columns = square @ columns
            states.append(columns.reshape(state.shape))
        return states

    def _by_stepping(self, dt: float) -> float:
        """Compare the two within a span of time, step by step, and extrapolate to the end."""
        span = min(self.end, MOST_TRIED_STEPS * dt)
        # The roughest moment falls in the first half, so that a lone pulse is not taken for growth.
        start = dt * math.floor(max(0, min(self.roughest - span / 4, self.end - span)) / dt)
        breakpoints = [t - start for t in self.piece.whole.breakpoints if start < t < start + span]
        if len(breakpoints) > MOST_TRIED_STEPS:
            span = breakpoints[MOST_TRIED_STEPS]
        coarse = self.piece.chain(start, span, dt, breakpoints)
        grid = coarse.grid
        lengths = np.diff(grid)
        times = grid[np.unique(np.linspace(1, len(lengths), 16).round().astype(int))]
        # A drive can keep time with both steps only if their ratio is rational.
        ratio = math.e if self.piece.driven else 3
        short = lengths < 0.99 * dt  # a step that a breakpoint has cut must be divided too
        within = [grid[:-1][short] + k / ratio * lengths[short] for k in (1, 2)]
        fine_breakpoints = np.concatenate([breakpoints, times, *within]).tolist()
        fine = self.piece.chain(start, span, dt / ratio, fine_breakpoints)
        distances = self._distances(self._history(coarse, start, times), self._history(fine, start, times))
        error = float(distances.max() / (1 - ratio**-2))  # the finer step has an error too
        # Beyond the span, the error grows as it did in the span's second half, but at most in proportion.
        halfway = distances[: (len(distances) + 1) // 2].max()
        growth = math.log2(distances.max() / halfway) if halfway else 1
        return error * (self.end / span) ** min(growth, 1)

    def _history(self, chain: Chain, start: float, times: Reals) -> list[Tensor]:
        """Return the states at `times`, each of which ends a step."""
        state = self._start(start)
        states = []
        for step, wanted in zip(chain.mean_steps, np.isin(chain.grid[1:], times), strict=True):
            state = self._advanced(state, step.layers)
            if wanted:
                states.append(self._advanced(state, step.closing))
        return states

    def _start(self, time: float) -> Tensor:
        """Return states with the legs (kets, bras, which state). Without noise there are no bras."""
        states = self.piece.states(time).astype(complex)
        if self.piece.noisy:
            return (states[:, None] * states.conj()).reshape(*self.shape, *self.shape, -1)
        return states.reshape(*self.shape, -1)

    def _advanced(self, state: Tensor, layers: Sequence[Layer | Operation]) -> Tensor:
        for layer in layers:
            for action, sites in layer.actions():
                if self.piece.noisy:
                    state = acted(state, action, sites, self._bras(sites))
                elif not isinstance(action, Channel):
                    state = dense.act(state, action, sites)
        return state

    def _bras(self, sites: Sites) -> Sites:
        return tuple(site + self.width for site in sites)

    def _distances(self, first: list[Tensor], second: list[Tensor]) -> Reals:
        """Return for each time the trace norm on the worst pair of neighbours, for the worst state."""
        if not self.piece.noisy and self.levels > MOST_LEVELS:
            # The distance of the whole vectors bounds it, and needs no large matrix.
            overlaps = np.abs(np.sum(np.conj(first) * second, axis=tuple(range(1, self.width + 1))))
            return 2 * np.sqrt((1 - overlaps**2).clip(0)).max(axis=1)
        return self._pair_distances(self._matrices(first) - self._matrices(second))

    def _pair_distances(self, difference: Tensor) -> Reals:
        d = self.shape[0]
        pair_levels = d ** min(self.width, 2)
        pairs = []
        for first_site in range(max(self.width - 1, 1)):
            left_levels = d**first_site
            legs = left_levels, pair_levels, self.levels // pair_levels // left_levels
            split = difference.reshape(*difference.shape[:2], *legs, *legs)  # (time, state, kets, bras)
            pairs.append(np.einsum("tsiajibj->tsab", split))
        return np.abs(np.linalg.eigvalsh(pairs)).sum(axis=-1).max(axis=(0, 2))

    def _matrices(self, states: list[Tensor]) -> Tensor:
        """Return density matrices with dims (time, state, row, column)."""
        levels = self.levels
        columns = np.moveaxis(np.array(states), -1, 1)
        if self.piece.noisy:
            return columns.reshape(*columns.shape[:2], levels, levels)
        kets = columns.reshape(*columns.shape[:2], levels, 1)
        return kets @ kets.conj().mT
