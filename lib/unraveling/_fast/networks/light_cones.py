"""A trajectory that waits until its bits are asked for, and then sweeps through the circuit."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from functools import cache, partial
from typing import Self

import numpy as np

from unraveling import trajectory
from unraveling._fast.networks import buffer, live
from unraveling._fast.sampling import CompiledSampler
from unraveling.channels.channel import Channel
from unraveling.channels.operators import Reals, Sites
from unraveling.engines.dense import Levels
from unraveling.engines.light_cones.plan import Plan
from unraveling.engines.light_cones.schedule import Schedule
from unraveling.engines.network import Network
from unraveling.engines.state import State
from unraveling.models.model import Joint, Layer, Operation
from unraveling.schemes.blocks import Block
from unraveling.schemes.scheme import CompiledRule, Place, Scheme
from unraveling.seeds import Stream, sibling
from unraveling.tensors import Tensor


class SweepSampler(CompiledSampler):
    """Also keeps each plan as the arrays that the kernel takes, for all trajectories."""

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme)
        self.joins_pairs = isinstance(scheme, Block)
        self.moves = cache(_numbered)
        self.stages = cache(self._stages)

    def _stages(self, plan: Plan, d: int) -> live.Stages | None:
        """Return the stages of all operations, or None if the scheme has no compiled rule for one."""
        if self.scheme.asks_for_place or self.joins_pairs:
            return None
        starts = [0]
        table = []
        entries = [np.empty(0, complex)]
        offset = 0
        for (sites, stages), outcomes in zip(plan.cones.operations, plan.cones.outcomes, strict=True):
            remaining = iter(outcomes)
            for channel, legs in stages:
                is_gate = len(channel.kraus) == 1
                rule = CompiledRule(channel.kraus) if is_gate else self.rule(channel, len(legs))
                if rule is None:
                    return None
                stride = d ** (len(sites) - 1 - legs[-1])
                outcome = -1 if is_gate else next(remaining)
                table.append((offset, len(rule.kraus), channel.dimension, stride, rule.address, outcome))
                entries.append(rule.kraus.ravel())
                offset += rule.kraus.size
            starts.append(len(table))
        return live.Stages(
            np.array(starts), np.array(table, np.int64).reshape(-1, 6), np.concatenate(entries)
        )


def _numbered(plan: Plan) -> live.Integers:
    return np.array([(live.KINDS.index(kind), first, second) for kind, first, second in plan.moves])


_NO_STAGES = live.Stages(np.empty(0, np.int64), np.empty((0, 6), np.int64), np.empty(0, complex))


class LightConeState(State):
    """Steps only draw their random numbers. The state is its own snapshot, of which `sample` may be asked.

    Attributes:
        bond_dimension: The largest bond of the last sweep.
        discarded_weight: The sum over its truncations.
    """

    def __init__(self, schedule: Schedule, sampler: SweepSampler, settings: Network) -> None:
        self.schedule = schedule
        self.sampler = sampler
        self.settings = settings
        self.drawn: list[Reals] = []  # for each operation so far
        self.times: list[float] = []  # when the step of each began
        self.block_seeds: list[int] = []
        self.bond_dimension = 1
        self.discarded_weight = 0.0

    def advance(self, layers: Iterable[Layer | Operation], rng: np.random.Generator, time: float) -> None:
        self.block_seeds = sibling(rng, Stream.BLOCKS)
        super().advance(layers, rng, time)

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        raise NotImplementedError("a circuit's steps hold only operations.")

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        self.drawn.append(uniforms)
        self.times.append(self.time)

    def copy(self) -> Self:
        other = copy(self)
        other.drawn = self.drawn.copy()
        other.times = self.times.copy()
        return other

    def snapshot(self) -> Self:  # type: ignore[override]
        return self

    def sample(self, uniforms: Reals) -> Levels:
        """Return one shot, shape (1, sites). Only the levels of the measured sites mean anything."""
        (for_reading,) = uniforms
        plan = self.schedule.plan(len(self.drawn))
        size, d = self.schedule.initial.shape
        mps = _empty_mps(plan.most_live + 1, d, self.settings)
        shot = live.Shot(
            initial=self.schedule.initial,
            for_noise=np.concatenate([np.empty(0), *self.drawn]),
            for_reading=for_reading.copy(),
            levels=np.zeros(size, np.int64),
            widest=np.ones(1, np.int64),
        )
        stages = self.sampler.stages(plan, d)
        if stages:
            live.run(mps, self.sampler.moves(plan), stages, shot, buffer.tensor(mps, 0))
        else:
            self._run_with_python(mps, plan, shot)
        self.bond_dimension = int(shot.widest[0])
        self.discarded_weight = float(mps.discarded[0])
        return shot.levels[None]

    def _run_with_python(self, mps: buffer.MPSBuffer, plan: Plan, shot: live.Shot) -> None:
        """Leave the kernel at each operation, to ask the scheme."""
        moves = self.sampler.moves(plan)
        times = np.repeat(self.times, [len(uniforms) for uniforms in self.drawn])  # of each outcome
        theta = buffer.tensor(mps, 0)
        block_rng = np.random.default_rng(self.block_seeds)
        start = 0
        for stop in np.flatnonzero(moves[:, 0] == live.APPLY).tolist():
            theta = live.run(mps, moves[start:stop], _NO_STAGES, shot, theta)
            index = moves[stop, 1]
            operation = plan.cones.operations[index]
            outcomes = plan.cones.outcomes[index]
            uniforms = shot.for_noise[outcomes]
            if self.sampler.joins_pairs and len(operation.sites) == 2 and len(outcomes) > 1:
                operation = Joint(*operation)
                uniforms = np.append(uniforms, block_rng.random())
            if self.sampler.fuses(operation):
                reduced_state = partial(buffer.trace_bonds, theta, theta)
                theta = self.sampler.matrix(operation, reduced_state, uniforms) @ theta
            else:
                theta = self._stage_by_stage(
                    theta, operation, uniforms, times[outcomes], index in plan.at_end
                )
            start = stop + 1
        live.run(mps, moves[start:], _NO_STAGES, shot, theta)

    def _stage_by_stage(
        self, theta: Tensor, operation: Operation, uniforms: Reals, times: Reals, at_end: bool
    ) -> Tensor:
        """Return θ after an operation, for a scheme that asks for the place of each channel."""
        size, d = self.schedule.initial.shape
        width = len(operation.sites)
        last_cut = width - 1 if at_end else width  # a cut counts the sites of θ on its left
        psi = theta.reshape(len(theta), *[d] * width, -1)  # (left bond, each site, right bond)
        draws = zip(uniforms, times.tolist(), strict=True)
        for action, sites in operation.actions():
            legs = tuple(1 + operation.sites.index(site) for site in sites)
            if isinstance(action, Channel):
                uniform, time = next(draws)
                rho = trajectory.reduced_density_matrix(psi, legs)
                place = Place(sites, time, size, partial(_spectrum, psi, min(max(legs), last_cut)))
                kraus = self.sampler.scheme.kraus_at(action, rho / rho.trace().real, place)
                psi = trajectory.apply(trajectory.born_rule(kraus, rho, uniform), psi, legs)
            else:
                psi = trajectory.apply(action, psi, legs)
        return np.ascontiguousarray(psi.reshape(theta.shape))


def _spectrum(psi: Tensor, cut: int, region: Sites) -> Reals:
    """Return the spectrum after `cut` sites of θ. A `Place`'s own `region` is for a chain of all sites."""
    weights = trajectory.spectrum(psi, tuple(range(1 + cut)))
    return weights / weights.sum()


def _empty_mps(slots: int, d: int, settings: Network) -> buffer.MPSBuffer:
    """Return an MPS that holds only its spare site."""
    max_bond = max(settings.bonds(slots, d))
    entries = np.empty(slots * d * max_bond**2, complex)
    entries[:d] = np.eye(d)[0]
    return buffer.MPSBuffer(
        entries=entries,
        offsets=np.arange(slots) * d * max_bond**2,
        bond_dims=np.ones(slots + 1, np.int64),
        centre=np.zeros(1, np.int64),
        log_norm=np.zeros(1),
        discarded=np.zeros(1),  # of all bonds together, for they come and go
        d=d,
        max_bond=max_bond,
        cutoff=settings.cutoff,
        always_svd=False,
    )
