"""The largest principal stresses in a body."""

import math
from typing import Any

from ..terms.compiled import Layout, kernel, sizes
from ..terms.plain import specialised_inputs
from ..terms.points import Inputs, degradation_at, solid_at, stress_change
from ..terms.tensors import contract, principal_values, trace


@kernel
def _largest(layout: Layout, inputs: Inputs) -> tuple[float, float]:
    inputs = specialised_inputs(layout, inputs)
    dim, _, _, n_d, _, n_points, n_groups = sizes(layout)
    per_group = n_points // n_groups
    largest = in_plane = -1e300
    for cell in range(len(inputs.weight)):
        for group in range(n_groups):
            solid = solid_at(layout, inputs, cell, group)
            g = 0.0
            for point in range(group * per_group, (group + 1) * per_group):
                g += degradation_at(inputs.d, n_d, solid.residual_stiffness, cell, point)[0]
            s = stress_change(solid, solid.strain, g / per_group, 1.0)
            if dim == 2:
                here = 0.5 * (s[0] + s[1]) + math.sqrt(0.25 * (s[0] - s[1]) ** 2 + s[3] ** 2)
                in_plane, largest = max(in_plane, here), max(largest, here, s[2])
                continue
            mean = trace(s) / 3.0
            bound = mean + math.sqrt(max(0.0, contract(s, s) / 1.5 - 2.0 * mean * mean))
            if bound > largest:
                in_plane = largest = max(largest, principal_values(s)[0])
    return largest, in_plane


def largest_stresses(elasticity: Any) -> tuple[float, float]:
    """Of the cells' mean stresses: the largest principal value, and the largest in the plane."""
    return _largest(*elasticity.special_inputs())
