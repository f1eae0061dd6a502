"""Equilibrium of a solid that swells and is degraded by a phase field."""

import numpy as np

from .arrays import Indices
from .base import Assemble, KernelTerm
from .kernels.compiling import cell_at, kernel
from .kernels.layouts import Layout, sizes
from .kernels.memory import node_scratch
from .kernels.outputs import RESIDUAL, Outputs, add_strain_columns
from .kernels.points import (
    Inputs,
    basis_gradient,
    basis_hoop,
    basis_strain,
    degradation_at,
    solid_at,
)
from .kernels.simplices import specialised
from .laws.solid import stress_change
from .laws.tensors import contract


@kernel
def _elasticity(layout: Layout, inputs: Inputs, cells: Indices, out: Outputs) -> None:
    inputs, out = specialised(layout, inputs, out)
    dim, n_u, _, n_d, _, n_points, n_groups = sizes(layout)
    per_group = n_points // n_groups
    softening = node_scratch()
    for k in range(len(cells)):
        cell = cell_at(cells, k)
        for group in range(n_groups):
            solid = solid_at(layout, inputs, cell, group)
            volume = degraded = 0.0
            for node in range(n_d):
                softening[node] = 0.0
            for point in range(group * per_group, (group + 1) * per_group):
                weight = out.factor * inputs.weight[cell, point]
                g, g_slope = degradation_at(inputs.d, n_d, solid.residual_stiffness, cell, point)
                volume += weight
                degraded += weight * g
                if out.d.wanted:
                    for node in range(n_d):
                        softening[node] += weight * g_slope * inputs.d.basis[point, node]

            if out.mode == RESIDUAL:
                stress = stress_change(solid, solid.strain, degraded, volume)
            else:
                stress = stress_change(solid, solid.strain, 1.0, 0.0)
            for node in range(n_u):
                slope = basis_gradient(inputs.u.grad, dim, cell, group, node)
                hoop = basis_hoop(inputs.kinematics, inputs.law.axisymmetric, cell, group, node)
                for axis in range(dim):
                    test = basis_strain(slope, hoop, axis)
                    work = contract(stress, test)
                    if out.mode == RESIDUAL:
                        out.residual[dim * out.rows[k, node] + axis] += work
                        continue
                    stiffness = stress_change(solid, test, degraded, volume)
                    add_strain_columns(
                        layout,
                        inputs,
                        out,
                        solid,
                        (k, cell, group),
                        (node, axis, dim),
                        stiffness,
                        1.0,
                    )
                    if out.d.wanted:
                        for other in range(n_d):
                            slot = out.d.slots[k, node, other]
                            out.d.data[dim * slot + axis] += work * softening[other]


class DegradedElasticityTerm(KernelTerm):
    r"""Linear elasticity with swelling and phase field degradation.

    .. math:: \int_\Omega \sigma(\varepsilon_e, d) : \varepsilon(v), \quad
        \varepsilon_e = \varepsilon(u) - \frac{\Omega_c}{3} (c - c_0) I

    Arguments: material, v, u, c or None, d or None, ez or None.
    """

    name = "dw_degraded_elasticity"
    signature = ("test", "u", "c", "d", "ez")
    optional = ("c", "d", "ez")
    own = "u"
    gradients_only = True

    def bind(self) -> Assemble:
        return self.bind_kernel(_elasticity)

    def least_scale(self) -> float:
        return 1e-8 * float(np.ptp(self.region.domain.get_mesh_bounding_box(), axis=0).max())
