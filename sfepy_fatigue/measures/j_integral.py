"""The energy release rate of a crack that runs along y = 0, in a half model."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..terms.arrays import Floats, Indices
from ..terms.evaluation import ENERGY_BY_CONCENTRATION, STRAIN_ENERGY, elastic_state
from ..terms.laws.fracture import CRACKED


class EdgeCrack:
    """A crack from the largest x of the line y = 0, running towards smaller x.

    `elasticity` is the problem's dw_degraded_elasticity term, and `d` its linear phase field.
    """

    def __init__(self, elasticity: Any, d: Any, boundary: Indices) -> None:
        """`boundary` holds the nodes of the body's outline, but for those inside y = 0."""
        self.elasticity, self.d, self.boundary = elasticity, d, boundary
        self.points, self._conn = d.field.coors, d.field.econn
        x, y = self.points.T
        line = np.flatnonzero(np.abs(y) <= 1e-9 * np.ptp(y))
        self.line = line[np.argsort(-x[line])]
        self.mouth = float(x[self.line[0]])
        conn = self._conn
        self._cell_of = np.zeros(len(x), dtype=int)
        self._cell_of[conn] = np.arange(len(conn))[:, None]
        edges = np.ones(conn.size, dtype=bool), (conn.ravel(), np.roll(conn, 1, axis=1).ravel())
        one_way = sp.csr_matrix(edges, shape=(len(x), len(x)))
        self._neighbours = one_way + one_way.T
        self._domain: tuple[tuple[int, float], Floats, Indices] | None = None
        self._outlined: tuple[Indices, Indices, Indices, Indices] | None = None

    def _outline(self, broken: Indices) -> tuple[Indices, Indices, Indices]:
        """The broken nodes joined to the mouth, and both ends of the edges that leave them."""
        if self._outlined is None or not np.array_equal(self._outlined[0], broken):
            part = connected_components(self._neighbours[broken][:, broken], directed=False)[1]
            crack = broken[part == part[np.searchsorted(broken, self.line[0])]]
            inside, outside = self._neighbours[crack].nonzero()
            leaves = ~np.isin(outside, broken)
            self._outlined = broken, crack, crack[inside[leaves]], outside[leaves]
        return self._outlined[1:]

    def tip(self) -> Floats:
        """The innermost point of the region with d above the cracked level that holds the mouth."""
        d = self.d()
        broken = np.flatnonzero(d > CRACKED)
        if d[self.line[0]] <= CRACKED:
            return np.array([self.mouth, 0.0])
        crack, inside, outside = self._outline(broken)
        share = ((d[inside] - CRACKED) / (d[inside] - d[outside]))[:, None]
        rim = self.points[inside] + share * (self.points[outside] - self.points[inside])
        candidates = np.concatenate([rim, self.points[crack]])
        return np.asarray(candidates[candidates[:, 0].argmin()])

    def length(self, tip: Floats | None = None) -> float:
        """The depth of the tip below the mouth."""
        return self.mouth - float((self.tip() if tip is None else tip)[0])

    def _node_at(self, point: Floats) -> int:
        x, y = self.points.T
        return int(((x - point[0]) ** 2 + (y - point[1]) ** 2).argmin())

    def cell_at(self, point: Floats) -> int:
        return int(self._cell_of[self._node_at(point)])

    def _extension(self, tip: Floats, radius: float) -> tuple[Floats, Indices]:
        """A virtual advance that is 1 round the tip and 0 at `radius`, and its cells."""
        node = self._node_at(tip)
        if self._domain is None or self._domain[0] != (node, radius):
            distance = np.linalg.norm(self.points - self.points[node], axis=1)
            advance = np.clip(2.0 * (1.0 - distance / radius), 0.0, 1.0)
            advance[self.boundary] = 0.0
            cells = np.flatnonzero(advance[self._conn].any(axis=1)).astype(np.uint32)
            self._domain = (node, radius), advance, cells
        return self._domain[1:]

    def energy_release_rate(self, radius: float, tip: Floats | None = None) -> float:
        """The domain form of J with its swelling term, over a disc of `radius` round the tip."""
        tip = self.tip() if tip is None else tip
        advance, cells = self._extension(tip, radius)
        layout, inputs = self.elasticity.inputs()
        if inputs.law.axisymmetric and tip[0] <= 0.0:
            return 0.0
        # All that follows is `[cell, group of points that share a strain]`.
        u, c, conn, n_groups = inputs.u, inputs.c, self._conn[cells], inputs.u.grad.shape[1]
        weighted = inputs.weight[cells, :, None] * elastic_state(layout, inputs, cells)
        state = weighted.reshape(len(cells), n_groups, -1, weighted.shape[2]).sum(axis=2)
        xx, yy, zz, xy, energy = (state[..., k] for k in (0, 1, 2, 3, STRAIN_ENERGY))

        def by_group(nodal: Floats, basis: Floats) -> Floats:
            return np.asarray(nodal @ basis.reshape(n_groups, -1, basis.shape[1]).mean(axis=1).T)

        linear = self.d.field.poly_space.eval_basis(self.elasticity.integral.get_qp("2_3")[0])[:, 0]
        moved, corners = u.values.reshape(-1, 2)[u.conn[cells]], self.points[conn]
        du_x, du_y = np.einsum("cgn,cni->icg", u.grad[cells, :, 0], moved)
        rises = (advance[conn[:, 1:]] - advance[conn[:, :1]])[..., None]
        dq_x, dq_y = np.linalg.solve(corners[:, 1:] - corners[:, :1], rises).transpose(1, 0, 2)
        q = by_group(advance[conn], linear)

        along_x = (xx * du_x + xy * du_y - energy) * dq_x + (xy * du_x + yy * du_y) * dq_y
        if c.present:
            dc_x = np.einsum("cgn,cn->cg", c.grad[cells, :, 0], c.values[c.conn[cells]])
            along_x -= state[..., ENERGY_BY_CONCENTRATION] * dc_x * q
        front = 1.0
        if inputs.law.axisymmetric:
            r = by_group(corners[..., 0], linear)
            along_x += (zz * by_group(moved[..., 0], u.basis) / r - energy) * q / r
            front = 2.0 * np.pi * tip[0]
        # The crack runs towards -x, and its mirror image releases as much again.
        return float(-2.0 * along_x.sum() / front)
