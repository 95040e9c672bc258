"""A trajectory that waits until its bits are asked for, and then sweeps through the circuit."""

from __future__ import annotations

from copy import copy
from functools import cache, partial
from typing import Self

import numpy as np

from unraveling._fast.networks import buffer, live
from unraveling._fast.sampling import CompiledSampler
from unraveling.channels.operators import Reals
from unraveling.engines.dense import Levels
from unraveling.engines.light_cones.plan import Plan
from unraveling.engines.light_cones.schedule import Schedule
from unraveling.engines.network import Network
from unraveling.engines.state import State
from unraveling.models.model import Layer, Operation
from unraveling.schemes.scheme import CompiledRule, Scheme


class SweepSampler(CompiledSampler):
    """Also keeps each plan as the arrays that the kernel takes, for all trajectories."""

    def __init__(self, scheme: Scheme) -> None:
        super().__init__(scheme)
        self.moves = cache(_numbered)
        self.stages = cache(self._stages)

    def _stages(self, plan: Plan, d: int) -> live.Stages | None:
        """Return the stages of all operations, or None if the scheme has no compiled rule for one."""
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
        self.bond_dimension = 1
        self.discarded_weight = 0.0

    def apply_layer(self, layer: Layer, uniforms: Reals) -> None:
        raise NotImplementedError("a circuit's steps hold only operations.")

    def apply_operation(self, operation: Operation, uniforms: Reals) -> None:
        self.drawn.append(uniforms)

    def copy(self) -> Self:
        other = copy(self)
        other.drawn = self.drawn.copy()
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
        theta = buffer.tensor(mps, 0)
        start = 0
        for stop in np.flatnonzero(moves[:, 0] == live.APPLY).tolist():
            theta = live.run(mps, moves[start:stop], _NO_STAGES, shot, theta)
            index = moves[stop, 1]
            reduced_state = partial(buffer.trace_bonds, theta, theta)
            uniforms = shot.for_noise[plan.cones.outcomes[index]]
            theta = self.sampler.matrix(plan.cones.operations[index], reduced_state, uniforms) @ theta
            start = stop + 1
        live.run(mps, moves[start:], _NO_STAGES, shot, theta)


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
