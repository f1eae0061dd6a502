"""Discs. In the quarter of the cylinder and the sphere, the crack runs inwards along y = 0."""

import math

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ...terms.arrays import Indices
from ..cells import SimplexMesh
from .mesher import Curve, triangles

#: How fast cells grow with the distance from the crack path or the surface.
GROWTH = 0.35
#: Below the surface, in units of the radius.
DEPTH = "Max(0, 1 - Sqrt(x*x + y*y))"
#: In units of the radius: cells at the surface, and the largest.
SURFACE_CELL, LARGEST_CELL = 0.01, 0.04


def quarter_disc(radius: float, crack: float, length_scale: float, size: float) -> SimplexMesh:
    """Cells of `size` along the whole crack path, and as high as they are long."""
    h, width, tip = size / radius, length_scale / radius, 1.0 - crack / radius
    along_path = f"{h:.12f} + {GROWTH} * Max(0, y - {width:.12f})"
    # The first growth, which sets the onset, depends on the field round the initial tip.
    from_tip = f"Max(0, Sqrt((x - {tip:.12f})^2 + y*y) - {4 * width:.12f})"
    background = f"Min(0.04, 0.01 + {GROWTH} * {DEPTH})"
    formula = f"Min({background}, Min({along_path}, {h:.12f} + 0.12 * {from_tip}))"
    return _meshed(radius, formula, [0.0, tip, 1.0], min(h, 0.01))


def sound_disc(radius: float, refinement: float) -> SimplexMesh:
    # Stress is constant in a cell, so its surface value is only as good as the outermost cells.
    return _meshed(radius, f"Min(0.04, 0.003 + 0.1 * {DEPTH}) / {refinement}", [0.0, 1.0], None)


def whole_disc(radius: float, size: float | None, refinement: float) -> SimplexMesh:
    """With cells of `size` at the most, or else with just those that diffusion needs."""
    formula = f"Min({LARGEST_CELL}, {SURFACE_CELL} + {GROWTH} * {DEPTH})"
    formula = formula if size is None else f"Min({formula}, {size / radius:.12f})"
    points = [(1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0), (0.0, 0.0)]
    outline = [Curve(at, (at + 1) % 4, centre=4) for at in range(4)]
    return triangles(points, outline, f"{formula} / {refinement:.12f}", radius)


def _meshed(radius: float, formula: str, stops: list[float], spacing: float | None) -> SimplexMesh:
    """With nodes at the `stops` on y = 0, and evenly between them if they have a `spacing`."""
    pole = len(stops)
    path = [
        Curve(at, at + 1, n_nodes=math.ceil(length / spacing - 1e-9) + 1 if spacing else None)
        for at, length in enumerate(np.diff(stops))
    ]
    outline = [*path, Curve(pole - 1, pole, centre=0), Curve(pole, 0)]
    return triangles([*((x, 0.0) for x in stops), (0.0, 1.0)], outline, formula, radius)


def curved_outline(mesh: SimplexMesh) -> Indices:
    """The nodes of a quarter disc's outer edge: not those of its axes, nor of holes in it."""
    edges = mesh.boundary()
    on_axes = (np.abs(mesh.points[edges]).max(axis=1) < 1e-9 * mesh.points.max()).any(axis=1)
    edges = edges[~on_axes]
    graph = sp.coo_matrix((np.ones(len(edges)), edges.T), shape=(len(mesh.points),) * 2)
    part = connected_components(graph, directed=False)[1]
    return np.flatnonzero(part == part[mesh.points[:, 0].argmax()])
