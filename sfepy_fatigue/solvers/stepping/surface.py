"""How lithium crosses a particle's surface. Rates are in SOC per second."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ...errors import InputError
from ...terms.arrays import Floats
from ...terms.diffusion import StressDiffusionTerm
from ...terms.surface_load import SurfaceLoadTerm
from ...terms.wetting import WettedCrackTerm
from ..linear.assemblers import connectivity
from ..nonlinear.cut_off import SurfaceCutOff
from .lithium import Lithium

#: The material whose terms carry the protocol's current.
ELECTROLYTE = "electrolyte"


class Uptake(NamedTuple):
    """What a solved step took in beyond the rate that was asked for."""

    cut_off: float
    #: By factors and loads on the current's terms, by added terms, and at prescribed nodes.
    other: float


class SurfaceCondition(Protocol):
    """All that the stepper knows of the surface. The flux and its derivative are SfePy terms."""

    cut_off: SurfaceCutOff

    def impose(self, rate: float) -> None:
        """Set the terms up for the coming step."""

    def uptake(self, reactions: Floats) -> Uptake:
        """After the step, given the reaction at each node of c."""

    def surface_soc(self) -> float: ...


class ImposedCurrent:
    """The protocol's current, spread evenly over the surface and the wetted cracks.

    The terms' factors and loads then multiply it, as they do anywhere in SfePy.
    """

    def __init__(self, terms: list[Any], lithium: Lithium) -> None:
        self.lithium, c = lithium, lithium.c
        own = [term for term in terms if term.get_virtual_name() == c.dual_var_name]
        storing = [term for term in own if term.arg_derivatives.get(c.name) == "dt"]
        loads = [term for term in own if isinstance(term, SurfaceLoadTerm)]
        self._surfaces = [term for term in loads if term.material.name == ELECTROLYTE]
        if len(loads) == 1:
            self._surfaces = loads
        if not storing or not self._surfaces:
            raise InputError(
                f"ts.cycling needs d{c.name}/dt, and dw_surface_load({ELECTROLYTE}, "
                f"{c.dual_var_name}) to carry the current, in the equation of '{c.name}'"
            )
        self._wetted = [term for term in own if isinstance(term, WettedCrackTerm)]
        known = set(map(id, [*storing, *self._surfaces, *self._wetted]))
        self._added = [
            term
            for term in own
            if id(term) not in known and not isinstance(term, StressDiffusionTerm)
        ]
        #: A term brings lithium in if it stands on the other side from the storage.
        self._inwards = -np.sign(storing[0].sign)
        self.node_areas = sum(self._at_nodes(term, term.areas()) for term in self._surfaces)
        self.area = float(np.sum(self.node_areas))
        self.nodes = np.flatnonzero(
            sum(self._at_nodes(t, np.ones_like(t.areas())) for t in self._surfaces)
        )
        self.cut_off = SurfaceCutOff(c.name, c.n_dof, 0.0, lithium.c_max)
        self._excess = 0.0

    def _at_nodes(self, term: Any, values: Floats) -> Floats:
        nodes = connectivity(term, term.get_virtual_variable())
        return np.asarray(np.bincount(nodes.ravel(), values.ravel(), self.lithium.c.n_dof), float)

    def _inflows(self, term: Any) -> Floats:
        values = term.evaluate(mode="weak", standalone=False)[0]
        return np.asarray(self._inwards * self._at_nodes(term, values))

    def surface_soc(self) -> float:
        return float(self.node_areas @ self.lithium.c()) / (self.area * self.lithium.c_max)

    def impose(self, rate: float) -> None:
        area = self.area + sum(term.faces.areas.sum() for term in self._wetted)
        inflows = np.zeros(self.lithium.c.n_dof)
        for term in (*self._surfaces, *self._wetted):
            term.set_amplitude(rate * self.lithium.capacity / area)
            inflows += self._inflows(term)
        self._excess = inflows.sum() / self.lithium.capacity - rate
        inflows[self.lithium.c.eq_map.eq_ebc] = 0.0
        self.cut_off.impose(inflows)

    def uptake(self, reactions: Floats) -> Uptake:
        prescribed = reactions[self.lithium.c.eq_map.eq_ebc].sum()
        cut_off = reactions.sum() - prescribed - self.cut_off.shut_inflow()
        added = prescribed + sum(self._inflows(term).sum() for term in self._added)
        capacity = self.lithium.capacity
        return Uptake(float(cut_off / capacity), float(self._excess + added / capacity))
