"""The lithium that the solid stores."""

import numpy as np

from .arrays import Floats, Indices
from .base import Assemble, KernelTerm
from .errors import InputError
from .kernels.compiling import cell_at, kernel
from .kernels.layouts import Layout, sizes
from .kernels.memory import node_scratch
from .kernels.outputs import RESIDUAL, Outputs
from .kernels.points import (
    Inputs,
)
from .kernels.simplices import specialised


@kernel
def _storage(
    layout: Layout, inputs: Inputs, previous: Floats, rate: float, cells: Indices, out: Outputs
) -> None:
    inputs, out = specialised(layout, inputs, out)
    _, _, n_c, _, _, n_points, _ = sizes(layout)
    c = inputs.c
    row = node_scratch()
    for k in range(len(cells)):
        cell = cell_at(cells, k)
        if out.mode == RESIDUAL:
            for node in range(n_c):
                row[node] = 0.0
            for point in range(n_points):
                change = 0.0
                for node in range(n_c):
                    at = c.conn[cell, node]
                    change += c.basis[point, node] * (c.values[at] - previous[at])
                for node in range(n_c):
                    row[node] += inputs.weight[cell, point] * change * c.basis[point, node]
            for node in range(n_c):
                out.residual[out.rows[k, node]] += rate * out.factor * row[node]
        elif out.c.wanted:
            for node in range(n_c):
                for other in range(n_c):
                    entry = 0.0
                    for point in range(n_points):
                        overlap = c.basis[point, node] * c.basis[point, other]
                        entry += inputs.weight[cell, point] * overlap
                    out.c.data[out.c.slots[k, node, other]] += out.factor * entry


class StorageTerm(KernelTerm):
    r"""SfePy's dw_dot for a scalar, with the weight of the material's geometry.

    .. math:: \int_\Omega q \, \frac{\partial c}{\partial t}

    Arguments: material, q, dc/dt or c.
    """

    name = "dw_storage"
    signature = ("test", "c")
    own = "c"
    takes_rate = True

    def required_values(self) -> tuple[str, ...]:
        return ()

    def rate_form(self) -> tuple[Floats, float]:
        """(previous, rate) such that the term's argument is rate * (c - previous)."""
        variable = self.by_role["c"]
        if not self.arg_derivatives[variable.name]:
            return np.zeros(variable.n_dof), 1.0
        if variable.history is None:
            raise InputError(f"d{variable.name}/dt needs a variable declared with a history of 1")
        return variable(step=self.arg_steps[variable.name] - 1), 1.0 / variable.dt

    def bind(self) -> Assemble:
        previous, rate = self.rate_form()
        return self.bind_kernel(_storage, previous, float(rate))
