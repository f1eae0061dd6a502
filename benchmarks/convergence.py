"""How close the default mesh, coarse meshes and verify's intervals come to the converged life.

python benchmarks/convergence.py defaults [CASE ...]      each default against its extrapolation
python benchmarks/convergence.py intervals [CASE ...]     verify's interval round a coarse run
python benchmarks/convergence.py correction [CASE ...]    coarse meshes with mesh_correction
"""

import math
import statistics
import sys

from harness import finished_run, print_row

from sfepy_fatigue import load
from sfepy_fatigue.studies.cluster import Cluster
from sfepy_fatigue.studies.extrapolation import extrapolate_cycle
from sfepy_fatigue.studies.verification import levels, verify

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
#: These end when the crack has doubled.
VARIANTS = {
    "helmholtz": ("sphere", {**WIDE, "c_rate": 3.5, "helmholtz": True}),
    "AT1": ("sphere", {**WIDE, "c_rate": 4, "crack_model": "AT1"}),
    "logarithmic": ("sphere", {**WIDE, "c_rate": 3.5, "fatigue": "logarithmic"}),
    "narrow_window": ("sphere", {**WIDE, "c_rate": 4, "soc_min": 0.4, "bounded_mobility": True}),
}
MEASURES = {"doubling_cycle": 1, "j_max_over_gc": 1, "crack_length_m": 1e6}


def verified(problem, arguments):
    with Cluster() as cluster:
        return verify(finished_run(problem, **arguments), cluster, say=lambda text: None)


def life(problem, arguments, **more):
    run = finished_run(problem, **arguments, **more, stop_when_doubled=True)
    return run.summary["doubling_cycle"]


def reference(name):
    """verify's findings for the default mesh."""
    if name in CASES:
        return verified(*CASES[name])
    problem, arguments = VARIANTS[name]
    return verified(problem, {**arguments, "stop_when_doubled": True})


def converged_life(name):
    return reference(name)["doubling_cycle"]["best"]


def coarse_estimate(name, run):
    """verify's for a coarse `run`. Two of its three runs are the reference's too."""
    problem, arguments = {**CASES, **VARIANTS}[name]
    ending = {"stop_when_doubled": True}
    default = finished_run(problem, **arguments, **(ending if name in VARIANTS else {}))
    coarsest, *shared = levels(run, None)
    rows = reference(name)["runs"][:2]
    assert [{key: row[key] for key in coarsest} for row in rows] == shared
    runs = [finished_run(problem, **arguments, **coarsest, **ending)]
    runs += [load(default.folder / row["folder"]) for row in rows]
    lives = [level.summary["doubling_cycle"] for level in runs]
    return extrapolate_cycle(lives, [level.history["crack_length_m"] for level in runs])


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
        run = finished_run(problem, **coarse(arguments, 0.5), stop_when_doubled=True)
        found, true = coarse_estimate(name, run), converged_life(name)
        low, high = found.low or math.nan, found.high or math.nan
        held += low <= true <= high
        widths.append((high - low) / true)
        coarse_life = run.summary["doubling_cycle"]
        print_row(name, coarse_life, found.best, f"{low} to {high}", true, low <= true <= high)
    print(f"held in {held} of {len(widths)}; median width {statistics.median(widths):.0%}")


def correction(names):
    print_row("case", "converged", "h = l/2", "with mesh_correction")
    for name in names or CASES:
        problem, arguments = CASES[name]
        lives = (
            life(problem, coarse(arguments, 0.5), **on) for on in ({}, {"mesh_correction": True})
        )
        print_row(name, converged_life(name), *lives)


if __name__ == "__main__":
    {"defaults": defaults, "intervals": intervals, "correction": correction}[sys.argv[1]](
        sys.argv[2:]
    )
