"""A single-edge-notched plate, pulled until it breaks or cycled until it tires. Units: mm, kN.

    sfepy-run problems/notched_plate.py
    sfepy-run problems/notched_plate.py -d "n_cycles=200, mesh='my_plate.msh'"

Mechanics and phase field only. The force at each step goes to force.csv in `output_dir`.
"""

from pathlib import Path

import numpy as np

from sfepy_fatigue import InputError, example_mesh, read_mesh


def define(n_cycles=0, mesh=None, length_scale=None, output_dir="output/notched_plate"):
    table = Path(output_dir, "force.csv")
    if table.exists():
        raise InputError(f"'{table}' exists; remove it or choose another output_dir")
    mesh = read_mesh(mesh or example_mesh("notched_plate.vtu"))
    bottom, top = mesh.get_bounding_box()[:, 1]
    if n_cycles:
        pulls = [0.0, *0.001 * np.tile([1, 2, 1, 0, -1, -2, -1, 0], n_cycles)]
    else:
        pulls = [*1e-4 * np.arange(50), *(0.005 + 1e-5 * np.arange(100))]

    def record_force(problem, ts, variables):
        # By virtual work, the force times the height is the integral of the stress yy.
        stress = problem.evaluate("ev_degraded_stress.i.Omega(steel, u, None, d)", verbose=False)
        with table.open("a") as file:
            file.write("step,displacement_mm,force_kn\n" * (ts.step == 0))
            file.write(f"{ts.step},{pulls[ts.step]:.6g},{stress[1] / (top - bottom):.8g}\n")

    steel = {
        "young_modulus": 210.0,
        "poisson_ratio": 0.3,
        "toughness": 0.0027,
        "length_scale": length_scale or (0.004 if n_cycles else 0.015),
        ".split": "none",
        ".fatigue": "asymptotic" if n_cycles else "off",
    }
    return {
        "filename_mesh": mesh,
        "regions": {
            "Omega": "all",
            "Bottom": (f"vertices in (y < {bottom + 1e-6:.9f})", "facet"),
            "Top": (f"vertices in (y > {top - 1e-6:.9f})", "facet"),
        },
        "fields": {"displacement": ("real", 2, "Omega", 1), "damage": ("real", 1, "Omega", 1)},
        "variables": {
            "u": ("unknown field", "displacement", 0),
            "v": ("test field", "displacement", "u"),
            "d": ("unknown field", "damage", 1),
            "w": ("test field", "damage", "d"),
        },
        "materials": {"steel": (steel,)},
        "ebcs": {
            "held": ("Bottom", {"u.all": 0.0}),
            "pulled": ("Top", {"u.1": "pull"}),
        },
        "functions": {"pull": (lambda ts, coors, **_: np.full(len(coors), pulls[ts.step]),)},
        "integrals": {"i": 2},
        "equations": {
            "equilibrium": "dw_degraded_elasticity.i.Omega(steel, v, u, None, d) = 0",
            "fracture": "dw_fatigue_phase_field.i.Omega(steel, w, d, u) = 0",
        },
        "solvers": {
            "ls": ("ls.block_pardiso", {}),
            "newton": ("nls.monolithic", {}),
            "ts": ("ts.simple", {"n_step": len(pulls), "quasistatic": True}),
        },
        "options": {"output_dir": output_dir, "step_hook": record_force, "save_times": 11},
    }
