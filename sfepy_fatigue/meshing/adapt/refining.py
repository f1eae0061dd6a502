"""Splits cells with scikit-fem, and tells where in the old mesh each new cell lies."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...terms.arrays import Floats, Indices
from ..cells import SimplexMesh, mean_edges
from .curving import bulges

#: A 3D cell halves in three passes, so these reach a size ratio of a million.
MOST_PASSES = 60


class Pieces(NamedTuple):
    """Cells, as parts of those of an earlier mesh."""

    #: `[cell, corner, axis]`
    corners: Floats
    parents: Indices
    #: `[cell, corner, the parent's corner]`: barycentric coordinates.
    shares: Floats

    def sizes(self) -> Floats:
        return mean_edges(self.corners)

    def centres(self) -> Floats:
        return self.corners.mean(axis=1)

    def interpolated(self, by_corner: Floats) -> Floats:
        """Values `[cell, corner]` on the pieces, from such values on the earlier mesh."""
        return np.einsum("cab,cb->ca", self.shares, by_corner[self.parents])


#: Gives a mask of the pieces that are to be split.
TooCoarse = Callable[[Pieces], Indices]


@dataclass(frozen=True)
class Refinement:
    mesh: SimplexMesh
    #: As in Pieces, for each of its cells.
    parents: Indices
    shares: Floats
    #: False if cells are still too coarse, since splitting them takes too many nodes.
    complete: bool


def whole_cells(mesh: SimplexMesh) -> Pieces:
    n_cells, n_corners = mesh.cells.shape
    shares = np.broadcast_to(np.eye(n_corners), (n_cells, n_corners, n_corners))
    return Pieces(mesh.points[mesh.cells], np.arange(n_cells), shares)


def refined(mesh: SimplexMesh, too_coarse: TooCoarse, most_nodes: float = math.inf) -> Refinement:
    """Every new cell lies in one old cell and has its group. The outline follows its curvature."""
    now, pieces, complete = mesh, whole_cells(mesh), True
    marked = np.flatnonzero(too_coarse(pieces))
    for _ in range(MOST_PASSES):
        if not len(marked):
            break
        # A marked cell brings about this many nodes, and a pass far past the limit is not tried.
        hopeless = len(now.points) + len(marked) * (1.0 if mesh.dim == 2 else 0.15) > most_nodes
        if hopeless or len((finer := _split(now, marked)).points) > most_nodes:
            complete = False
            break
        parents, new = _parents(now, finer)
        corners = finer.points[finer.cells]
        shares = _barycentric(mesh.points[mesh.cells[pieces.parents[parents]]], corners)
        now, pieces = finer, Pieces(corners, pieces.parents[parents], shares)
        marked = new[too_coarse(Pieces(*(part[new] for part in pieces)))]
    if now is mesh:
        return Refinement(mesh, pieces.parents, pieces.shares, complete)
    return _finished(mesh, now, pieces, complete)


def _split(mesh: SimplexMesh, marked: Indices) -> SimplexMesh:
    """Bisect the marked cells. The old nodes keep their numbers."""
    import skfem

    # scikit-fem breaks ties between edges by noise of a fixed size, from NumPy's global generator.
    unit, generator = 2.0 ** np.round(np.log2(np.ptp(mesh.points))), np.random.get_state()
    kind = skfem.MeshTri if mesh.dim == 2 else skfem.MeshTet
    # It also logs a warning whenever it copies an array.
    logger = logging.getLogger("skfem")
    level = logger.level
    try:
        logger.setLevel(logging.ERROR)
        finer = kind(mesh.points.T / unit, mesh.cells.T).refined(marked)
    finally:
        logger.setLevel(level)
        np.random.set_state(generator)
    return SimplexMesh(unit * finer.p.T, np.ascontiguousarray(finer.t.T))


def _parents(old: SimplexMesh, finer: SimplexMesh) -> tuple[Indices, Indices]:
    """The old cell that holds each cell of `finer`, and those of them that are new."""
    corners, centres = old.points[old.cells], finer.points[finer.cells].mean(axis=1)
    kept = (finer.cells < len(old.points)).all(axis=1)
    parents = np.full(len(centres), -1)
    parents[kept] = KDTree(corners.mean(axis=1), balanced_tree=False).query(centres[kept])[1]
    split = np.setdiff1d(np.arange(len(corners)), parents)
    tree, tried = KDTree(corners[split].mean(axis=1)), 0
    while len(lost := np.flatnonzero(parents < 0)):
        if tried == len(split):
            raise RuntimeError("scikit-fem has made a cell that lies in no old one")
        # Each query orders equally distant cells in its own way, so it starts from the nearest.
        ranks = list(range(1, min(4 * tried + 1, len(split)) + 1))
        for near in split[tree.query(centres[lost], ranks)[1]].T:
            near, rest = near[parents[lost] < 0], lost[parents[lost] < 0]
            inside = (_barycentric(corners[near], centres[rest, None]) > 0.0).all(axis=(1, 2))
            parents[rest[inside]] = near[inside]
        tried = ranks[-1]
    return parents, np.flatnonzero(~kept)


def _barycentric(corners: Floats, points: Floats) -> Floats:
    """`[cell, point, corner]` of `points[cell, point]`."""
    origin = corners[:, :1]
    rest = (points - origin) @ np.linalg.inv(corners[:, 1:] - origin)
    return np.concatenate([1.0 - rest.sum(axis=2, keepdims=True), rest], axis=2)


def _finished(old: SimplexMesh, finer: SimplexMesh, pieces: Pieces, complete: bool) -> Refinement:
    # Bisection gives exact binary fractions, and a zero must be one for a crack not to leak.
    shares = np.round(pieces.shares * 2.0**24) / 2.0**24
    points = finer.points + bulges(old, finer, pieces.parents, shares)
    inverted = finer.signed_volumes() < 0.0
    shares[inverted, :2] = shares[inverted, 1::-1]
    tidy = SimplexMesh(points, finer.cells, np.arange(len(shares))).tidied()
    parents = pieces.parents[tidy.groups]
    groups = None if old.groups is None else old.groups[parents]
    mesh = SimplexMesh(tidy.points, tidy.cells, groups)
    return Refinement(mesh, parents, shares[tidy.groups], complete)
