"""An inflow through the faces of the cracks that are open to a surface."""

from typing import Any

import numpy as np

from .arrays import Indices
from .base import Assemble, KernelTerm, ScalableLoad
from .errors import InputError
from .faces import Faces, crack_faces, cracked_nodes
from .kernels.material import point_values
from .kernels.outputs import RESIDUAL, Outputs
from .sites import open_surface, places


class WettedCrackTerm(ScalableLoad, KernelTerm):
    r"""The material's `load` on the faces of cracks that reach its `open_surface`.

    .. math:: \int_\Omega j \, q \, \nabla \chi \cdot \frac{\nabla d}{|\nabla d|}

    The faces are those of the last accepted step, so the term has no Jacobian.

    Arguments: material, q, c, d.
    """

    name = "dw_wetted_crack"
    signature = ("test", "c", "d")
    own = "c"
    material_values = ("load",)
    material_specials = ("open_surface",)

    def setup_args(self, **kwargs: Any) -> None:
        super().setup_args(**kwargs)
        self._faces: Faces | None = None

    def required_values(self) -> tuple[str, ...]:
        return ("load",)

    def coupled_roles(self) -> tuple[str, ...]:
        return ()

    def open_nodes(self) -> Indices:
        return self.by_role["d"].field.get_dofs_in_region(open_surface(self))

    @property
    def faces(self) -> Faces:
        if self._faces is None:
            self.advance(None)
        assert self._faces is not None
        return self._faces

    def advance(self, ts: Any) -> None:
        inputs = self.inputs()[1]
        if inputs.c.conn.shape != inputs.d.conn.shape:
            raise InputError(f"{self.name} needs c and d of the same order")
        cracked = cracked_nodes(inputs.d, self.open_nodes())
        self._faces = crack_faces(inputs.d, inputs.weight, cracked)

    def bind(self) -> Assemble:
        faces = self.faces
        load = point_values(self.material, self.get_qp_key())["load"].mean(axis=(1, 2, 3))
        inflows = self.amplitude * faces.areas * load[faces.cells % len(load), None]

        def assemble(cells: Indices, out: Outputs) -> None:
            if out.mode == RESIDUAL:
                mine, k = places(cells, faces.cells)
                np.add.at(out.residual, out.rows[k], out.factor * inflows[mine])

        return assemble
