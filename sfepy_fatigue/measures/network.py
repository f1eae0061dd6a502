"""The cracks of a 2D section, wherever they run, and the fragments between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra

from ..meshing.cells import SimplexMesh
from ..terms.arrays import Floats, Indices
from ..terms.laws.fracture import CRACKED

#: In widths, which are l or a cell if that is larger: the shortest crack and the shortest branch.
LEAST_CRACK, LEAST_BRANCH = 1.0, 3.0
#: A path is measured in chords of this many widths, which leave out the cells' zigzag.
CHORD = 5.0
#: In l²: a smaller island is part of the crack round it.
LEAST_FRAGMENT = 25.0


def network_in_words(row: Mapping[str, Any]) -> str:
    if "crack_count" not in row:
        return ""
    length = 1e6 * row["total_crack_length_m"]
    return (
        f"cracks: {row['crack_count']}, {length:.3f} µm in all; fragments: {row['fragment_count']}"
    )


class CrackNetwork:
    def __init__(self, mesh: SimplexMesh, length_scale: float) -> None:
        self._points, self._length_scale = mesh.points, length_scale
        ends = np.sort(
            np.stack([mesh.cells, np.roll(mesh.cells, 1, axis=1)], axis=2).reshape(-1, 2)
        )
        self._edges = np.column_stack(sp.csr_matrix((np.ones(len(ends)), ends.T)).nonzero())
        self._areas = mesh.node_volumes()

    def measures(self, d: Floats) -> dict[str, float]:
        longest, total = np.reshape(self.cracks(d), (-1, 2)).T
        return {
            "crack_length_m": float(longest.max(initial=0.0)),
            "total_crack_length_m": float(total.sum()),
            "crack_count": len(total),
            "fragment_count": self.count_fragments(d),
        }

    def count_fragments(self, d: Floats) -> int:
        sound = d <= CRACKED
        edges = self._edges[sound[self._edges].all(axis=1)]
        graph = sp.coo_matrix((np.ones(len(edges)), edges.T), shape=(len(d),) * 2)
        areas = np.bincount(connected_components(graph, directed=False)[1], sound * self._areas)
        return max(1, int((areas > LEAST_FRAGMENT * self._length_scale**2).sum()))

    def cracks(self, d: Floats) -> list[tuple[float, float]]:
        """For each connected crack: its longest path, and its length with all its branches."""
        points, graph = self._cracked_graph(d)
        part, found = connected_components(graph, directed=False)[1], []
        for number in np.unique(part):
            own = np.flatnonzero(part == number)
            links = graph[own][:, own]
            width = max(self._length_scale, float(np.median(links.data)))
            branches = [_chords(points[own[path]], width) for path in _branches(links, width)]
            if branches[0] > LEAST_CRACK * width:
                found.append((branches[0], sum(branches)))
        return found

    def _cracked_graph(self, d: Floats) -> tuple[Floats, sp.csr_matrix]:
        """Of the cracked nodes, and of the points at which edges leave the cracked region."""
        edges = self._edges[(d[self._edges] > CRACKED).any(axis=1)]
        edges = np.where((d[edges[:, :1]] > CRACKED), edges, edges[:, ::-1])
        inside, outside = edges[(leaves := d[edges[:, 1]] <= CRACKED)].T
        share = np.maximum((d[inside] - CRACKED) / (d[inside] - d[outside]), 1e-6)[:, None]
        rim = self._points[inside] + share * (self._points[outside] - self._points[inside])
        edges[leaves, 1] = len(d) + np.arange(len(rim))
        used, numbers = np.unique(edges.ravel(), return_inverse=True)
        points, (start, end) = np.concatenate([self._points, rim])[used], numbers.reshape(-1, 2).T
        lengths = np.linalg.norm(points[end] - points[start], axis=1)
        return points, sp.csr_matrix((lengths, (start, end)), shape=(len(used),) * 2)


def _branches(graph: sp.csr_matrix, width: float) -> list[Indices]:
    """The longest path first, and then the way to whatever lies far from those before."""
    reached = dijkstra(graph, directed=False, indices=0).argmax(keepdims=True)
    paths: list[Indices] = []
    while True:
        far, before, _ = dijkstra(graph, False, reached, return_predecessors=True, min_only=True)
        if paths and far.max() < LEAST_BRANCH * width:
            return paths
        path = [far.argmax()]
        while before[path[-1]] >= 0:
            path.append(before[path[-1]])
        paths.append(np.array(path))
        reached = np.union1d(reached, path)


def _chords(path: Floats, width: float) -> float:
    along = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    stops = np.linspace(0.0, along[-1], 2 + int(along[-1] / (CHORD * width)))
    return float(np.hypot(*(np.diff(np.interp(stops, along, x)) for x in path.T)).sum())
