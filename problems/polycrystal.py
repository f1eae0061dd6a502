"""A particle of grains, which swell differently along their axes and crack their boundaries.

    sfepy-run problems/polycrystal.py -d "grain_size=8e-7, seed=3, output_dir='out/a'"

The material `solid` has each cell's crystal axes, and a weak band along each boundary. Its option
stress_potential makes p the potential σ : dε/dc, which drives lithium in place of the mean stress.
"""

from sfepy_fatigue import cases


def define(**arguments):
    case = cases.polycrystal(**arguments)
    ez = "ez" if case.free_ends else None
    equations = {
        "lithium": """dw_storage.i.Omega(solid, q, dc/dt)
                    + dw_stress_diffusion.i.Omega(solid, q, c, p, d)
                    = dw_surface_load.i.Surface(electrolyte, q)""",
        "equilibrium": f"dw_degraded_elasticity.i.Omega(solid, v, u, c, d, {ez}) = 0",
        "stress potential": f"dw_hydrostatic_stress.i.Omega(solid, r, p, u, c, d, {ez}) = 0",
        "fracture": f"dw_fatigue_phase_field.i.Omega(solid, w, d, u, c, {ez}) = 0",
    }
    if case.free_ends:
        equations["free ends"] = "dw_axial_force.i.Omega(solid, vz, u, c, d, ez) = 0"
    # Kinetics and wetted cracks bring their own terms in place of the uniform flux.
    return case.describe(case.with_surface(equations))
