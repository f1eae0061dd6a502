"""What the stepper holds while it is in a segment."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..solvers.discretisation import Discretisation
from ..solvers.state import State
from ..solvers.stepping import bdf2
from ..terms.arrays import Floats, Indices
from .plans import NO_PLAN, Plan, plans_state, restored_plans

#: The keys of the two plans among those of whole segments, which count from 0.
_FOLLOWED, _TAKEN = -1, -2
_VECTORS, _SIDES = "/recent steps", "/cut-off after the last step"


@dataclass
class RecentSteps:
    """The last three accepted steps, in the segment's own time, and all of them as a plan."""

    vectors: list[Floats]
    #: The cut-off after the last step.
    sides: Indices
    #: The last cycle's steps through this segment, for as long as they are repeated.
    followed: Plan
    times: list[float] = field(default_factory=lambda: [0.0])
    #: The SOC that the protocol has asked for, and that added to it.
    passed: list[float] = field(default_factory=lambda: [0.0])
    added: list[float] = field(default_factory=lambda: [0.0])
    taken: list[tuple[float, Any, Any]] = field(default_factory=list)

    def add(self, time: float, vector: Floats, passed: float, added: float) -> None:
        self.times, self.vectors = [*self.times[-2:], time], [*self.vectors[-2:], vector]
        self.passed, self.added = [*self.passed[-2:], passed], [*self.added[-2:], added]

    def extrapolated(self, n_steps: int, time: float) -> Floats:
        return bdf2.extrapolate(self.times[-n_steps:], self.vectors[-n_steps:], time)

    def plan(self) -> Plan:
        return Plan(*map(np.array, zip(*self.taken, strict=True))) if self.taken else NO_PLAN

    def bookmark(self) -> list[list[float]]:
        """The part that does not depend on the mesh."""
        return [self.times, self.passed, self.added]

    def go_on_from(self, bookmark: list[list[float]]) -> None:
        self.times, self.passed, self.added = bookmark

    def state(self, discretisation: Discretisation, c_name: str) -> State:
        """The part that depends on the mesh."""
        plans = {_FOLLOWED: self.followed, _TAKEN: self.plan()}
        plans = {key: plan for key, plan in plans.items() if plan is not NO_PLAN}
        return (
            discretisation.split(np.array(self.vectors), _VECTORS)
            | State(nodal={c_name + _SIDES: self.sides})
            | plans_state(plans, discretisation, c_name)
        )

    def restore(self, state: State, discretisation: Discretisation, c_name: str) -> None:
        self.vectors = list(discretisation.join(state, _VECTORS))
        self.sides = state.nodal[c_name + _SIDES]
        plans = restored_plans(state, discretisation, c_name, [_FOLLOWED, _TAKEN])
        self.followed = plans.get(_FOLLOWED, NO_PLAN)
        self.taken = list(zip(*plans.get(_TAKEN, NO_PLAN), strict=True))

    @staticmethod
    def is_in(state: State, c_name: str) -> bool:
        return c_name + _VECTORS in state.nodal
