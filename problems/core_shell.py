"""A swelling core that damages its inert shell, through SfePy's imperative API.

    python problems/core_shell.py

An axisymmetric sphere with two materials, in µm and GPa. The concentration is prescribed.
"""

import numpy as np
from sfepy.base.base import output
from sfepy.discrete import Equation, Equations, FieldVariable, Integral, Material, Problem
from sfepy.discrete.conditions import Conditions, EssentialBC
from sfepy.discrete.fem import FEDomain, Field, Mesh
from sfepy.solvers import solver_table
from sfepy.terms import Term

from sfepy_fatigue import example_mesh


def swell(socs):
    """Yields the problem, solved, at each of the core's states of charge in turn."""
    domain = FEDomain("particle", Mesh.from_file(example_mesh("core_shell.vtu")))
    omega = domain.create_region("Omega", "all")
    domain.create_region("Core", "cells of group 1")
    domain.create_region("Shell", "cells of group 2")
    axis = domain.create_region("Axis", "vertices in (x < 1e-9)", "facet")
    equator = domain.create_region("Equator", "vertices in (y < 1e-9)", "facet")

    core_and_shell = {
        "young_modulus": (93.0, 170.0),
        "poisson_ratio": (0.3, 0.24),
        "molar_volume": (0.08, 0.0),
        "reference_concentration": (0.0, 0.0),
        "toughness": (0.01, 0.005),
        "length_scale": (0.06, 0.06),
    }
    values = {name: {"Core": a, "Shell": b} for name, (a, b) in core_and_shell.items()}
    solid = Material("solid", values=values, flags={"geometry": "axisymmetric"})

    displacement = Field.from_args("displacement", np.float64, "vector", omega, approx_order=2)
    scalar = Field.from_args("scalar", np.float64, "scalar", omega, approx_order=1)
    u = FieldVariable("u", "unknown", displacement, order=0)
    v = FieldVariable("v", "test", displacement, primary_var_name="u")
    d = FieldVariable("d", "unknown", scalar, order=1)
    w = FieldVariable("w", "test", scalar, primary_var_name="d")
    c = FieldVariable("c", "parameter", scalar, primary_var_name="(set-to-None)")

    at = Integral("i", order=4), omega
    names = {"solid": solid, "u": u, "v": v, "d": d, "w": w, "c": c}
    equilibrium = Term.new("dw_degraded_elasticity(solid, v, u, c, d)", *at, **names)
    fracture = Term.new("dw_fatigue_phase_field(solid, w, d, u, c)", *at, **names)
    equations = Equations([Equation("equilibrium", equilibrium), Equation("fracture", fracture)])
    problem = Problem("core_shell", equations=equations)
    symmetry = [
        EssentialBC("axis", axis, {"u.0": 0.0}),
        EssentialBC("equator", equator, {"u.1": 0.0}),
    ]
    problem.set_bcs(ebcs=Conditions(symmetry))
    linear_solver = solver_table["ls.block_pardiso"]({})
    problem.set_solver(solver_table["nls.monolithic"]({}, lin_solver=linear_solver))

    state = None
    for soc in socs:
        c.set_constant(soc)
        state = problem.solve(state, save_results=False)()
        yield problem


if __name__ == "__main__":
    output.set_output(quiet=True)
    socs = np.linspace(0.05, 0.3, 6)
    for soc, problem in zip(socs, swell(socs), strict=True):
        print(f"SOC {soc:.2f}: largest damage {problem.get_variables()['d']().max():.3f}")
