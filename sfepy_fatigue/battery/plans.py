"""A segment's steps in the last cycle, from which those of the next one start."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..solvers.discretisation import Discretisation
from ..solvers.state import State
from ..terms.arrays import Floats, Indices


class Plan(NamedTuple):
    times: Floats
    #: `[step, unknown]`: by how much each step differed from its extrapolation.
    corrections: Any
    #: `[step, node]`: the cut-off after each step.
    sides: Indices


NO_PLAN = Plan(np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0)))
_TIMES = "times of plan "


def plans_state(plans: Mapping[int, Plan], discretisation: Discretisation, c_name: str) -> State:
    state = State()
    for key, plan in plans.items():
        state |= discretisation.split(plan.corrections, f"/corrections of plan {key}") | State(
            nodal={f"{c_name}/cut-off of plan {key}": plan.sides.T},
            scalars={f"{_TIMES}{key}": plan.times},
        )
    return state


def restored_plans(
    state: State, discretisation: Discretisation, c_name: str, only: Collection[int] = ()
) -> dict[int, Plan]:
    """Those with the keys `only`, or else the segments' own, whose keys count from 0."""
    keys = [int(name.removeprefix(_TIMES)) for name in state.scalars if name.startswith(_TIMES)]
    return {
        key: Plan(
            state.scalars[f"{_TIMES}{key}"],
            discretisation.join(state, f"/corrections of plan {key}"),
            state.nodal[f"{c_name}/cut-off of plan {key}"].T,
        )
        for key in keys
        if (key in only if only else key >= 0)
    }
