"""A meshed particle: its triangles, or its surface from three sides."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..meshing.cells import SimplexMesh
from ..terms.arrays import Floats
from .figures import as_png, new_figure


def write_preview(path: Path, mesh: SimplexMesh, crystal_axes: Floats | None = None) -> None:
    """`crystal_axes` is `[sorted group, crystal axis, body axis]`, for a 2D mesh."""
    figure = _flat(mesh, crystal_axes) if mesh.dim == 2 else _from_three_sides(mesh)
    path.write_bytes(as_png(figure))


def _cell_colours(mesh: SimplexMesh) -> Floats:
    groups, number = mesh.numbered_groups()
    if len(groups) == 1:
        return np.tile([0.62, 0.76, 0.92], (len(number), 1))
    return np.random.default_rng(0).uniform(0.45, 1.0, (len(groups), 3))[number]


def _flat(mesh: SimplexMesh, crystal_axes: Floats | None) -> Any:
    figure = new_figure(7, 7)
    axes = figure.subplots()
    if mesh.groups is None:
        axes.triplot(*1e6 * mesh.points.T, mesh.cells, linewidth=0.3)
    else:
        _draw_grains(axes, mesh, crystal_axes)
    axes.set(xlabel="x (µm)", ylabel="y (µm), down the image", aspect="equal")
    axes.invert_yaxis()
    return figure


def _draw_grains(axes: Any, mesh: SimplexMesh, crystal_axes: Floats | None) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    points, number, colours = 1e6 * mesh.points, mesh.numbered_groups()[1], _cell_colours(mesh)
    if crystal_axes is not None:
        c_axes, areas = crystal_axes[:, 2], 1e12 * mesh.signed_volumes()
        colours, sizes = 0.35 + 0.65 * np.abs(c_axes[number]), np.bincount(number, areas)
        moments = [np.bincount(number, areas * x) for x in points[mesh.cells].mean(axis=1).T]
        centres, half = (moments / sizes).T, 0.35 * np.sqrt(sizes)[:, None] * c_axes[:, :2]
        bars = np.stack([centres - half, centres + half], axis=1)
        axes.add_collection(LineCollection(bars, colors="black", linewidths=1.5, zorder=3))
        axes.set_title("c axes as bars; red is c along x, green along y, and blue out of the plane")
    axes.add_collection(
        PolyCollection(
            points[mesh.cells], facecolors=colours, edgecolors=0.85 * colours, linewidths=0.2
        )
    )
    axes.add_collection(LineCollection(points[mesh.interfaces()], colors="0.2", linewidths=0.6))
    axes.autoscale()


def _from_three_sides(mesh: SimplexMesh) -> Any:
    from matplotlib.collections import PolyCollection

    corners = 1e6 * mesh.points[mesh.boundary()]
    nearest = KDTree(1e6 * mesh.points[mesh.cells].mean(axis=1)).query(corners.mean(axis=1))[1]
    unlit = _cell_colours(mesh)[nearest]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    figure = new_figure(12, 4.2)
    for axes, view in zip(figure.subplots(1, 3), ([0, 1, 2], [1, 2, 0], [2, 0, 1]), strict=True):
        far_to_near = np.argsort(corners[:, :, view[2]].mean(axis=1))
        light = 0.3 + 0.7 * np.clip(normals[far_to_near][:, view] @ [-0.45, 0.5, 0.74], 0.0, 1.0)
        colours = light[:, None] * unlit[far_to_near]
        faces = corners[far_to_near][:, :, view[:2]]
        axes.add_collection(
            PolyCollection(
                list(faces), facecolors=colours, edgecolors=0.6 * colours, linewidths=0.2
            )
        )
        axes.set(xlabel=f"{'xyz'[view[0]]} (µm)", ylabel=f"{'xyz'[view[1]]} (µm)", aspect="equal")
        axes.autoscale()
    return figure
