"""A particle's measures: those of each step, those of each cycle, and its fields."""

import numpy as np

from ..meshing.cells import SimplexMesh
from ..solvers.particle import Particle
from ..terms.compiled import Floats, Indices
from ..terms.faces import crack_faces, cracked_nodes
from ..terms.laws import CRACKED
from ..terms.material import LENGTH_SCALE, TOUGHNESS
from .cracked import share_above
from .j_integral import EdgeCrack
from .stress import largest_stresses

#: The radius of the J domain in units of l, where the crack is long enough for it.
J_RADIUS = 8.0


class Gauges:
    def __init__(self, particle: Particle, mesh: SimplexMesh) -> None:
        self.particle, self.mesh = particle, mesh
        values = particle.phase_field.law().values[0, 0]
        self.length_scale, self.toughness = float(values[LENGTH_SCALE]), float(values[TOUGHNESS])
        self.weights = particle.phase_field.inputs()[1].weight
        self.cell_volumes = self.weights.sum(axis=1)
        self.cell_sizes = mesh.local_sizes()
        self.crack = None
        if mesh.dim == 2:
            axis = particle.problem.domain.regions["Axis"].vertices
            self.crack = EdgeCrack(particle.elasticity, np.union1d(particle.surface_nodes, axis))

    def of_step(self) -> dict[str, float]:
        particle, c = self.particle, self.particle.c()
        largest, in_plane = largest_stresses(particle.elasticity)
        row = {
            "soc": particle.soc(),
            "surface_soc": particle.surface_soc(),
            "max_principal_stress_pa": largest,
            "peak_soc": float(c.max()) / particle.c_max,
            "least_soc": float(c.min()) / particle.c_max,
        }
        if self.crack is not None:
            tip = self.crack.tip()
            length = self.crack.length(tip)
            radius = self.length_scale * min(J_RADIUS, max(3.0, length // self.length_scale))
            release = self.crack.energy_release_rate(radius, tip) if length else 0.0
            row.update(max_in_plane_stress_pa=in_plane, j_over_gc=release / self.toughness)
        return row

    def of_cycle(self) -> dict[str, float]:
        phase_field, volume = self.particle.phase_field, self.particle.volume
        cracked = share_above(self.particle.d()[self.mesh.cells], CRACKED)
        ratios = phase_field.toughness_ratios(phase_field.history.fatigue_history)
        coarsest = self.cell_sizes[cracked > 0.0].max(initial=0.0)
        return {
            "cracked_fraction": float(cracked @ self.cell_volumes) / volume,
            **({"crack_length_m": self.crack.length()} if self.crack else {}),
            "mean_toughness_ratio": float(np.vdot(ratios, self.weights)) / volume,
            "h_over_l": float(coarsest) / self.length_scale,
            "crack_area_m2": self._face_area(None),
            "open_crack_area_m2": self._face_area(self.particle.surface_nodes),
        }

    def _face_area(self, reached_from: Indices | None) -> float:
        """Both faces, in the whole particle; for the cylinder, in one metre of its length."""
        inputs = self.particle.phase_field.inputs()[1]
        copies = 1 if self.mesh.dim == 3 else 2 if inputs.law.axisymmetric else 4
        faces = crack_faces(inputs.d, inputs.weight, cracked_nodes(inputs.d, reached_from))
        return copies * float(faces.areas.sum())

    def fields(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """Copies of the fields at the nodes, and of the history as cell means."""
        particle, history = self.particle, self.particle.phase_field.history
        nodal = {
            "concentration": particle.c().copy(),
            "soc": particle.c() / particle.c_max,
            "displacement": particle.elasticity.values("u").reshape(-1, self.mesh.dim).copy(),
            "phase_field": particle.d().copy(),
            "hydrostatic_stress": particle.variables["p"]().copy(),
        }
        at_points = {
            "history_energy": history.peak_energy,
            "fatigue_history": history.fatigue_history,
            "toughness_ratio": particle.phase_field.toughness_ratios(history.fatigue_history),
        }
        means = {
            n: (v * self.weights).sum(axis=1) / self.cell_volumes for n, v in at_points.items()
        }
        return nodal, means
