"""Moves a refined mesh's new nodes out to the smooth outline through the old ones."""

import itertools
import math

import numpy as np

from ...terms.arrays import Floats, Indices
from ..cells import SimplexMesh

#: A node is a corner, or on a ridge, if the outline turns by more than twice this angle there.
SMOOTH = math.cos(math.radians(18.0))
#: An edge stays straight if bending it would leave a cell less than this share of its volume.
LEAST_VOLUME = 0.5


def bulges(old: SimplexMesh, finer: SimplexMesh, parents: Indices, shares: Floats) -> Floats:
    """How far each node of `finer` moves. Cells bend as quadratic ones, so stay joined."""
    keys, middles = _edge_bulges(old)
    pairs = np.array(list(itertools.combinations(range(old.dim + 1), 2)))
    wanted = _edge_keys(old.cells[parents][:, pairs], len(old.points))
    edges = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    on_outline = keys[edges] == wanted
    cells = np.flatnonzero(on_outline.any(axis=1))
    edges, on_outline = edges[cells], on_outline[cells]
    weights = 4.0 * shares[cells][:, :, pairs].prod(axis=3) * on_outline[:, None]
    straight = SimplexMesh(finer.points, finer.cells[cells])
    moves = np.zeros_like(finer.points)
    while True:
        moves[straight.cells] = weights @ middles[edges]
        bent = SimplexMesh(finer.points + moves, straight.cells)
        squashed = bent.signed_volumes() / straight.signed_volumes() < LEAST_VOLUME
        if not squashed.any():
            return moves
        middles[edges[squashed][on_outline[squashed]]] = 0.0


def _edge_keys(ends: Indices, n_nodes: int) -> Indices:
    return ends.min(axis=-1).astype(np.int64) * n_nodes + ends.max(axis=-1)


def _edge_bulges(mesh: SimplexMesh) -> tuple[Indices, Floats]:
    """The sorted keys of the outline's edges, and the way from each one's middle to the curve."""
    facets = mesh.boundary()
    ends = facets[:, list(itertools.combinations(range(mesh.dim), 2))].reshape(-1, 2)
    keys, first = np.unique(_edge_keys(ends, len(mesh.points)), return_index=True)
    ends = ends[first]
    normals = _smooth_normals(mesh.points, facets)[ends]
    chords = mesh.points[ends[:, 1]] - mesh.points[ends[:, 0]]
    # Each end's estimate of an arc's height. The lesser keeps a flat side flat beside a fillet.
    heights = 0.25 * np.einsum("enx,ex->en", normals, chords) * [-1.0, 1.0]
    known = normals.any(axis=2)
    heights = np.where(known, heights, heights[:, ::-1])
    height = np.median(np.column_stack([heights, np.zeros(len(ends))]), axis=1)
    return keys, height[:, None] * _unit(normals.sum(axis=1))


def _smooth_normals(points: Floats, facets: Indices) -> Floats:
    """Nodal normals: exact on a circle or a sphere, by Max's weights, and zero at a corner."""
    corners = points[facets] / np.ptp(points)
    ahead, behind = (np.roll(corners, shift, axis=1) - corners for shift in (-1, 1))
    if points.shape[1] == 2:
        outward = (ahead[:, :1, ::-1] * [1.0, -1.0]) / (ahead**2).sum(axis=2, keepdims=True)
    else:
        lengths = (ahead**2).sum(axis=2, keepdims=True) * (behind**2).sum(axis=2, keepdims=True)
        outward = np.cross(ahead, behind) / lengths
    normals = np.zeros_like(points)
    np.add.at(normals, facets, outward)
    normals = _unit(normals)
    normals[facets[(normals[facets] * _unit(outward)).sum(axis=2) < SMOOTH]] = 0.0
    return normals


def _unit(vectors: Floats) -> Floats:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.asarray(vectors / np.maximum(lengths, np.finfo(float).tiny))
