"""Where a mesh is too coarse for the damage that it has, or is about to get."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from ...parallel.subdomain import WHOLE, Subdomain
from ...terms.arrays import Floats, Indices
from ...terms.kernels.material import LENGTH_SCALE, TOUGHNESS
from ..cells import SimplexMesh
from .refining import Pieces, TooCoarse, whole_cells
from .sizing import CRACK_CELL, FROM_CRACK, CellSizes

#: Damage above the first needs a crack's cells, and that below the second none in particular.
IN_CRACK, SLIGHT = 0.75, 0.21
#: Wear counts as damage up to this, from where a solid softens and a crack may start.
SOFTENING = 0.25
#: By dimension, the most that the wear may vary in a cell, times the cell's size over l.
WEAR_STEP = {2: 0.1, 3: 0.4}
#: By dimension, in l: it asks for no smaller cells than these.
LEAST_FOR_WEAR = {2: CRACK_CELL[2], 3: 2.0}
#: Wear is judged as if the fatigue history had grown by this factor.
FATIGUE_AHEAD = 1.5
#: A refinement is made for damage and for steps in wear that are so much larger, to last a while.
DAMAGE_AHEAD, STEP_AHEAD = 1.15, 1.7
#: Cells so much larger than wanted call for a refinement, and those of a crack for a repetition.
SLACK, OUTRUN = 1.1, 1.5
#: A node with more damage has a crack in it, or soon will.
BREAKING = 0.85
#: By dimension, in a crack's cells: how far ahead of a tip the mesh is made ready.
AHEAD = {2: 30, 3: 4}
#: The ready zone widens by this share of the distance ahead.
WIDENING = 0.06


class Signs(NamedTuple):
    """Signs of a crack at the vertices, above the body's mean, which fatigue may raise."""

    damage: Floats
    #: The damage that the history would give a point on its own. Coarse cells hold d below it.
    wear: Floats


class Indicator:
    def __init__(
        self, mesh: SimplexMesh, terms: list[Any], sizes: CellSizes, subdomain: Subdomain = WHOLE
    ) -> None:
        """`terms` are the phase fields. Without any it serves `too_coarse` alone, for all cells."""
        self._mesh, self._terms, self._sizes, self._subdomain = mesh, terms, sizes, subdomain
        whole = whole_cells(mesh)
        self._cell_sizes, self._in_cracks = whole.sizes(), sizes.in_cracks(whole.centres())
        self._cells = np.concatenate([term.region.cells for term in terms] or [whole.parents])
        volumes = np.zeros(len(mesh.cells))
        volumes[self._cells] = np.abs(mesh.signed_volumes())[self._cells]
        cell_of = np.repeat(np.arange(len(volumes)), mesh.dim + 1)
        shares = sp.csr_matrix((volumes[cell_of], (mesh.cells.ravel(), cell_of)))
        self._node_volumes = shares @ np.ones(len(volumes))
        self._volume = subdomain.total(self._node_volumes)
        self._to_nodes = sp.diags(1.0 / np.maximum(self._node_volumes, 1e-300)) @ shares
        self._bearable, self._without_harm = (
            self._least_at_nodes(self._damage_borne(self._cell_sizes / slack, self._in_cracks))
            for slack in (SLACK, OUTRUN)
        )

    def _least_at_nodes(self, by_cell: Floats) -> Floats:
        least = np.full(len(self._mesh.points), np.inf)
        np.minimum.at(least, self._mesh.cells[self._cells], by_cell[self._cells, None])
        return self._subdomain.synced(least)

    def _damage_borne(self, cell_sizes: Floats, in_cracks: Floats) -> Floats:
        """d falls as exp(-x/l) beside a crack, so it tells the distance, and that the size."""
        sizes = self._sizes
        spare = (sizes.fits(cell_sizes) - in_cracks) / (FROM_CRACK[sizes.dim] * sizes.length_scale)
        return np.where(spare > 0.0, np.maximum(IN_CRACK * np.exp(-np.abs(spare)), SLIGHT), np.inf)

    def _above_mean(self, values: Floats) -> Floats:
        mean = min(0.9, self._subdomain.dot(self._node_volumes, values) / self._volume)
        return np.asarray((values - mean) / (1.0 - mean))

    def _damage(self) -> Floats:
        damage = np.zeros(len(self._mesh.points))
        for term in self._terms:
            field = term.field_of("d")
            damage[field.vertex_remap_i] = term.values("d")[: field.n_vertex_dof]
        return self._above_mean(damage)

    def signs(self) -> Signs:
        wear = np.zeros(len(self._mesh.cells))
        for term in self._terms:
            history, values = term.current_history(), term.law().values
            ratios = term.toughness_ratios(FATIGUE_AHEAD * history.fatigue_history)
            drive = 2.0 * history.peak_energy * values[..., LENGTH_SCALE] / values[..., TOUGHNESS]
            points = drive.shape[1]
            wear[term.region.cells] = drive / (drive + ratios) @ np.full(points, 1.0 / points)
        return Signs(
            self._damage(), self._above_mean(self._subdomain.synced(self._to_nodes @ wear))
        )

    def damage_nears_coarse_cells(self) -> bool:
        """A check of the damage alone, quick enough for every sweep of a running crack."""
        return self._subdomain.any((self._damage() > self._bearable).any())

    def is_outrun(self, signs: Signs) -> bool:
        return self._subdomain.any((signs.damage > np.maximum(self._without_harm, BREAKING)).any())

    def is_outgrown(self, signs: Signs) -> bool:
        if self._subdomain.any((_level(signs) > self._bearable).any()):
            return True
        wear, sizes = signs.wear[self._mesh.cells.T], self._cell_sizes / SLACK
        return self._subdomain.any(self._too_steep(np.ptp(wear, axis=0), sizes)[self._cells].any())

    def _too_steep(self, steps: Floats, cell_sizes: Floats) -> Indices:
        """The step stands for the energy that a cell may hide, as round a notch or a tip."""
        sizes = self._sizes
        in_widths = sizes.fits(cell_sizes) / sizes.length_scale
        return (steps * sizes.refinement * in_widths > WEAR_STEP[sizes.dim]) & (
            in_widths > LEAST_FOR_WEAR[sizes.dim]
        )

    def too_coarse(self, signs: Signs) -> TooCoarse:
        """It asks for more than `is_outgrown` does, and for the paths of the tips that move."""
        level, wear = (values[self._mesh.cells] for values in (_level(signs), signs.wear))
        paths, widths = self._paths_ahead(signs.damage)
        tree, breakable = KDTree(paths), np.isin(np.arange(len(level)), self._cells)

        def beyond_paths(points: Floats) -> Floats:
            distance, nearest = tree.query(points, eps=0.2)
            return np.asarray(distance - widths[nearest])

        def too_coarse(pieces: Pieces) -> Indices:
            sizes = pieces.sizes()
            borne = self._damage_borne(sizes, self._sizes.in_cracks(pieces.centres()))
            marked = DAMAGE_AHEAD * pieces.interpolated(level).max(axis=1) > borne
            marked |= self._too_steep(STEP_AHEAD * np.ptp(pieces.interpolated(wear), axis=1), sizes)
            if len(paths):
                marked |= self._sizes.too_coarse_beside(beyond_paths, pieces)
            return np.asarray(marked & breakable[pieces.parents])

        return too_coarse

    def _paths_ahead(self, damage: Floats) -> tuple[Floats, Floats]:
        """Points straight ahead of the cracks' fronts, and how far each front may stray there."""
        sizes, points = self._sizes, self._mesh.points
        cracked, reach = points[damage > BREAKING], 4.0 * sizes.length_scale
        pressed = points[(damage * DAMAGE_AHEAD > self._bearable) & (damage > 0.4)]
        if not (len(cracked) and len(pressed)):
            return points[:0], np.zeros(0)
        distance, nearest = KDTree(cracked).query(pressed)
        fronts = cracked[np.unique(nearest[distance < reach])]
        headings = fronts - _local_means(cracked, fronts, cracked, reach)
        # On a crack's flank, as much of it lies to one side as to the other.
        leading = np.linalg.norm(headings, axis=1) > 0.35 * reach
        both = np.hstack([fronts, headings])[leading]
        # The nodes round a tip would each aim another way.
        near = fronts[leading], fronts[leading], both, 0.5 * reach
        fronts, headings = np.split(_local_means(*near), 2, axis=1)
        headings /= np.maximum(np.linalg.norm(headings, axis=1, keepdims=True), 1e-300)
        ahead = sizes.in_cracks(fronts)[:, None] * np.arange(AHEAD[sizes.dim] + 1)
        paths = fronts[:, None] + ahead[..., None] * headings[:, None]
        return paths.reshape(-1, sizes.dim), 0.3 * sizes.length_scale + WIDENING * ahead.ravel()


def _local_means(sites: Floats, centres: Floats, values: Floats, reach: float) -> Floats:
    """The mean of the values at the sites within `reach` of each centre."""
    means = [values[near].mean(axis=0) for near in KDTree(sites).query_ball_point(centres, reach)]
    return np.reshape(means, (len(centres), values.shape[1]))


def _level(signs: Signs) -> Floats:
    return np.maximum(signs.damage, np.minimum(signs.wear, SOFTENING))
