"""The parameter studies of Ai, Wu and Martínez-Pañeda (2022): tables and plots.

python benchmarks/paper.py                 runs what is missing, on every core
python benchmarks/paper.py --no-run        shows the runs as far as they have come
"""

import sys

from harness import OUTPUT, finished, print_row, run_name, save, stored

from sfepy_fatigue.studies.cluster import Cluster
from sfepy_fatigue.views.figures import new_figure
from sfepy_fatigue.views.plots import AGAINST_CYCLES, draw_against_cycles

HELMHOLTZ = {"helmholtz": True, "stop_when_unstable": True}
DISCHARGE = {"fatigue": False, "discharge_only": True}
#: (problem, C-rate where another argument varies, the argument, its values)
CYCLING = [
    ("cylinder", 1, "c_rate", [0.2, 0.5, 1, 2, 3]),
    ("cylinder", 1, "crack_ratio", [0.008, 0.02, 0.04, 0.08, 0.12]),
    ("cylinder", 1, "radius", [3e-6, 4e-6, 5e-6, 6e-6, 8e-6]),
    ("sphere", 2, "c_rate", [0.2, 0.5, 1, 2, 3, 5]),
    ("sphere", 2, "radius", [3e-6, 5e-6, 6e-6, 8e-6, 10e-6]),
]
#: The cases for which the paper's text gives an onset or a critical value.
PUBLISHED = [
    ("cylinder", 1, "c_rate", [0.5, 1, 3]),
    ("cylinder", 1, "crack_ratio", [0.008]),
    ("cylinder", 1, "radius", [4e-6]),
    ("sphere", 2, "c_rate", [2, 3, 5]),
    ("sphere", 2, "radius", [6e-6, 8e-6, 10e-6]),
]
ONE_DISCHARGE = [
    ("cylinder", 5, "c_rate", [5, 10]),
    ("cylinder", 5, "crack_ratio", [0.02, 0.04, 0.08]),
    ("cylinder", 5, "radius", [5e-6, 6e-6, 8e-6]),
    ("sphere", 5, "c_rate", [5, 10]),
]
#: Each changes one thing in a case where we and the paper disagree.
EXPERIMENTS = [
    (problem, {**arguments, "stop_when_unstable": True})
    for problem, arguments in [
        ("cylinder", {"c_rate": 3, "reference_soc": 0.0}),
        ("cylinder", {"c_rate": 1, "fatigue_floor": 0.01}),
        ("cylinder", {"c_rate": 1, "mesh_size": 1e-8}),
        ("cylinder", {"c_rate": 1, "mesh_size": 2.5e-9}),
        ("sphere", {"c_rate": 2, "radius": 10e-6, "mesh_size": 4e-8}),
        ("sphere", {"c_rate": 2, "radius": 8e-6, "mesh_size": 4e-8}),
        ("sphere", {"c_rate": 2, "radius": 6e-6, "mesh_size": 4e-8}),
        ("sphere", {"c_rate": 3, "mesh_size": 4e-8}),
    ]
] + [
    ("cylinder", {**DISCHARGE, "c_rate": 10, "mesh_size": 2.5e-9}),
    ("sphere", {**DISCHARGE, "c_rate": 10, "soc_max": 1.0, "soc_min": 0.0}),
    ("sphere", {**DISCHARGE, "c_rate": 100}),
]
DEFAULTS = {"radius": 5e-6, "crack_ratio": 0.02}


def cases(study, **variant):
    """{value: (problem, arguments)}. Defaults are left out, so that studies share their runs."""
    problem, c_rate, name, values = study
    return {
        value: (
            problem,
            {"c_rate": c_rate, **({} if DEFAULTS.get(name) == value else {name: value}), **variant},
        )
        for value in values
    }


def every_case():
    variants = [(CYCLING, {}), (PUBLISHED, HELMHOLTZ)]
    variants += [(ONE_DISCHARGE, DISCHARGE), (ONE_DISCHARGE, {**DISCHARGE, **HELMHOLTZ})]
    listed = [c for studies, v in variants for s in studies for c in cases(s, **v).values()]
    return {run_name(*case): case for case in listed + EXPERIMENTS}


def run_missing():
    with Cluster() as cluster:
        for wanted in ("cylinder", "sphere"):
            jobs = {
                name: {**arguments, "output_dir": str(OUTPUT / name), "resume": True}
                for name, (problem, arguments) in every_case().items()
                if problem == wanted and not finished(problem, arguments)
            }
            for name, failure in cluster.run(wanted, jobs):
                print(name, failure or "done", flush=True)


def verdict(case):
    result = stored(*case)
    if result is None:
        return "not run"
    summary = result.summary
    remarks = " (coarse cells)" * (summary["h_over_l"] > 1)
    remarks += f" (to cycle {summary['cycles_done']})" * (summary["status"] != "finished")
    if summary["inputs"]["discharge_only"]:
        remarks += f" (J/Gc {result.history['j_max_over_gc'][0]:.2f})"
    return f"{summary['unstable_cycle'] or 'none'}, {1e6 * summary['crack_length_m']:.2f}{remarks}"


def print_tables():
    print("Each entry is the first unstable cycle, and the crack in µm when the run ended.")
    for title, studies, variant in (
        ("300 cycles", PUBLISHED, {}),
        ("one discharge", ONE_DISCHARGE, DISCHARGE),
    ):
        print_row(title, "printed equations", "Helmholtz variant")
        for study in studies:
            helmholtz = cases(study, **variant, **HELMHOLTZ)
            for value, case in cases(study, **variant).items():
                print_row(
                    f"{study[0]}, {study[2]}={value:g}", verdict(case), verdict(helmholtz[value])
                )
    for case in EXPERIMENTS:
        print_row(run_name(*case), verdict(case))


def plot(problem, third_column):
    studies = [study for study in CYCLING if study[0] == problem]
    figure = new_figure(13, 3.3 * len(studies))
    for study, (growth, bars, third) in zip(studies, figure.subplots(len(studies), 3), strict=True):
        factor, label = {
            "c_rate": (1, "{:g}C"),
            "crack_ratio": (1, "a₀/R = {:g}"),
            "radius": (1e6, "R = {:g} µm"),
        }[study[2]]
        runs = {label.format(factor * v): stored(*case) for v, case in cases(study).items()}
        runs = {name: run for name, run in runs.items() if run is not None}
        for axes, column in ((growth, "cracked_fraction"), (third, third_column)):
            draw_against_cycles(axes, runs, column, *AGAINST_CYCLES[column])
        stable, unstable = (
            [100 * run.summary[f"{kind}_fraction"] for run in runs.values()]
            for kind in ("stable", "unstable")
        )
        bars.bar(list(runs), stable, label="stable")
        bars.bar(list(runs), unstable, bottom=stable, label="unstable")
        bars.set_ylabel("Growth of the cracked fraction (%)")
        bars.tick_params(axis="x", labelsize=8, rotation=20)
        bars.legend()
    save(figure, f"{problem}_studies.png")


if __name__ == "__main__":
    if sys.argv[1:] != ["--no-run"]:
        run_missing()
    print_tables()
    plot("cylinder", "j_max_over_gc")
    plot("sphere", "mean_toughness_ratio")
