"""How close the default mesh, coarse meshes and verify's intervals come to the converged life.

python benchmarks/convergence.py defaults [CASE ...]      each default against its extrapolation
python benchmarks/convergence.py intervals [CASE ...]     verify's interval round a coarse run
python benchmarks/convergence.py correction [CASE ...]    coarse meshes with mesh_correction
"""

import math
import statistics
import sys

from harness import finished_run, print_row

from sfepy_fatigue.studies.cluster import Cluster
from sfepy_fatigue.studies.verification import verify

LAYERED_OXIDE = {
    "young_modulus": 140e9,
    "toughness": 3.0,
    "diffusivity": 1e-14,
    "molar_volume": 1.2e-6,
    "c_max": 49000,
}
#: Each is verified over its whole run, and its extrapolated life is the reference.
CASES = {
    "cylinder_3C": ("cylinder", {}),
    "cylinder_1C": ("cylinder", {"c_rate": 1}),
    "free_ends_3C": ("cylinder", {"ends": "free"}),
    "sphere_5C": ("sphere", {}),
    "sphere_3C": ("sphere", {"c_rate": 3}),
    "small_radius": (
        "sphere",
        {"radius": 2e-6, "crack_ratio": 0.06, "c_rate": 25, "n_cycles": 100},
    ),
    "long_crack": (
        "cylinder",
        {"crack_ratio": 0.1, "length_scale": 3e-8, "c_rate": 0.8, "n_cycles": 100},
    ),
    "other_material": (
        "cylinder",
        {
            **LAYERED_OXIDE,
            "ends": "free",
            "length_scale": 2e-8,
            "crack_ratio": 0.03,
            "c_rate": 1,
            "n_cycles": 100,
        },
    ),
}
WIDE = {"length_scale": 5e-8, "crack_ratio": 0.05}
#: Their reference is the life with half the default's cells and tolerances.
VARIANTS = {
    "helmholtz": ("sphere", {**WIDE, "c_rate": 3.5, "helmholtz": True}),
    "AT1": ("sphere", {**WIDE, "c_rate": 4, "crack_model": "AT1"}),
    "logarithmic": ("sphere", {**WIDE, "c_rate": 3.5, "fatigue": "logarithmic"}),
    "narrow_window": ("sphere", {**WIDE, "c_rate": 4, "soc_min": 0.4, "bounded_mobility": True}),
}
HALVED = {"mesh_refinement": 2.0, "step_tolerance": 0.02, "jump_tolerance": 0.3}
MEASURES = {"doubling_cycle": 1, "j_max_over_gc": 1, "crack_length_m": 1e6}


def verified(problem, arguments):
    with Cluster() as cluster:
        return verify(finished_run(problem, **arguments), cluster, say=lambda text: None)


def life(problem, arguments, **more):
    run = finished_run(problem, **arguments, **more, stop_when_doubled=True)
    return run.summary["doubling_cycle"]


def converged_life(name):
    if name in CASES:
        return verified(*CASES[name])["doubling_cycle"]["best"]
    return life(*VARIANTS[name], **HALVED)


def coarse(arguments, share):
    return {**arguments, "mesh_size": share * arguments.get("length_scale", 1e-8)}


def defaults(names):
    print_row("case", *(f"{name}: coarser, default, finer; extrapolated" for name in MEASURES))
    for name in names or CASES:
        found, cells = verified(*CASES[name]), []
        for measure, factor in MEASURES.items():
            values = [run[measure] or math.nan for run in found["runs"]]
            best = found[measure]["best"] or math.nan
            listed = ", ".join(f"{factor * value:.4g}" for value in values)
            cells.append(f"{listed}; {factor * best:.4g} ({values[1] / best - 1:+.1%})")
        print_row(name, *cells, *found["notes"])


def intervals(names):
    print_row("case", "life at h = l/2", "extrapolated", "interval", "converged", "held")
    widths, held = [], 0
    for name in names or {**CASES, **VARIANTS}:
        problem, arguments = {**CASES, **VARIANTS}[name]
        arguments = {**coarse(arguments, 0.5), "stop_when_doubled": True}
        found, true = verified(problem, arguments)["doubling_cycle"], converged_life(name)
        low, high = found["low"] or math.nan, found["high"] or math.nan
        held += low <= true <= high
        widths.append((high - low) / true)
        print_row(
            name, found["value"], found["best"], f"{low} to {high}", true, low <= true <= high
        )
    print(f"held in {held} of {len(widths)}; median width {statistics.median(widths):.0%}")


def correction(names):
    print_row("case", "converged", "h = l/2: plain, corrected", "h = l: plain, corrected")
    for name in names or CASES:
        problem, arguments = CASES[name]
        lives = [
            [
                life(problem, coarse(arguments, share), **on)
                for on in ({}, {"mesh_correction": True})
            ]
            for share in (0.5, 1.0)
        ]
        print_row(name, converged_life(name), *(", ".join(map(str, pair)) for pair in lives))


if __name__ == "__main__":
    {"defaults": defaults, "intervals": intervals, "correction": correction}[sys.argv[1]](
        sys.argv[2:]
    )
