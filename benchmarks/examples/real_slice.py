"""A slice of a real particle, in which cracks start by themselves."""

from support.harness import OUTPUT, finished_run, outside_data, print_row, save

from sfepy_fatigue.cli import main
from sfepy_fatigue.views.plots import field_picture

FLAGS = "--voxel-size 0.398um --phase 1 --slice 24 --particle 2 --length-scale 50nm"

if __name__ == "__main__":
    mesh = OUTPUT / "slice.vtu"
    if not mesh.exists():
        main(
            ["mesh", str(outside_data() / "ct/nmc_electrode.tif"), *FLAGS.split(), "-o", str(mesh)]
        )
    run = finished_run("section", mesh=str(mesh), c_rate=0.25)
    names = ("cycle", "crack_count", "crack_length_m", "total_crack_length_m", "fragment_count")
    print_row(*names)
    for row in range(24, 300, 25):
        print_row(*(f"{run.history[name][row]:.3g}" for name in names))
    shown = ("unstable_cycle", "cycles_computed", "n_cells", "wall_time_s", "warnings")
    print({name: run.summary[name] for name in shown})
    save(field_picture(run, 300), "real_slice.png")
