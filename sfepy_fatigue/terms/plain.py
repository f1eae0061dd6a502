"""The paper's model on linear triangles, with its switches known to the compiler.

A kernel that starts with `specialised` loses its branches there, which halves its time.
"""

from .compiled import PLAIN_MATRIX, PLAIN_RESIDUAL, TRIANGLES, Layout, inlined
from .laws import ASYMPTOTIC
from .material import Law
from .outputs import RESIDUAL, Block, Outputs
from .points import Inputs, Nodal
from .splits import VOLUMETRIC_DEVIATORIC


def layouts_by_mode(layout: Layout, law: Law, all_fields: bool) -> tuple[Layout, Layout, Layout]:
    """For RESIDUAL, JACOBIAN and SURROGATE."""
    plain = _plain_law.py_func(law)  # type: ignore[attr-defined]
    same = all(a is b or a == b for a, b in zip(law, plain, strict=True))
    if len(layout) == TRIANGLES and all_fields and same:
        return (0,) * PLAIN_RESIDUAL, (0,) * PLAIN_MATRIX, (0,) * PLAIN_MATRIX
    return layout, layout, layout


@inlined
def _plain_law(law: Law) -> Law:
    return Law(
        values=law.values,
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
def _present(field: Nodal) -> Nodal:
    return Nodal(True, field.values, field.conn, field.basis, field.grad)


@inlined
def specialised(layout: Layout, inputs: Inputs, out: Outputs) -> tuple[Inputs, Outputs]:
    """The same arguments, with constants in place of what a plain layout stands for."""
    if len(layout) == PLAIN_RESIDUAL:
        no = Block(False, out.u.data, out.u.slots)
        out = Outputs(RESIDUAL, out.factor, out.residual, out.rows, no, no, no, no, no)
    return specialised_inputs(layout, inputs), out


@inlined
def specialised_inputs(layout: Layout, inputs: Inputs) -> Inputs:
    if len(layout) == PLAIN_RESIDUAL or len(layout) == PLAIN_MATRIX:
        u, c, d, p = _present(inputs.u), _present(inputs.c), _present(inputs.d), _present(inputs.p)
        inputs = Inputs(inputs.weight, _plain_law(inputs.law), inputs.kinematics, u, c, d, p)
    return inputs
