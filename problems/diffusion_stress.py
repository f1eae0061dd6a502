"""Diffusion-induced stress in a sphere that takes up lithium, with SfePy's stock Newton.

    sfepy-run problems/diffusion_stress.py

No damage, quadratic fields, and units in which the radius, the diffusivity, c_max and Young's
modulus are 1, since the stock Newton solver adds up the residuals of all the equations.
"""

from sfepy.base.base import Struct

from sfepy_fatigue import example_mesh

filename_mesh = example_mesh("core_shell.vtu")
regions = {
    "Omega": "all",
    "Axis": ("vertices in (x < 1e-9)", "facet"),
    "Equator": ("vertices in (y < 1e-9)", "facet"),
    "Surface": ("vertices by on_surface", "facet"),
}
functions = {"on_surface": (lambda coors, domain: ((coors**2).sum(axis=1) > 0.9999).nonzero()[0],)}
fields = {
    "concentration": ("real", 1, "Omega", 2),
    "displacement": ("real", 2, "Omega", 2),
    "hydrostatic_stress": ("real", 1, "Omega", 1),
}
variables = {
    "c": ("unknown field", "concentration", 0, 1),
    "q": ("test field", "concentration", "c"),
    "u": ("unknown field", "displacement", 1),
    "v": ("test field", "displacement", "u"),
    "p": ("unknown field", "hydrostatic_stress", 2),
    "r": ("test field", "hydrostatic_stress", "p"),
}
solid = {
    "young_modulus": 1.0,
    "poisson_ratio": 0.3,
    "molar_volume": 0.08,
    "reference_concentration": 0.0,
    "diffusivity": 1.0,
    "thermal_energy": 6e-4,
    ".geometry": "axisymmetric",
}
materials = {"solid": (solid,), "electrolyte": ({"load": 0.5, ".geometry": "axisymmetric"},)}
ebcs = {"axis": ("Axis", {"u.0": 0.0}), "equator": ("Equator", {"u.1": 0.0})}
integrals = {"i": 4}
equations = {
    "lithium": """dw_storage.i.Omega(solid, q, dc/dt) + dw_stress_diffusion.i.Omega(solid, q, c, p)
                = dw_surface_load.i.Surface(electrolyte, q)""",
    "equilibrium": "dw_degraded_elasticity.i.Omega(solid, v, u, c) = 0",
    "hydrostatic stress": "dw_hydrostatic_stress.i.Omega(solid, r, p, u, c) = 0",
}
solvers = {
    "ls": ("ls.block_pardiso", {}),
    "newton": ("nls.newton", {"i_max": 10, "eps_a": 1e-10}),
    "ts": ("ts.simple", {"t1": 0.4, "n_step": 11}),
}


def add_stress(out, problem, variables, extend=False):
    stress = problem.evaluate("ev_degraded_stress.i.Omega(solid, u, c)", mode="el_avg")
    return {**out, "stress": Struct(name="output_data", mode="cell", data=stress)}


options = {"output_dir": "output/diffusion_stress", "post_process_hook": "add_stress"}
