"""The faces of phase field cracks: their area, and which of them the electrolyte reaches."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .arrays import Floats, Indices
from .kernels.points import Nodal
from .laws.fracture import CRACKED


class Faces(NamedTuple):
    """The cells that hold crack faces, and the area of face at each of their nodes."""

    cells: Indices
    areas: Floats
    #: The gradient of d just outside the crack, which points into it.
    slopes: Floats


def cracked_nodes(d: Nodal, reached_from: Indices | None = None) -> Indices:
    """A mask of all cracked nodes, or of those that cracks join to the nodes `reached_from`."""
    cracked = d.values > CRACKED
    if reached_from is None or not cracked.any():
        return cracked
    conn = d.conn[cracked[d.conn].any(axis=1)]
    cell, corner = np.nonzero(cracked[conn])
    first = conn[np.arange(len(conn)), cracked[conn].argmax(axis=1)]
    links = np.ones(len(cell), dtype=bool), (first[cell], conn[cell, corner])
    part = connected_components(sp.coo_matrix(links, (len(cracked),) * 2), directed=False)[1]
    return cracked & np.isin(part, part[reached_from])


def crack_faces(d: Nodal, weight: Floats, cracked: Indices) -> Faces:
    """The surface density ∇χ·n, with χ the indicator of `cracked` and n the direction of ∇d.

    It integrates to the area round the cracked region, whatever its width. The usual density
    (d²/l + l|∇d|²)/2 also counts that width, and all diffuse fatigue damage, as crack.
    """
    count = cracked[d.conn].sum(axis=1)
    cut = np.flatnonzero((count > 0) & (count < d.conn.shape[1]))
    inside = cracked[d.conn[cut]]
    n_points = weight.shape[1]

    def gradient(cells: Indices, values: Floats) -> Floats:
        by_group = np.einsum("cgxn,cn->cgx", d.grad[cells], values)
        return np.repeat(by_group, n_points // d.grad.shape[1], axis=1)

    # Averaging at the nodes keeps the cells' staircase out of the normal.
    touched = np.zeros(len(cracked), dtype=bool)
    touched[d.conn[cut]] = True
    near = np.flatnonzero(touched[d.conn].any(axis=1))
    slopes = np.einsum("cqx,cq->cx", gradient(near, d.values[d.conn[near]]), weight[near])
    at_nodes = np.zeros((len(cracked), d.grad.shape[2]))
    np.add.at(at_nodes, d.conn[near], slopes[:, None])
    volumes = np.zeros(len(cracked))
    np.add.at(volumes, d.conn[near], weight[near].sum(axis=1, keepdims=True))
    slope = (at_nodes[d.conn[cut]] * ~inside[:, :, None]).sum(axis=1)
    slope /= (volumes[d.conn[cut]] * ~inside).sum(axis=1, keepdims=True)
    normal = slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), np.finfo(float).tiny)

    area = np.einsum("cqx,cx,cq->c", gradient(cut, inside.astype(float)), normal, weight[cut])
    # The sound nodes take all of the area, since a crack may block transport.
    shares = ~inside / (~inside).sum(axis=1, keepdims=True)
    return Faces(cut, np.maximum(area, 0.0)[:, None] * shares, slope)
