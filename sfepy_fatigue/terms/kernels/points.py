"""What a kernel reads: the fields and the elastic state at a cell's quadrature points.

A cell's points fall into groups that share one strain. A linear simplex has one group,
which saves most of the work; in any other cell each point is its own group.
"""

from typing import NamedTuple

from ..arrays import Floats, Indices
from ..laws.fracture import degradation
from ..laws.solid import Solid
from ..laws.tables import MOLAR_VOLUME_SHARE, YOUNG_SHARE, row_below, share_at, swelling_at
from ..laws.tensors import Tensor, Vector
from .compiling import inlined
from .layouts import Layout, sizes
from .material import (
    C_MAX,
    LAME,
    MOLAR_VOLUME,
    REFERENCE,
    RESIDUAL_STIFFNESS,
    SHEAR,
    Law,
    parameter,
)


class Nodal(NamedTuple):
    """A field: `conn[cell, node]`, `basis[point, node]`, `grad[cell, group, axis, node]`."""

    present: bool
    values: Floats
    conn: Indices
    basis: Floats
    grad: Floats


class Kinematics(NamedTuple):
    """What adds to the displacement gradient in the elastic strain.

    `hoop[cell, group, node]` maps radial displacements to hoop strain, and
    `swelling[group, node]` maps concentrations to the one that swells.
    """

    hoop: Floats
    swelling: Floats
    axial_strain: Floats


class Inputs(NamedTuple):
    weight: Floats
    law: Law
    kinematics: Kinematics
    u: Nodal
    c: Nodal
    d: Nodal
    p: Nodal


@inlined
def value_at(field: Nodal, n_nodes: int, cell: int, point: int) -> float:
    value = 0.0
    if field.present:
        for node in range(n_nodes):
            value += field.basis[point, node] * field.values[field.conn[cell, node]]
    return value


@inlined
def basis_gradient(grad: Floats, dim: int, cell: int, group: int, node: int) -> Vector:
    return (
        grad[cell, group, 0, node],
        grad[cell, group, 1, node] if dim > 1 else 0.0,
        grad[cell, group, 2, node] if dim > 2 else 0.0,
    )


@inlined
def gradient_at(field: Nodal, dim: int, n_nodes: int, cell: int, group: int) -> Vector:
    x = y = z = 0.0
    if field.present:
        for node in range(n_nodes):
            slope = basis_gradient(field.grad, dim, cell, group, node)
            value = field.values[field.conn[cell, node]]
            x, y, z = x + value * slope[0], y + value * slope[1], z + value * slope[2]
    return (x, y, z)


@inlined
def basis_strain(slope: Vector, hoop: float, axis: int) -> Tensor:
    """The strain of one basis function, moving along `axis`."""
    x, y, z = slope
    if axis == 0:
        return Tensor(x, 0.0, hoop, 0.5 * y, 0.5 * z, 0.0)
    if axis == 1:
        return Tensor(0.0, y, 0.0, 0.5 * x, 0.0, 0.5 * z)
    return Tensor(0.0, 0.0, z, 0.0, 0.5 * x, 0.5 * y)


@inlined
def basis_hoop(
    kinematics: Kinematics, axisymmetric: bool, cell: int, group: int, node: int
) -> float:
    return kinematics.hoop[cell, group, node] if axisymmetric else 0.0


@inlined
def solid_at(layout: Layout, inputs: Inputs, cell: int, group: int) -> Solid:
    dim, n_u, n_c, _, _, _, _ = sizes(layout)
    u, c, law, kinematics = inputs.u, inputs.c, inputs.law, inputs.kinematics
    strain = Tensor(0.0, 0.0, kinematics.axial_strain[0], 0.0, 0.0, 0.0)
    for node in range(n_u):
        slope = basis_gradient(u.grad, dim, cell, group, node)
        hoop = basis_hoop(kinematics, law.axisymmetric, cell, group, node)
        for axis in range(dim):
            moved = u.values[dim * u.conn[cell, node] + axis]
            strain = strain + moved * basis_strain(slope, hoop, axis)

    lame, shear = parameter(law, cell, group, LAME), parameter(law, cell, group, SHEAR)
    swelling = parameter(law, cell, group, MOLAR_VOLUME) / 3.0
    swollen = stiffening = 0.0
    if c.present:
        reference, concentration = parameter(law, cell, group, REFERENCE), 0.0
        for node in range(n_c):
            concentration += kinematics.swelling[group, node] * c.values[c.conn[cell, node]]
        swollen = swelling * (concentration - reference)
        if law.tabulated:
            tables, c_max = law.tables, parameter(law, cell, group, C_MAX)
            soc, at_rest = concentration / c_max, reference / c_max
            row = row_below(tables, soc)
            unstrained = swelling_at(tables, row_below(tables, at_rest), at_rest)
            swollen = swelling * c_max * (swelling_at(tables, row, soc) - unstrained)
            swelling *= share_at(tables, row, MOLAR_VOLUME_SHARE, soc)[0]
            share, share_slope = share_at(tables, row, YOUNG_SHARE, soc)
            lame, shear, stiffening = share * lame, share * shear, share_slope / (share * c_max)
    xx, yy, zz = strain.xx - swollen, strain.yy - swollen, strain.zz - swollen

    contraction = 0.0
    if law.plane_stress:
        contraction = lame / (lame + 2.0 * shear)
        zz = -contraction * (xx + yy)
    return Solid(
        Tensor(xx, yy, zz, strain.xy, strain.xz, strain.yz),
        lame,
        shear,
        swelling,
        stiffening,
        contraction,
        parameter(law, cell, group, RESIDUAL_STIFFNESS),
        law.split,
        law.hybrid,
    )


@inlined
def degradation_at(
    d: Nodal, n_d: int, residual_stiffness: float, cell: int, point: int
) -> tuple[float, float]:
    if d.present:
        return degradation(value_at(d, n_d, cell, point), residual_stiffness)
    return 1.0, 0.0
