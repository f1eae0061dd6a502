"""The default polycrystal, a 3D one, and the study of cracking against the depth of charge."""

import numpy as np
from support.harness import OUTPUT, finished_run, print_row, reached_cycles, save
from support.options import command_line, sized

import sfepy_fatigue
from sfepy_fatigue.cli import main
from sfepy_fatigue.views.figures import new_figure

BALL = {"dimension": 3, "radius": 8.3e-7, "length_scale": 1e-7, "discharge_only": True}
CHARGE = "soc_min=0.2, discharge_only=True, " + sized(
    "radius=1.2e-6", "radius=4e-7, length_scale=1.2e-7, step_tolerance=0.2"
)
#: The largest gives one crystal.
GRAINS, SEEDS = sized((4e-7, 8e-7, 3e-6), (5e-7,)), range(sized(5, 2))
SOCS = np.arange(0.85, 0.19, -0.025)


def cracked_at(run, socs):
    return np.interp(socs, run.steps["soc"][::-1], run.steps["cracked_boundary_fraction"][::-1])


def describe(run):
    summary, steps = run.summary, run.steps
    onset = steps["soc"][np.argmax(steps["cracked_boundary_fraction"] > 0.0)]
    shown = ("n_grains", "n_cells", "cycles_computed", "wall_time_s", "warnings")
    print({name: summary[name] for name in shown}, f"first crack at an SOC of {onset:.2f}")
    names = ("cycle", "cracked_boundary_fraction", "intergranular_area_m2", "transgranular_area_m2")
    print_row(*names, "open_crack_area_m2")
    for row in reached_cycles(run, (1, 2, 10, 50, 100)) - 1:
        print_row(*(f"{run.history[name][row]:.3g}" for name in (*names, "open_crack_area_m2")))


def study():
    varied = [f"grain_size={','.join(map(str, GRAINS))}", f"seed={','.join(map(str, SEEDS))}"]
    folder = OUTPUT / "depth_of_charge"
    flags = ["--vary", varied[0], "--vary", varied[1], "-d", CHARGE, "--workers", "1"]
    main(["sweep", "polycrystal", *flags, "-o", str(folder)])
    runs = [sfepy_fatigue.load(path.parent) for path in folder.glob("*/summary.json")]
    figure = new_figure(5.6, 3.6)
    axes = figure.subplots()
    print_row("grains", "% cracked at an SOC of 0.7", 0.5, 0.3, 0.2, "crack length (µm)")
    for size in GRAINS:
        own = [run for run in runs if run.summary["inputs"]["grain_size"] == size]
        curves = 100.0 * np.array([cracked_at(run, SOCS) for run in own])
        shares = 100.0 * np.array([cracked_at(run, [0.7, 0.5, 0.3, 0.2]) for run in own])
        columns = [*shares.T, 1e6 * np.array([run.summary["total_crack_length_m"] for run in own])]
        count = own[0].summary["n_grains"]
        print_row(count, *(f"{c.mean():.1f} ± {c.std(ddof=1):.1f}" for c in columns))
        if count > 1:
            axes.plot(SOCS, curves.mean(axis=0), label=f"{count} grains of {1e6 * size:g} µm")
            axes.fill_between(SOCS, curves.min(axis=0), curves.max(axis=0), alpha=0.25)
    axes.set(xlabel="Lithium left (c / c_max)", ylabel="Boundaries cracked (%)", xlim=(0.85, 0.2))
    axes.legend()
    save(figure, "depth_of_charge.png")


if __name__ == "__main__":
    for part in command_line(("default", "3d", "study"), sized(None, ("default", "study"))).parts:
        if part == "study":
            study()
        else:
            describe(finished_run("polycrystal", **(BALL if part == "3d" else {})))
