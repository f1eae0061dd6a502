"""What earlier releases stored, in today's terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..measures.doubling import doubled_size, first_doubled, size_column
from ..measures.resolution import excess_toughness
from ..solvers.discretisation import Discretisation
from ..solvers.state import State
from ..terms.arrays import Floats, Indices
from .checkpoint import Checkpoint


def with_later_measures(summary: dict[str, Any], history: Mapping[str, Floats]) -> dict[str, Any]:
    """A particle's summary from before `doubling_cycle`, completed from its history."""
    if "doubling_cycle" in summary or "unstable_cycle" not in summary:
        return summary
    inputs, sizes = summary["inputs"], history.get(size_column(history), np.zeros(0))
    plane = "crack_ratio" in inputs
    doubled = doubled_size(inputs, 0.0 if plane else float(sizes[:1].sum()))
    height = summary["h_over_l"] * (0.87 if plane else 1.0)  # of an equilateral triangle
    return {
        **summary,
        "doubling_cycle": first_doubled(sizes, doubled),
        "doubled_size": doubled,
        "crack_area_m2": float(history["crack_area_m2"][-1]) if len(sizes) else None,
        "excess_toughness": excess_toughness(height, plane, inputs["crack_model"] == "AT1"),
    }


def particle_state_of_version_1(
    checkpoint: Checkpoint, discretisation: Discretisation, surface_nodes: Indices
) -> State:
    """What its one vector of unknowns and its untagged arrays hold of today's state.

    The rest may keep its initial values.
    """
    arrays, phase_field = checkpoint.arrays, discretisation.phase_fields[0]
    c, label = phase_field.by_role["c"], phase_field.history_label()

    def at_all_nodes(sides: Indices) -> Indices:
        """The cut-off had the surface's nodes, or all of them if cracks were wetted."""
        every = np.zeros((c.n_dof, *sides.shape[1:]), dtype=np.int8)
        every[surface_nodes if len(sides) < c.n_dof else slice(None)] = sides
        return every

    names = ("time", "expected_soc", "largest_spread", "span", "rate", "added_rate")
    scalars = dict(zip(names, arrays["scalars"], strict=True))
    reach, drift, gap, change = arrays["jump_scalars"]
    times = [scalars["time"] - checkpoint.notes["ledger"]["last_duration"], scalars["time"]]
    scalars.update(
        {
            "jump reach": reach,
            "jump gap": gap if arrays["jump_gain"].size else 0,
            "last cycle's times": times,
            "last cycle's soc_change": change,
            "last cycle's soc_drift": drift,
        }
    )
    at_points = {f"{label}/{name}": arrays[name] for name in phase_field.history_arrays}
    for name in ("gain", "trend"):
        if arrays[f"jump_{name}"].size:
            at_points[f"{label}/{name}"] = arrays[f"jump_{name}"]
    nodal = {
        f"{c.name}/earlier 1": arrays["base"][:, None],
        f"{c.name}/cut-off": at_all_nodes(arrays["held"]),
    }
    state = discretisation.split(arrays["state"])
    for key in (name.removeprefix("plan_times_") for name in arrays if "plan_times_" in name):
        scalars[f"times of plan {key}"] = times = arrays[f"plan_times_{key}"]
        sides = arrays.get(f"plan_sides_{key}", np.zeros((0, 0)))
        if len(sides) < len(times):
            sides = np.zeros((len(times), c.n_dof))
        nodal[f"{c.name}/cut-off of plan {key}"] = at_all_nodes(sides.T)
        state |= discretisation.split(
            arrays[f"plan_surprises_{key}"], f"/corrections of plan {key}"
        )
    return state | State(nodal, at_points, {name: np.array(v) for name, v in scalars.items()})
