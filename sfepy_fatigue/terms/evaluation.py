"""Terms that evaluate stress, energies and history, in all of SfePy's evaluation modes."""

from typing import Any, ClassVar

import numpy as np

from .arrays import Floats, Indices
from .base import FRACTURE, NamedArgumentTerm
from .history.owners import find_owner
from .kernels import material
from .kernels.compiling import cell_at, kernel
from .kernels.layouts import Layout, sizes
from .kernels.material import parameter
from .kernels.points import (
    Inputs,
    degradation_at,
    gradient_at,
    solid_at,
    value_at,
)
from .laws.fracture import (
    crack_density,
)
from .laws.solid import degraded_stress, driving_energy
from .laws.tensors import contract, dot
from .phase_field import FatiguePhaseFieldTerm

#: The columns of `elastic_state`, after the six stresses.
STRAIN_ENERGY, DRIVING_ENERGY, ENERGY_BY_CONCENTRATION = 6, 7, 8


@kernel
def _elastic_state(layout: Layout, inputs: Inputs, cells: Indices, out: Floats) -> None:
    _, _, _, n_d, _, n_points, n_groups = sizes(layout)
    per_group = n_points // n_groups
    for k in range(len(cells)):
        cell = cell_at(cells, k)
        for group in range(n_groups):
            solid = solid_at(layout, inputs, cell, group)
            driving = driving_energy(solid)
            for point in range(group * per_group, (group + 1) * per_group):
                g = degradation_at(inputs.d, n_d, solid.residual_stiffness, cell, point)[0]
                stress = degraded_stress(solid, g)
                for component in range(6):
                    out[k, point, component] = stress[component]
                out[k, point, STRAIN_ENERGY] = energy = 0.5 * contract(stress, solid.strain)
                by_concentration = solid.stiffening * energy - contract(solid.swelling, stress)
                out[k, point, ENERGY_BY_CONCENTRATION] = by_concentration
                out[k, point, DRIVING_ENERGY] = driving


def elastic_state(layout: Layout, inputs: Inputs, cells: Indices) -> Floats:
    """`[cell, point]`: the stress (xx, yy, zz, xy, xz, yz), the energy ψ, ψ⁺ and ∂ψ/∂c."""
    out = np.empty((len(cells), inputs.weight.shape[1], 9))
    _elastic_state(layout, inputs, cells, out)
    return out


@kernel
def _crack_density(layout: Layout, inputs: Inputs, out: Floats) -> None:
    dim, _, _, n_d, _, n_points, n_groups = sizes(layout)
    for cell in range(len(out)):
        for point in range(n_points):
            group = point * n_groups // n_points
            length = parameter(inputs.law, cell, group, material.LENGTH_SCALE)
            d = max(value_at(inputs.d, n_d, cell, point), 0.0)
            grad_d = gradient_at(inputs.d, dim, n_d, cell, group)
            out[cell, point] = crack_density(inputs.law.at1, d, dot(grad_d, grad_d), length)


class PointQuantityTerm(NamedArgumentTerm):
    """A quantity at the quadrature points, returned there, averaged by cell or integrated."""

    n_components: ClassVar[int] = 1

    def quantity(self, layout: Layout, inputs: Inputs) -> Floats:
        raise NotImplementedError

    def get_eval_shape(self, mode: str, *args: Any, **kwargs: Any) -> Any:
        n_cells, n_points = self.inputs()[1].weight.shape
        return (n_cells, n_points if mode == "qp" else 1, self.n_components, 1), np.float64

    def get_fargs(self, mode: str, *args: Any, **kwargs: Any) -> Any:
        return (mode,)

    def function(self, out: Floats, mode: str) -> int:
        layout, inputs = self.inputs()
        weight = inputs.weight[:, :, None]
        values = self.quantity(layout, inputs).reshape(*inputs.weight.shape, -1)
        if mode != "qp":
            values = (values * weight).sum(axis=1, keepdims=True)
        if mode == "el_avg":
            values /= weight.sum(axis=1, keepdims=True)
        out[..., 0] = values
        return 0


class ElasticQuantityTerm(PointQuantityTerm):
    signature = ("u", "c", "d", "ez")
    optional = ("c", "d", "ez")
    columns: ClassVar[int | slice]

    def quantity(self, layout: Layout, inputs: Inputs) -> Floats:
        return elastic_state(layout, inputs, self.all_cells())[..., self.columns]


class StressTerm(ElasticQuantityTerm):
    """The degraded stress: xx, yy, zz, xy, xz, yz in every geometry."""

    name = "ev_degraded_stress"
    n_components = 6
    columns = slice(6)


class StrainEnergyTerm(ElasticQuantityTerm):
    """The stored elastic energy density, after degradation."""

    name = "ev_strain_energy"
    columns = STRAIN_ENERGY


class DrivingEnergyTerm(ElasticQuantityTerm):
    """The undegraded energy density ψ⁺ that drives the crack."""

    name = "ev_driving_energy"
    columns = DRIVING_ENERGY


class CrackEnergyTerm(PointQuantityTerm):
    """The fracture energy density: the sound toughness times the crack density."""

    name = "ev_crack_energy"
    signature = ("d",)

    def required_values(self) -> tuple[str, ...]:
        return FRACTURE

    def quantity(self, layout: Layout, inputs: Inputs) -> Floats:
        density = np.empty_like(inputs.weight)
        _crack_density(layout, inputs, density)
        return inputs.law.values[..., material.TOUGHNESS] * density


class HistoryQuantityTerm(PointQuantityTerm):
    """Reads the history that dw_fatigue_phase_field keeps for d."""

    signature = ("d",)

    def required_values(self) -> tuple[str, ...]:
        return ()

    def owner(self) -> Any:
        return find_owner(self, self.field_of("d"), FatiguePhaseFieldTerm)


class PeakEnergyTerm(HistoryQuantityTerm):
    """The history field H."""

    name = "ev_history"

    def quantity(self, layout: Layout, inputs: Inputs) -> Floats:
        return np.asarray(self.owner().current_history().peak_energy)


class FatigueHistoryTerm(HistoryQuantityTerm):
    """The accumulated fatigue variable ᾱ."""

    name = "ev_fatigue_history"

    def quantity(self, layout: Layout, inputs: Inputs) -> Floats:
        return np.asarray(self.owner().current_history().fatigue_history)


class ToughnessRatioTerm(HistoryQuantityTerm):
    """The fatigue function f: the share of the toughness that is left."""

    name = "ev_toughness_ratio"

    def quantity(self, layout: Layout, inputs: Inputs) -> Floats:
        owner = self.owner()
        return np.asarray(owner.toughness_ratios(owner.current_history().fatigue_history))
