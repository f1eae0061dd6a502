"""The condition of a rod with free ends."""

from .arrays import Indices
from .base import Assemble, KernelTerm
from .kernels.compiling import cell_at, kernel
from .kernels.layouts import Layout, sizes
from .kernels.outputs import RESIDUAL, Outputs, add_strain_columns
from .kernels.points import Inputs, degradation_at, solid_at
from .laws.solid import stress_change
from .laws.tensors import AXIAL, contract


@kernel
def _axial_force(layout: Layout, inputs: Inputs, cells: Indices, out: Outputs) -> None:
    _, _, _, n_d, _, n_points, n_groups = sizes(layout)
    per_group = n_points // n_groups
    for k in range(len(cells)):
        cell = cell_at(cells, k)
        for group in range(n_groups):
            solid = solid_at(layout, inputs, cell, group)
            degradable = stress_change(solid, solid.strain, 1.0, 0.0).zz
            volume = degraded = 0.0
            for point in range(group * per_group, (group + 1) * per_group):
                weight = out.factor * inputs.weight[cell, point]
                g, g_slope = degradation_at(inputs.d, n_d, solid.residual_stiffness, cell, point)
                volume += weight
                degraded += weight * g
                if out.d.wanted:
                    for other in range(n_d):
                        softening = weight * g_slope * inputs.d.basis[point, other]
                        out.d.data[out.d.slots[k, 0, other]] += degradable * softening
            stiffness = stress_change(solid, AXIAL, degraded, volume)
            if out.mode == RESIDUAL:
                out.residual[out.rows[k, 0]] += contract(stiffness, solid.strain)
            else:
                add_strain_columns(
                    layout, inputs, out, solid, (k, cell, group), (0, 0, 1), stiffness, 1.0
                )


class AxialForceTerm(KernelTerm):
    r"""The axial force of generalised plane strain, whose axial strain ez is one unknown.

    .. math:: \int_\Omega \sigma_{zz} \, \delta e_z

    Arguments: material, the test variable of ez, u, c or None, d or None, ez.
    """

    name = "dw_axial_force"
    signature = ("test", "u", "c", "d", "ez")
    optional = ("c", "d")
    own = "ez"

    def bind(self) -> Assemble:
        layout, inputs = self.inputs()
        return lambda cells, out: _axial_force(layout, inputs, cells, out)

    def least_scale(self) -> float:
        return 1e-5
