"""A cycled particle's SfePy problem, seen through its variables c, u, p and d and its terms."""

from typing import Any

import numpy as np

from ..terms.compiled import Floats
from ..terms.diffusion import StorageTerm
from ..terms.elasticity import DegradedElasticityTerm
from ..terms.history import History
from ..terms.material import C_MAX
from ..terms.phase_field import FatiguePhaseFieldTerm
from ..terms.surface_load import SurfaceLoadTerm
from ..terms.wetting import WettedCrackTerm
from .parts import connectivity


class Particle:
    def __init__(self, problem: Any) -> None:
        self.problem, self.variables = problem, problem.equations.variables
        self.terms = [term for equation in problem.equations for term in equation.terms]
        self.storage = self._only(StorageTerm)
        self.elasticity = self._only(DegradedElasticityTerm)
        self.phase_field = self._only(FatiguePhaseFieldTerm)
        self.c, self.d = self.storage.by_role["c"], self.phase_field.by_role["d"]
        self.history: History = self.phase_field.history
        self.c_span, self.d_span = (self.variables.di.indx[v.name] for v in (self.c, self.d))
        self.c_max = float(self.storage.law().values[..., C_MAX].max())

        self.inflow = self._only(SurfaceLoadTerm, test=self.c.dual_var_name)
        facets = connectivity(self.inflow, self.inflow.by_role["test"])
        areas = self.inflow.evaluate(mode="weak", standalone=False)[0] / self.inflow.sign
        self.node_areas = np.bincount(facets.ravel(), areas.ravel(), self.c.n_dof)
        self.surface_nodes = np.unique(facets)
        inputs = self.storage.inputs()[1]
        shares = inputs.weight @ inputs.c.basis
        self.node_volumes = np.bincount(inputs.c.conn.ravel(), shares.ravel(), self.c.n_dof)
        self.volume, self.area = float(self.node_volumes.sum()), float(self.node_areas.sum())
        self.wetting = next((t for t in self.terms if isinstance(t, WettedCrackTerm)), None)
        self.variables.advance(problem.ts)  # gives c its earlier value

    def _only(self, kind: Any, test: str | None = None) -> Any:
        found = [
            t for t in self.terms if isinstance(t, kind) and test in (None, t.get_virtual_name())
        ]
        if len(found) != 1:
            raise ValueError(f"ts.cycling needs exactly one {kind.name} term, not {len(found)}")
        return found[0]

    def state(self) -> Floats:
        return np.array(self.variables.vec)

    def set_state(self, state: Floats) -> None:
        self.variables.set_state(state)

    def soc(self) -> float:
        return float(self.node_volumes @ self.c()) / (self.volume * self.c_max)

    def surface_soc(self) -> float:
        return float(self.node_areas @ self.c()) / (self.area * self.c_max)

    def find_wetted_faces(self) -> None:
        if self.wetting is not None:
            self.wetting.advance(self.problem.ts)

    def inflows(self) -> Floats:
        """What the imposed current brings to each node."""
        areas = self.node_areas
        if self.wetting is not None:
            faces = self.wetting.faces
            nodes = self.wetting.inputs()[1].c.conn[faces.cells]
            areas = areas + np.bincount(nodes.ravel(), faces.areas.ravel(), len(areas))
        return np.asarray(-self.inflow.sign * areas)

    def spread(self, concentration: Floats) -> float:
        """The mean absolute deviation over the volume, as an SOC."""
        deviation = concentration - self.node_volumes @ concentration / self.volume
        return float(self.node_volumes @ np.abs(deviation)) / (self.volume * self.c_max)

    def damage_change(self, before: Floats, after: Floats) -> float:
        return float(np.abs(after[self.d_span] - before[self.d_span]).max())

    def set_step(self, base: Floats, span: float, soc_rate: float) -> None:
        """Make dc/dt mean (c - base) / span, under the inflow that gives `soc_rate`."""
        self.c(step=-1)[:] = base
        self.c.dt = span
        self.c.invalidate_evaluate_cache(step=-1)
        for term in self.terms:
            term.dt = span
        area = self.area + (0.0 if self.wetting is None else self.wetting.faces.areas.sum())
        self.inflow.sign = -soc_rate * self.c_max * self.volume / area
        if self.wetting is not None:
            self.wetting.sign = self.inflow.sign

    def accept(self) -> None:
        for term in self.terms:
            # SfePy's clock stays at step 0 here, which the phase field takes for an unsolved start.
            term.advance(None if term is self.phase_field else self.problem.ts)
