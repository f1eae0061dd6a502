"""The paper's model on linear triangles, with its switches known to the compiler.

A kernel that starts with `specialised` loses its branches there, which halves its time.
"""

from .compiled import (
    PLAIN_MATRIX,
    PLAIN_RESIDUAL,
    TRIANGLES,
    Floats,
    Layout,
    inlined,
    on_stack,
    pasted,
    with_row_shape,
)
from .laws import ASYMPTOTIC
from .material import SHEAR, Law
from .outputs import RESIDUAL, Block, Outputs
from .points import Inputs, Kinematics, Nodal
from .splits import VOLUMETRIC_DEVIATORIC

_N_VALUES = SHEAR + 1


def layouts_by_mode(layout: Layout, law: Law, all_fields: bool) -> tuple[Layout, Layout, Layout]:
    """For RESIDUAL, JACOBIAN and SURROGATE."""
    plain = _plain_law.py_func(law, law.values)  # type: ignore[attr-defined]
    same = all(a is b or a == b for a, b in zip(law, plain, strict=True))
    if len(layout) == TRIANGLES and all_fields and same:
        return (0,) * PLAIN_RESIDUAL, (0,) * PLAIN_MATRIX, (0,) * PLAIN_MATRIX
    return layout, layout, layout


@inlined
def _plain_law(law: Law, values: Floats) -> Law:
    return Law(
        values=values,
        by_cell=0,
        by_point=0,
        plane_stress=False,
        axisymmetric=law.axisymmetric,
        split=VOLUMETRIC_DEVIATORIC,
        hybrid=True,
        fatigue=ASYMPTOTIC,
        fatigue_table=law.fatigue_table,
        at1=False,
        helmholtz=False,
        bounded_mobility=False,
        blocking_cracks=False,
        tabulated=False,
        tables=law.tables,
    )


@inlined
def _linear(field: Nodal, basis: Floats, grad: Floats) -> Nodal:
    return Nodal(True, field.values, with_row_shape(field.conn, (3,)), basis, grad)


@inlined
def _by_triangle(block: Block) -> Block:
    return Block(block.wanted, block.data, with_row_shape(block.slots, (3, 3)))


@pasted
def specialised(layout: Layout, inputs: Inputs, out: Outputs) -> tuple[Inputs, Outputs]:
    """The same arguments, with constants in place of what a plain layout stands for."""
    return specialised_inputs(layout, inputs), _specialised_outputs(layout, out)


@inlined
def _specialised_outputs(layout: Layout, out: Outputs) -> Outputs:
    if len(layout) == PLAIN_RESIDUAL:
        no, rows = Block(False, out.u.data, out.u.slots), with_row_shape(out.rows, (3,))
        return Outputs(RESIDUAL, out.factor, out.residual, rows, no, no, no, no, no)
    if len(layout) == PLAIN_MATRIX:
        u, c, d, p = (
            _by_triangle(out.u),
            _by_triangle(out.c),
            _by_triangle(out.d),
            _by_triangle(out.p),
        )
        return Outputs(out.mode, out.factor, out.residual, out.rows, u, c, d, p, out.ez)
    return out


@pasted
def specialised_inputs(layout: Layout, inputs: Inputs) -> Inputs:
    if len(layout) != PLAIN_RESIDUAL and len(layout) != PLAIN_MATRIX:
        return inputs
    # Every plain term has d, and linear triangles all share one basis.
    basis, grad = on_stack(inputs.d.basis, (3, 3)), with_row_shape(inputs.d.grad, (1, 2, 3))
    hoop, swelling, axial_strain = inputs.kinematics
    return Inputs(
        with_row_shape(inputs.weight, (3,)),
        _plain_law(inputs.law, on_stack(inputs.law.values, (1, 1, _N_VALUES))),
        Kinematics(
            with_row_shape(hoop, (1, 3)),
            on_stack(swelling, (1, 3)),
            on_stack(axial_strain, (1,)),
        ),
        _linear(inputs.u, basis, grad),
        _linear(inputs.c, basis, grad),
        _linear(inputs.d, basis, grad),
        _linear(inputs.p, basis, grad),
    )
