"""The notched plate from a coarse mesh against a uniformly fine one, pulled and sheared."""

import time

import meshio
import numpy as np
from support.harness import OUTPUT, print_row, save
from support.options import command_line, sized

import sfepy_fatigue
from sfepy_fatigue.meshing.generate.mesher import Curve, triangles
from sfepy_fatigue.shipped import shipped_folder
from sfepy_fatigue.views.figures import new_figure

#: In mm. The first is l/3.75, as on the crack path of the shipped fixed mesh.
FINE = {"tension": 0.004, "shear": 0.005}
PLATE = str(shipped_folder("problems") / "notched_plate.py")


def uniform_mesh(size):
    corners = [(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)]
    points = [*corners, (-0.5, 0.001), (0.0, 0.0), (-0.5, -0.001)]
    mesh = triangles(points, [Curve(at, (at + 1) % 7) for at in range(7)], str(size), 1.0)
    OUTPUT.mkdir(parents=True, exist_ok=True)
    path = OUTPUT / f"plate_{size}.vtu"
    meshio.Mesh(np.pad(mesh.points, [(0, 0), (0, 1)]), [("triangle", mesh.cells)]).write(path)
    return str(path)


def crack_path(run):
    """The mean x of the cracked nodes in each band of y below the notch."""
    fields = meshio.read(max(run.folder.glob("*.vtk")))
    x, y = fields.points[fields.point_data["d"].ravel() > 0.95, :2].T
    bands = np.floor(-y / 0.05)
    return {k: x[bands == k].mean() for k in range(9) if (bands == k).any()}, fields


if __name__ == "__main__":
    loads = command_line(FINE, sized(None, ["shear"])).parts
    print_row("load", "mesh", "cells", "peak force (kN)", "processor seconds")
    for load in loads:
        meshes = {
            "uniform": {"mesh": uniform_mesh(sized(FINE[load], 0.06)), "adaptive": False},
            "adaptive": {"adaptive": True},
        }
        runs = {}
        for name, mesh in meshes.items():
            start, folder = time.process_time(), str(OUTPUT / f"plate_{load}_{name}")
            arguments = {"shear": load == "shear", "output_dir": folder, "overwrite": True, **mesh}
            arguments.update(sized({}, {"length_scale": 0.12}))
            runs[name] = run = sfepy_fatigue.run(PLATE, quiet=True, **arguments)
            peak, seconds = run.steps["force_kn"].max(), round(time.process_time() - start)
            print_row(load, name, run.summary["n_cells"], f"{peak:.4f}", seconds)
        if load == "shear":
            figure, paths = new_figure(10, 5), {n: crack_path(run) for n, run in runs.items()}
            for axes, (name, (path, fields)) in zip(
                figure.subplots(1, 2), paths.items(), strict=True
            ):
                fine = paths["uniform"][0]
                gap = max(
                    (abs(path[k] - fine[k]) for k in path.keys() & fine.keys()), default=np.nan
                )
                print(f"{name}: {len(path)} bands, at most {gap:.4f} mm from the uniform mesh's")
                grid = (*fields.points.T[:2], fields.cells[0].data)
                axes.tripcolor(*grid, fields.point_data["d"].ravel(), cmap="YlOrRd")
                if name != "uniform":
                    axes.triplot(*grid, color="k", linewidth=0.15)
                axes.set(title=name, aspect="equal")
            save(figure, "sheared_plate.png")
