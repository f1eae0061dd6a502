"""A mesh of linear triangles or tetrahedra."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..terms.compiled import Floats, Indices


@dataclass(frozen=True)
class SimplexMesh:
    points: Floats
    cells: Indices

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    def signed_volumes(self) -> Floats:
        corners = self.points[self.cells]
        return np.asarray(np.linalg.det(corners[:, 1:] - corners[:, :1]) / math.factorial(self.dim))

    def cell_sizes(self) -> Floats:
        """h: the mean length of each cell's edges."""
        pairs = list(itertools.combinations(self.cells.T, 2))
        lengths = (np.linalg.norm(self.points[a] - self.points[b], axis=1) for a, b in pairs)
        return np.asarray(sum(lengths) / len(pairs))

    def node_graph(self) -> sp.csr_matrix:
        rows = np.repeat(self.cells[:, 0], self.dim)
        edges = (np.ones(len(rows), dtype=np.int8), (rows, self.cells[:, 1:].ravel()))
        graph = sp.coo_matrix(edges, shape=(len(self.points),) * 2).astype(bool).tocsr()
        return graph + graph.T

    def tidied(self) -> "SimplexMesh":
        """Without unused nodes or inverted cells, and with neighbours close in memory."""
        order = reverse_cuthill_mckee(self.node_graph(), symmetric_mode=True)
        order = order[np.isin(order, self.cells)]
        number = np.zeros(len(self.points), dtype=np.int32)
        number[order] = np.arange(len(order))
        cells = number[self.cells]
        inverted = self.signed_volumes() < 0.0
        cells[inverted, :2] = cells[inverted, 1::-1]
        return SimplexMesh(self.points[order], cells[np.argsort(cells.min(axis=1), kind="stable")])
