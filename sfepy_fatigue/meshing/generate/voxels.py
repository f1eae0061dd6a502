"""A mesh for a particle of a scan."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...errors import InputError
from ...inputs.scans.particles import ScannedParticle
from ...inputs.scans.voids import pieces
from ...terms.arrays import Floats, Indices
from ..adapt.refining import refined
from ..cells import SimplexMesh
from ..shells import enclosed_volume
from .outlines import fill_outline
from .surfaces import level_surface, smooth_surface
from .volume import CELLS_PER_CUBE, check_cell_count, fill_surface

#: Smoothing that takes or adds more than this share of the voxels leaves another body.
MOST_CHANGE = 0.25
#: In voxels: the least wall between a pore and the outside.
THINNEST_WALL = 1.5
#: In 2D, cells between grains are split down to a pixel, or to this share of the particle's width.
FINEST_AT_GRAINS = 0.003
#: Over a grid's step: the longest edge of its triangles, and the mean edge of its tetrahedra.
EDGE_PER_SIDE = {2: 1.42, 3: 1.26}
#: Cells across a 2D image that is meshed whole.
FEWEST_ACROSS = 50


class MeshedParticle(NamedTuple):
    mesh: SimplexMesh
    #: Masks in the particle's box, of the voxels that the mesh holds, and of its cavities.
    inside: Indices
    cavities: Indices
    #: The voxels that it holds outside that box.
    beyond: int


def mesh_voxels(
    particle: ScannedParticle,
    spacing: Floats,
    edge: float | None,
    smoothing: float,
    pores: Indices | None = None,
    cracks: Indices | None = None,
) -> MeshedParticle:
    """Cells of mean `edge`, placed as in the image, with x across a slice. 2D needs no `edge`.

    The mask `pores` stays hollow, and the mask `cracks` is filled before the smoothing.
    """
    if edge and len(spacing) == 3:
        check_cell_count(CELLS_PER_CUBE * particle.count * spacing.prod() / edge**3)
    origin = (np.array([side.start for side in particle.box]) * spacing)[::-1]
    voxels = particle.voxels if cracks is None else particle.voxels | cracks
    surface, padded = smooth_surface(voxels.T, spacing[::-1], origin, smoothing)
    margin = (padded.shape[0] - voxels.shape[-1]) // 2
    box = (slice(margin, -margin),) * voxels.ndim
    inside, cavities = padded.T[box], np.zeros_like(voxels)
    if (lost := (voxels & ~inside).sum() / voxels.sum()) > MOST_CHANGE:
        raise InputError(
            f"smoothing would take {lost:.0%} of the particle, which has thin parts; lower "
            "--smoothing"
        )
    if pores is not None:
        deep = ndimage.distance_transform_edt(padded.T)[box] > THINNEST_WALL
        surface, cavities = _hollowed(surface, pores & deep, spacing, origin)
    if voxels.ndim == 2:
        mesh = fill_outline(surface, edge)
    else:
        assert edge is not None
        mesh = fill_surface(surface, edge, sharp=False)
    if particle.grains is not None:
        mesh = _with_grains(mesh, particle, spacing, origin)
    return MeshedParticle(mesh, inside & ~cavities, cavities, int(padded.sum() - inside.sum()))


def mesh_box(particle: ScannedParticle, spacing: Floats, edge: float | None) -> MeshedParticle:
    """An even grid that fills the image. Cells as small as its voxels have their faces."""
    import skfem

    voxels, dim = np.array(particle.voxels.shape[::-1]), len(spacing)
    extent = voxels * spacing[::-1]
    side = edge / EDGE_PER_SIDE[dim] if edge else extent.min() / FEWEST_ACROSS
    counts = np.ceil(extent / side)
    counts = np.where(1.5 * counts < voxels, counts, voxels * np.ceil(counts / voxels))
    check_cell_count(math.factorial(dim) * counts.prod(), "cells")
    lines = (np.linspace(0.0, end, int(n) + 1) for end, n in zip(extent, counts, strict=True))
    grid = (skfem.MeshTri if dim == 2 else skfem.MeshTet).init_tensor(*lines)
    # As in any image, the first voxel's centre is the origin.
    mesh = SimplexMesh(grid.p.T - spacing[::-1] / 2.0, grid.t.T).tidied()
    mesh = _with_grains(mesh, particle, spacing, np.zeros(dim))
    return MeshedParticle(mesh, particle.voxels, ~particle.voxels, 0)


def _hollowed(
    surface: SimplexMesh, pores: Indices, spacing: Floats, origin: Floats
) -> tuple[SimplexMesh, Indices]:
    """With a wall for each pore. They are barely smoothed, so that close ones do not meet."""
    labels, cavities = pieces(pores)[0], np.zeros_like(pores)
    points, cells = [surface.points], [surface.cells]
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        own = labels[box] == label
        blurred = ndimage.gaussian_filter(np.pad(own.T, 3).astype(float), 0.6)
        if blurred.max() < 0.7:
            continue
        corner = origin + (np.array([side.start for side in box]) - 3)[::-1] * spacing[::-1]
        walls = [
            level_surface(blurred, level, spacing[::-1], corner) for level in (0.5, 0.42, 0.35)
        ]
        wall = min(walls, key=lambda w: abs(enclosed_volume(w) - own.sum() * spacing.prod()))
        cells.append(wall.cells + sum(map(len, points)))
        points.append(wall.points)
        cavities[box] |= own
    return SimplexMesh(np.concatenate(points), np.concatenate(cells)), cavities


def _with_grains(
    mesh: SimplexMesh, particle: ScannedParticle, spacing: Floats, origin: Floats
) -> SimplexMesh:
    """Each cell has the grain of the voxel nearest to its centre."""
    assert particle.grains is not None
    nearest = ndimage.distance_transform_edt(
        ~particle.voxels, spacing, return_distances=False, return_indices=True
    )
    grains = particle.grains[tuple(nearest)].astype(np.int64)

    def grain_at(points: Floats) -> Indices:
        at = np.rint((points - origin)[..., ::-1] / spacing).astype(int)
        return np.asarray(grains[tuple(np.moveaxis(at.clip(0, np.array(grains.shape) - 1), -1, 0))])

    if mesh.dim == 2:
        least = max(spacing.min(), FINEST_AT_GRAINS * np.ptp(mesh.points, axis=0).max())
        mesh = refined(
            mesh, lambda p: (np.ptp(grain_at(p.corners), axis=1) > 0) & (p.sizes() > least)
        ).mesh
    return dataclasses.replace(mesh, groups=grain_at(mesh.points[mesh.cells].mean(axis=1)))
