"""A prescribed inflow or traction on a surface, in any of the geometries."""

from typing import Any

import numpy as np

from .base import NamedArgumentTerm
from .compiled import Floats
from .geometry import radii
from .material import point_values, require


class SurfaceLoadTerm(NamedArgumentTerm):
    r"""The work of the material's `load`: an inflow for a scalar field, a traction for a vector.

    .. math:: \int_\Gamma t \cdot v

    Arguments: material, v.
    """

    name = "dw_surface_load"
    signature = ("test",)
    integration = "facet"

    def check_roles(self) -> None:
        if self.region.kind != "facet":
            raise ValueError(f"{self.name} needs a facet region, and {self.region.name} is not")

    def get_fargs(self, mode: str, term_mode: Any, diff_var: str | None, **kwargs: Any) -> Any:
        return ()

    def function(self, out: Floats) -> int:
        require(self.material, self.get_qp_key(), ["load"], self.name)
        test = self.by_role["test"]
        mapping = self.get_mapping(test)[0]
        weight = mapping.det[:, :, 0, 0]
        if self.law().axisymmetric:
            nodes = test.field.get_econn("facet", self.region)
            points = np.einsum("qn,fnx->fqx", mapping.bf[0, :, 0], test.field.coors[nodes])
            weight = 2.0 * np.pi * radii(self.region, points) * weight
        load = point_values(self.material, self.get_qp_key())["load"]
        if load[0, 0].size != test.n_components:
            raise ValueError(f"{self.name}: load needs {test.n_components} number(s) at each point")
        weighted = weight[:, :, None] * load.reshape(*load.shape[:2], -1)
        out[:] = np.einsum("fqi,qn->fin", weighted, mapping.bf[0, :, 0]).reshape(out.shape)
        return 0
