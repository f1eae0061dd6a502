"""A particle's SfePy problem description, but for its equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sfepy.base.base import output

from ..battery.circuit import FARADAY
from ..errors import InputError
from ..inputs.protocols.steps import Protocol
from ..materials.properties import GAS_CONSTANT, material_cautions, term_values, typical
from ..meshing.adapt.sizing import CellSizes
from ..meshing.cells import SimplexMesh
from ..meshing.sharing import shared_out
from ..results.checkpoint import Checkpoint
from ..settings.reading import Settings
from ..solvers.linear.assemblers import mesh_cells
from ..terms.arrays import Floats, Indices
from ..terms.butler_volmer import OPTION_ROLES
from ..terms.kernels.material import OPTIONS
from .composition import Composition
from .initial_cracks import InitialCracks

#: The initial crack is H = SEED_ENERGY exp(-(s / (SEED_WIDTH l))²), in J/m³.
SEED_ENERGY, SEED_WIDTH, HELMHOLTZ_SEED_WIDTH = 1e12, 0.1, 0.25
#: That of the result folder. Any other, as from --format, is written besides.
FIELD_FORMAT = "vtu"
KINETIC_TERMS = ("dw_butler_volmer", "dw_electrode_potential")
POWDER = (
    "this case has no grains, so the crystal counts as an isotropic powder with its mean swelling "
    "and stiffness, and its diffusivity along a; problems/polycrystal.py has grains"
)


@dataclass
class Case:
    name: str
    settings: Settings
    protocol: Protocol
    mesh: SimplexMesh
    initial_cracks: InitialCracks
    checkpoint: Checkpoint | None
    regions: dict[str, Any]
    supports: dict[str, Any]
    geometry: str = "plane-strain"
    free_ends: bool = False
    #: Whether the mesh is a quarter disc, which stands for its mirror images too.
    quarter: bool = False
    #: Those to which the mesh adapts, if it does.
    cell_sizes: CellSizes | None = None
    #: Without one, the particle is all of the settings' material.
    given_composition: Composition | None = None
    functions: dict[str, Callable[..., Any]] = field(default_factory=dict)
    #: Extra entries for summary.json. Those under "notes" are printed when the run ends.
    facts: dict[str, Any] = field(default_factory=lambda: {"notes": []})
    warnings: dict[str, str] = field(default_factory=dict)
    #: Arrays that a checkpoint keeps beside the mesh, since their file may be gone on resuming.
    from_files: dict[str, Floats] = field(default_factory=dict)
    #: Whether each process of MPI gets a part of the first one's mesh.
    is_distributed: bool = False

    def __post_init__(self) -> None:
        self.composition = self.given_composition or Composition(self.settings, self.mesh)
        if getattr(self.settings, "powder", False):
            self.facts["notes"].append(POWDER)
        self.warnings.update({**material_cautions(self.settings), **self.protocol.warnings})
        self.facts["notes"] = list(dict.fromkeys([*self.facts["notes"], *self.protocol.notes]))

    @property
    def wetted_cracks(self) -> bool:
        return bool(self.settings.wetted_cracks)

    @property
    def kinetics(self) -> bool:
        return bool(self.settings.kinetics)

    @property
    def converged(self) -> bool:
        """Whether mesh and steps are chosen for accuracy, and not to repeat the paper's."""
        return self.settings.mesh_size is None

    def describe(self, equations: Mapping[str, str]) -> dict[str, Any]:
        """What `define()` returns to SfePy."""
        settings, dim = self.settings, self.mesh.dim
        self._check_terms(" ".join(equations.values()))
        quiet = output.get_output_function().__name__ == "output_none"
        if not settings.verbose and output.get_output_function().__name__ == "output_screen":
            output.set_output(quiet=True)
        scalar, constant = ("real", 1, "Omega", 1), ("real", 1, "Omega", 0, "L2", "constant")
        # Their order is the order of the block sweeps.
        unknowns = [
            ("c", "q", "concentration", scalar),
            *[("V", "vV", "potential", constant)] * self.kinetics,
            ("u", "v", "displacement", ("real", dim, "Omega", 1)),
            *[("ez", "vz", "axial_strain", constant)] * self.free_ends,
            ("p", "r", "hydrostatic_stress", scalar),
            ("d", "w", "phase_field", scalar),
        ]
        fields, variables = {}, dict[str, Any]()
        for order, (unknown, test, name, space) in enumerate(unknowns):
            fields[name] = space
            variables[unknown] = ("unknown field", name, order, *[1] * (unknown == "c"))
            variables[test] = ("test field", name, unknown)
        return {
            "filename_mesh": (shared_out if self.is_distributed else SimplexMesh.for_sfepy)(
                self.mesh, self.name
            ),
            "regions": {"Omega": "all", **self.regions},
            "fields": fields,
            "variables": variables,
            "functions": {n: (f,) for n, f in {**self.functions, "solid": self.solid}.items()},
            "materials": {
                "solid": "solid",
                "electrolyte": (
                    {"load": 1.0, ".geometry": self.geometry, ".open_surface": "Surface"},
                ),
            },
            "ebcs": self.supports,
            "ics": {"start": ("Omega", {"c.0": settings.initial_soc * settings.c_max})},
            "integrals": {"i": 2},
            "equations": dict(equations),
            "solvers": {
                "ls": ("ls.block_pardiso", {"blocks": settings.block_solver}),
                "newton": (
                    "nls.monolithic",
                    {"tolerance": settings.solver_tolerance, "scales": self._scales()},
                ),
                "ts": ("ts.cycling", {"case": self, "quiet": quiet}),
            },
            "options": {
                "output_dir": settings.output_dir,
                "output_format": FIELD_FORMAT,
                "active_only": False,
                "allow_empty_regions": self.is_distributed,
            },
        }

    def _check_terms(self, equations: str) -> None:
        if any((term in equations) != self.kinetics for term in KINETIC_TERMS):
            raise InputError(
                f"kinetics=True, or a voltage, and the terms {' and '.join(KINETIC_TERMS)} go "
                "together; copy their lines from the problem files of: sfepy-fatigue init DIR"
            )
        if not self.kinetics and self.wetted_cracks != ("dw_wetted_crack" in equations):
            raise InputError(
                "wetted_cracks=True and the term dw_wetted_crack go together; use both"
            )

    def _scales(self) -> dict[str, float]:
        """Stress follows the spread of c, not its size, so that sets each field's scale."""
        s = self.settings
        size = float(np.ptp(self.mesh.points, axis=0).min())
        usual = {name: typical(value) for name, value in term_values(s).items()}
        spread = min(0.1, max(1e-3, 0.1 * self.protocol.peak_rate * size**2 / usual["diffusivity"]))
        swelling, misfit = usual["molar_volume"], 0.0
        if self.composition.by_potential:
            # Grains or materials strain each other at a uniform concentration too.
            swelling = self.composition.largest_swelling() / s.c_max
            misfit = 0.1 * swelling * s.c_max
        strain = max(swelling * s.c_max * spread, misfit, 1e-6)
        scales = {
            "c": 10 * spread * s.c_max,
            "u": strain * size,
            "p": 10
            * strain
            * usual["young_modulus"]
            * (swelling or 1e-9 if self.composition.by_potential else 1.0),
            "d": 1.0,
            **({"V": 1.0} if self.kinetics else {}),
        }
        return {**scales, "ez": strain} if self.free_ends else scales

    def solid(self, ts: Any, coors: Any, mode: str = "", **kwargs: Any) -> dict[str, Any] | None:
        s = self.settings
        if mode == "special":
            fatigue = {True: "asymptotic", False: "off"}.get(s.fatigue, s.fatigue)
            chosen = {name: getattr(s, name) for name in OPTIONS if hasattr(s, name)}
            own = self.composition.special_values()
            if self.kinetics:
                own.update(
                    {name: getattr(s, name) for name in OPTION_ROLES}, open_surface="Surface"
                )
            return {**chosen, **own, "geometry": self.geometry, "fatigue": fatigue}
        if mode != "qp":
            return None
        region, cells = kwargs["term"].region, mesh_cells(kwargs["term"])
        mesh = SimplexMesh.of_sfepy(region.domain.mesh)
        values = {
            name: np.repeat(value, len(coors) // len(cells), axis=0) if np.ndim(value) else value
            for name, value in self.composition.values_in(mesh, cells).items()
        }
        values.update(
            {n: getattr(s, n) for n in ("length_scale", "fatigue_floor", "fatigue_slope")}
        )
        if s.residual_stiffness is not None:
            values["residual_stiffness"] = s.residual_stiffness
        values["reference_concentration"] = s.reference_soc * s.c_max
        values["thermal_energy"] = GAS_CONSTANT * s.temperature
        if self.kinetics:
            values["thermal_voltage"] = values["thermal_energy"] / FARADAY
        if region.kind == "cell":
            values["initial_history"] = self._seed(mesh, cells, coors)
        return {n: v if np.ndim(v) == 3 else np.reshape(v, (-1, 1, 1)) for n, v in values.items()}

    def _seed(self, mesh: SimplexMesh, cells: Indices, points: Floats) -> Floats:
        s = self.settings
        width = (HELMHOLTZ_SEED_WIDTH if s.helmholtz else SEED_WIDTH) * s.length_scale
        # The profile is narrower than a cell, so the quadrature points alone could miss it.
        touched = self.initial_cracks.touched(mesh)[cells]
        distance = self.initial_cracks.distance(points)
        distance[np.repeat(touched, len(points) // len(touched))] = 0.0
        return np.asarray(SEED_ENERGY * np.exp(-((distance / width) ** 2)))
