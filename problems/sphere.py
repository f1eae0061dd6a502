"""A spherical particle with a ring crack on its equator: an axisymmetric quarter disc.

    sfepy-run problems/sphere.py -d "c_rate=3, n_cycles=100, output_dir='out/a'"

The unknowns are the concentration c, the displacement u, the hydrostatic stress p and the
phase field d. The material `solid` tells the terms that the geometry is axisymmetric.
"""

from sfepy_fatigue import cases


def define(**arguments):
    case = cases.sphere(**arguments)
    equations = {
        "lithium": """dw_storage.i.Omega(solid, q, dc/dt)
                    + dw_stress_diffusion.i.Omega(solid, q, c, p, d)
                    = dw_surface_load.i.Surface(electrolyte, q)""",
        "equilibrium": "dw_degraded_elasticity.i.Omega(solid, v, u, c, d) = 0",
        "hydrostatic stress": "dw_hydrostatic_stress.i.Omega(solid, r, p, u, c, d) = 0",
        "fracture": "dw_fatigue_phase_field.i.Omega(solid, w, d, u, c) = 0",
    }
    # Kinetics and wetted cracks bring their own terms in place of the uniform flux.
    return case.describe(case.with_surface(equations))
