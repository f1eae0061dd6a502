"""A cylindrical particle with two edge cracks, cycled until they run: a quarter disc.

    sfepy-run problems/cylinder.py -d "c_rate=1, radius=6e-6, n_cycles=50, output_dir='out/a'"

The unknowns are the concentration c, the displacement u, the hydrostatic stress p and the
phase field d. With ends='free' the axial strain ez joins them.
"""

from sfepy_fatigue import cases


def define(**arguments):
    case = cases.cylinder(**arguments)
    ez = "ez" if case.free_ends else None
    equations = {
        "lithium": """dw_storage.i.Omega(solid, q, dc/dt)
                    + dw_stress_diffusion.i.Omega(solid, q, c, p, d)
                    = dw_surface_load.i.Surface(electrolyte, q)""",
        "equilibrium": f"dw_degraded_elasticity.i.Omega(solid, v, u, c, d, {ez}) = 0",
        "hydrostatic stress": f"dw_hydrostatic_stress.i.Omega(solid, r, p, u, c, d, {ez}) = 0",
        "fracture": f"dw_fatigue_phase_field.i.Omega(solid, w, d, u, c, {ez}) = 0",
    }
    if case.free_ends:
        equations["free ends"] = "dw_axial_force.i.Omega(solid, vz, u, c, d, ez) = 0"
    # Kinetics and wetted cracks bring their own terms in place of the uniform flux.
    return case.describe(case.with_surface(equations))
