"""What a kernel reads: the fields and the elastic state at a cell's quadrature points.

A cell's points fall into groups that share one strain. A linear simplex has one group,
which saves most of the work; in any other cell each point is its own group.
"""

from typing import NamedTuple

from .compiled import Floats, Indices, Layout, inlined, sizes
from .laws import degradation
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
from .splits import driving_stress_change, hooke
from .tables import MOLAR_VOLUME_SHARE, YOUNG_SHARE, row_below, share_at, swelling_at
from .tensors import Tensor, Vector, combine, scaled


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


class Solid(NamedTuple):
    strain: Tensor
    lame: float
    shear: float
    swelling: float  # linear strain per unit concentration
    stiffening: float  # the moduli's relative change per unit concentration
    contraction: float  # in plane stress, -ε_zz / (ε_xx + ε_yy)
    residual_stiffness: float
    split: int
    hybrid: bool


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
        return (x, 0.0, hoop, 0.5 * y, 0.5 * z, 0.0)
    if axis == 1:
        return (0.0, y, 0.0, 0.5 * x, 0.0, 0.5 * z)
    return (0.0, 0.0, z, 0.0, 0.5 * x, 0.5 * y)


@inlined
def basis_hoop(
    kinematics: Kinematics, axisymmetric: bool, cell: int, group: int, node: int
) -> float:
    return kinematics.hoop[cell, group, node] if axisymmetric else 0.0


@inlined
def solid_at(layout: Layout, inputs: Inputs, cell: int, group: int) -> Solid:
    dim, n_u, n_c, _, _, _, _ = sizes(layout)
    u, c, law, kinematics = inputs.u, inputs.c, inputs.law, inputs.kinematics
    strain = (0.0, 0.0, kinematics.axial_strain[0], 0.0, 0.0, 0.0)
    for node in range(n_u):
        slope = basis_gradient(u.grad, dim, cell, group, node)
        hoop = basis_hoop(kinematics, law.axisymmetric, cell, group, node)
        for axis in range(dim):
            moved = u.values[dim * u.conn[cell, node] + axis]
            strain = combine(1.0, strain, moved, basis_strain(slope, hoop, axis))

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
    xx, yy, zz = strain[0] - swollen, strain[1] - swollen, strain[2] - swollen

    contraction = 0.0
    if law.plane_stress:
        contraction = lame / (lame + 2.0 * shear)
        zz = -contraction * (xx + yy)
    return Solid(
        (xx, yy, zz, strain[3], strain[4], strain[5]),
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


@inlined
def driving_stress(solid: Solid) -> Tensor:
    return driving_stress_change(solid.split, solid.lame, solid.shear, solid.strain, solid.strain)


@inlined
def stress_change(solid: Solid, change: Tensor, degraded: float, kept: float) -> Tensor:
    """The stress from a strain `change`, weighting the part that damage degrades and the rest.

    The stress itself is `stress_change(solid, solid.strain, g, 1)`.
    """
    whole = hooke(solid.lame, solid.shear, change)
    if solid.hybrid:
        return scaled(degraded, whole)
    driving = driving_stress_change(solid.split, solid.lame, solid.shear, solid.strain, change)
    return combine(degraded - kept, driving, kept, whole)
