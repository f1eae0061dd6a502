"""A prescribed inflow or traction on a surface, in any of the geometries."""

from typing import Any

import numpy as np

from .arrays import Floats
from .base import NamedArgumentTerm, ScalableLoad
from .errors import InputError
from .kernels.geometry import radii
from .kernels.material import point_values, require


def facet_quadrature(
    field: Any, region: Any, integral: Any, axisymmetric: bool
) -> tuple[Floats, Floats]:
    """The weights `[facet, point]`, and the basis `[point, node]`."""
    mapping = field.get_mapping(region, integral, "facet")[0]
    weight, basis = mapping.det[:, :, 0, 0], mapping.bf[0, :, 0]
    if axisymmetric:
        points = np.einsum("qn,fnx->fqx", basis, field.coors[field.get_econn("facet", region)])
        weight = 2.0 * np.pi * radii(region, points) * weight
    return weight, basis


class SurfaceLoadTerm(ScalableLoad, NamedArgumentTerm):
    r"""The work of the material's `load`: an inflow for a scalar field, a traction for a vector.

    .. math:: \int_\Gamma t \cdot v

    Arguments: material, v.
    """

    name = "dw_surface_load"
    signature = ("test",)
    integration = "facet"
    material_values = ("load",)

    def check_roles(self) -> None:
        if self.region.kind != "facet":
            raise InputError(f"{self.name} needs a facet region, and {self.region.name} is not")

    def get_fargs(self, mode: str, term_mode: Any, diff_var: str | None, **kwargs: Any) -> Any:
        return ()

    def _quadrature(self) -> tuple[Floats, Floats]:
        field = self.field_of("test")
        return facet_quadrature(field, self.region, self.integral, self.law().axisymmetric)

    def areas(self) -> Floats:
        """`[facet, node]`: each node's share of the surface."""
        return np.matmul(*self._quadrature())

    def function(self, out: Floats) -> int:
        require(self.material, self.get_qp_key(), ["load"], self.name)
        self.check_against_siblings()
        (weight, basis), n_components = self._quadrature(), self.by_role["test"].n_components
        load = point_values(self.material, self.get_qp_key())["load"]
        if load[0, 0].size != n_components:
            raise InputError(f"{self.name}: load needs {n_components} number(s) at each point")
        weighted = self.amplitude * weight[:, :, None] * load.reshape(*load.shape[:2], -1)
        out[:] = np.einsum("fqi,qn->fin", weighted, basis).reshape(out.shape)
        return 0
