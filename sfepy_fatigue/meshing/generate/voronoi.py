"""A made-up round particle of grains: the Voronoi cells of seeded points."""

import math

import numpy as np
from scipy.spatial import KDTree, Voronoi
from scipy.spatial.transform import Rotation

from ...errors import InputError
from ...terms.arrays import Floats, Indices
from ..adapt.refining import Pieces, refined
from ..adapt.sizing import CRACK_CELL, FROM_CRACK, CellSizes
from ..cells import SimplexMesh
from ..child import ChildError, in_child
from .disc import LARGEST_CELL, SURFACE_CELL
from .synthetic import sphere_surface
from .volume import CELLS_PER_CUBE, check_cell_count, fill_surface

MOST_GRAINS = 5000
#: A radial grain is this many times as long as it is wide.
ELONGATION = 4.0
#: Rounds of Lloyd's method, which take out the slivers among random cells but leave them uneven.
ROUNDS = 3


def grain_centres(dim: int, size: float, radial: bool, rng: np.random.Generator) -> Floats:
    """In the unit ball. `size` is the diameter of a ball of a grain's mean volume."""
    if (count := max(1, round((2.0 / size) ** dim))) > MOST_GRAINS:
        raise InputError(f"that makes {count:,} grains, over the limit of {MOST_GRAINS:,}")
    if not radial:
        depths = rng.random((200 * count, 1)) ** (1.0 / dim)
        return _spread(depths * _directions(dim, 200 * count, rng), count)
    n_shells = max(1, round(1.0 / (size * ELONGATION ** (1.0 - 1.0 / dim))))
    counts = np.diff(np.round(count * np.linspace(0.0, 1.0, n_shells + 1) ** dim)).astype(int)
    shells = []
    for shell, own in enumerate(counts):
        ways = _spread(_directions(dim, 200 * own, rng), own)
        # The scatter keeps a shell's grains from all meeting in one point.
        depth = (shell + 0.5) / n_shells + 0.01 * size * rng.normal(size=(own, 1))
        shells.append(depth * ways / np.linalg.norm(ways, axis=1, keepdims=True))
    return np.concatenate(shells)


def _directions(dim: int, count: int, rng: np.random.Generator) -> Floats:
    ways = rng.normal(size=(count, dim))
    return np.asarray(ways / np.linalg.norm(ways, axis=1, keepdims=True))


def _spread(samples: Floats, count: int) -> Floats:
    centres = samples[:count]
    for _ in range(ROUNDS if count else 0):
        nearest = KDTree(centres).query(samples)[1]
        sums = np.column_stack([np.bincount(nearest, x, count) for x in samples.T])
        centres = sums / np.maximum(np.bincount(nearest, minlength=count), 1)[:, None]
    return centres


def textured_axes(centres: Floats, radial: bool, rng: np.random.Generator) -> Floats:
    """`[grain, crystal axis, body axis]`. In 2D, c is in the plane. `radial` turns a outward."""
    count, dim = centres.shape
    if dim == 3 and not radial:
        return np.asarray(Rotation.from_quat(rng.normal(size=(count, 4))).as_matrix())
    a = centres / np.linalg.norm(centres, axis=1)[:, None] if radial else _directions(2, count, rng)
    a = np.pad(a, [(0, 0), (0, 3 - dim)])
    c = np.cross(a, np.eye(3)[2] if dim == 2 else _directions(3, count, rng))
    c /= np.linalg.norm(c, axis=1, keepdims=True)
    return np.stack([a, np.cross(c, a), c], axis=1)


def grained_ball(
    radius: float, centres: Floats, sizes: CellSizes, size: float | None
) -> SimplexMesh:
    """Each cell's group is its grain, from 1. Cells are of `size`, or else fine at boundaries."""
    dim, tree = sizes.dim, KDTree(radius * centres)
    fine = (size or CRACK_CELL[dim] * sizes.length_scale) / sizes.refinement
    if len(centres) > 1 or size:
        # Each grain has about so much boundary, with three cells' width or more beside it.
        near = min(1.0, 1.0 if size else 8.0 * fine * len(centres) ** (1.0 / dim) / radius)
        cells = 7.3 if dim == 2 else 4.2 * CELLS_PER_CUBE
        check_cell_count(near * cells * (radius / fine) ** dim, "cells")
    if dim == 2:
        mesh = _cut_disc(radius, centres, sizes, fine, even=bool(size))
    else:
        coarse = fine if size else max(radius / 7.0 / sizes.refinement, fine)
        mesh = fill_surface(sphere_surface(radius), coarse, sharp=False)
        if len(centres) > 1 and not size:

            def too_coarse(pieces: Pieces) -> Indices:
                return sizes.too_coarse_beside(lambda x: _to_bisectors(tree, x), pieces)

            mesh = refined(mesh, too_coarse).mesh
    groups = 1 + tree.query(mesh.points[mesh.cells].mean(axis=1))[1]
    return SimplexMesh(mesh.points, mesh.cells, groups)


def _to_bisectors(tree: KDTree, points: Floats) -> Floats:
    distances, nearest = tree.query(points, min(4, tree.n))
    apart = np.linalg.norm(tree.data[nearest[:, 1:]] - tree.data[nearest[:, :1]], axis=2)
    return np.asarray(((distances[:, 1:] ** 2 - distances[:, :1] ** 2) / (2.0 * apart)).min(axis=1))


def _cut_disc(
    radius: float, centres: Floats, sizes: CellSizes, fine: float, even: bool
) -> SimplexMesh:
    """The boundaries are edges of cells."""
    lines, per_cell = _ridges(centres), 1.0 / sizes.refinement
    rim = f"{2 * SURFACE_CELL * per_cell:.9f} + 0.35 * Max(0, 1 - Sqrt(x*x + y*y))"
    formula = f"Min({LARGEST_CELL * per_cell:.9f}, {rim})"
    if even:
        formula = f"Min({formula}, {fine / radius:.9f})"
    elif lines:
        away = f"Max(0, F1 - {sizes.length_scale / radius:.9f})"
        formula = f"Min({formula}, {fine / radius:.9f} + {FROM_CRACK[2] * per_cell:.9f} * {away})"
    try:
        points, cells = in_child("with_gmsh.py", "cut_disc", lines, formula, fine / radius)
    except ChildError as error:
        raise InputError(f"gmsh cannot mesh these grains ({error}); try another seed") from None
    return SimplexMesh(radius * points, cells).tidied()


def _ridges(centres: Floats) -> list[list[list[float]]]:
    """The boundaries in the unit disc, each reaching a little past its rim."""
    far = 10.0 * np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
    cells, lines = Voronoi(np.concatenate([centres, far])), []
    for grains, ends in zip(cells.ridge_points, cells.ridge_vertices, strict=True):
        if grains.max() >= len(centres):
            continue
        start, end = cells.vertices[ends]
        step = end - start
        middle = -(start @ step) / (step @ step)
        half = math.sqrt(max(0.0, middle**2 + (1.01 - start @ start) / (step @ step)))
        shares = np.clip([middle - half, middle + half], 0.0, 1.0)
        if np.ptp(shares) * np.linalg.norm(step) > 1e-6:
            lines.append((start + np.outer(shares, step)).tolist())
    return lines
