"""The energy release rate of a crack that runs along y = 0, in a half model."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..terms.compiled import Floats, Indices
from ..terms.evaluation import ENERGY_BY_CONCENTRATION, STRAIN_ENERGY, elastic_state
from ..terms.laws import CRACKED


class EdgeCrack:
    """A crack from the largest x of the line y = 0, running towards smaller x.

    `elasticity` is the problem's dw_degraded_elasticity term, on linear triangles.
    """

    def __init__(self, elasticity: Any, boundary: Indices) -> None:
        """`boundary` holds the nodes of the body's outline, but for those inside y = 0."""
        self.elasticity, self.boundary = elasticity, boundary
        self.points = elasticity.by_role["u"].field.coors
        x, y = self.points.T
        line = np.flatnonzero(np.abs(y) <= 1e-9 * np.ptp(y))
        self.line = line[np.argsort(-x[line])]
        self.mouth = float(x[self.line[0]])
        conn = elasticity.inputs()[1].u.conn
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
        d = self.elasticity.values("d")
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

    def _extension(self, tip: Floats, radius: float) -> tuple[Floats, Indices]:
        """A virtual advance that is 1 round the tip and 0 at `radius`, and its cells."""
        x, y = self.points.T
        node = int(((x - tip[0]) ** 2 + (y - tip[1]) ** 2).argmin())
        if self._domain is None or self._domain[0] != (node, radius):
            distance = np.linalg.norm(self.points - self.points[node], axis=1)
            advance = np.clip(2.0 * (1.0 - distance / radius), 0.0, 1.0)
            advance[self.boundary] = 0.0
            conn = self.elasticity.inputs()[1].u.conn
            cells = np.flatnonzero(advance[conn].any(axis=1)).astype(np.uint32)
            self._domain = (node, radius), advance, cells
        return self._domain[1:]

    def energy_release_rate(self, radius: float, tip: Floats | None = None) -> float:
        """The domain form of J with its swelling term, over a disc of `radius` round the tip."""
        tip = self.tip() if tip is None else tip
        advance, cells = self._extension(tip, radius)
        layout, inputs = self.elasticity.inputs()
        if inputs.law.axisymmetric and tip[0] <= 0.0:
            return 0.0
        conn, grad = inputs.u.conn[cells], inputs.u.grad[cells, 0]
        state = np.einsum("cq,cqk->ck", inputs.weight[cells], elastic_state(layout, inputs, cells))
        xx, yy, zz, xy, energy = (state[:, k] for k in (0, 1, 2, 3, STRAIN_ENERGY))
        u = inputs.u.values.reshape(-1, 2)[conn]
        du_x, du_y = np.einsum("cn,cni->ic", grad[:, 0], u)
        dq_x, dq_y = np.einsum("cjn,cn->jc", grad, advance[conn])
        q = advance[conn].mean(axis=1)

        along_x = (xx * du_x + xy * du_y - energy) * dq_x + (xy * du_x + yy * du_y) * dq_y
        if inputs.c.present:
            dc_x = (grad[:, 0] * inputs.c.values[conn]).sum(axis=1)
            along_x -= state[:, ENERGY_BY_CONCENTRATION] * dc_x * q
        front = 1.0
        if inputs.law.axisymmetric:
            r = self.points[conn, 0].mean(axis=1)
            along_x += (zz * u[:, :, 0].mean(axis=1) / r - energy) * q / r
            front = 2.0 * np.pi * tip[0]
        # The crack runs towards -x, and its mirror image releases as much again.
        return float(-2.0 * along_x.sum() / front)
