"""The order in which a block's unknowns are eliminated, in panels of up to eight."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numba import njit
from scipy.sparse.linalg import spilu

from ....terms.arrays import Indices
from ..sparse import Pattern
from .lanes import WIDTH

#: A panel is wide if it has more rows than this, and is among this share with the most.
WIDE_FROM, WIDE_SHARE = 96, 0.001


class Panels(NamedTuple):
    """Panel q owns the places from WIDTH * q, and its columns of the factor share their rows.

    Those are `rows[starts[q]:starts[q + 1]]`, ascending: its `sizes[q]` own, then its border.
    """

    places: Indices  # of each unknown
    sizes: Indices
    starts: Indices
    rows: Indices


def plan_panels(pattern: Pattern, height: int) -> tuple[Panels, int]:
    """Also returns the count of narrow panels. The wide ones, and all above them, go last."""
    order = _elimination_order(pattern)
    graph = pattern.starts.astype(np.int64), pattern.columns.astype(np.int64)
    tops = _panel_tops(_elimination_tree(*graph, order), WIDTH // height)
    panels = _number(graph, order, tops, height)
    widest = max(WIDE_FROM, int(np.quantile(np.diff(panels.starts), 1.0 - WIDE_SHARE)))
    wide = _wide_or_above(panels, widest)
    if wide.any():
        tops += len(tops) * wide[panels.places[height * order] // WIDTH]
        panels = _number(graph, order, tops, height)
    return panels, int((~wide).sum())


def _elimination_order(pattern: Pattern) -> Indices:
    """Minimum degree. SciPy gives it only with a factor, so ask for one that drops all."""
    values = np.zeros(len(pattern.columns))
    values[pattern.diagonal_slots] = 1.0
    index = pattern.columns.view(np.int32), pattern.starts.view(np.int32)
    factor = spilu(
        sp.csc_matrix((values, *index), shape=pattern.shape),
        drop_tol=1.0,
        permc_spec="MMD_AT_PLUS_A",
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )
    return np.argsort(factor.perm_c)


def _number(graph: tuple[Indices, Indices], order: Indices, tops: Indices, height: int) -> Panels:
    panel, counts = np.unique(tops, return_inverse=True, return_counts=True)[1:]
    members = np.argsort(panel, kind="stable")
    firsts = np.append(0, np.cumsum(counts))
    lanes = np.arange(len(order)) - firsts[panel[members]]
    places = np.empty_like(order)
    places[order[members]] = WIDTH * panel[members] + height * lanes
    starts, rows = _factor_rows(*graph, order[members], firsts, places)
    places, rows = ((nodes[:, None] + np.arange(height)).ravel() for nodes in (places, rows))
    return Panels(*(a.astype(np.uint32) for a in (places, height * counts, height * starts, rows)))


@njit(cache=True)
def _wide_or_above(panels: Panels, widest: int) -> Indices:
    _, sizes, starts, rows = panels
    wide = starts[1:] - starts[:-1] > widest
    for panel in range(len(sizes)):
        border = starts[panel] + sizes[panel]
        if wide[panel] and border < starts[panel + 1]:
            wide[rows[border] // WIDTH] = True
    return wide


@njit(cache=True)
def _elimination_tree(starts: Indices, columns: Indices, order: Indices) -> Indices:
    """Each node's parent, with nodes counted in `order`; -1 for a root."""
    n = len(order)
    rank, parents, ancestors = np.empty_like(order), np.full(n, -1), np.full(n, -1)
    for k in range(n):
        rank[order[k]] = k
    for k in range(n):
        for slot in range(starts[order[k]], starts[order[k] + 1]):
            below = rank[columns[slot]]
            while 0 <= below < k:
                above, ancestors[below] = ancestors[below], k
                if above < 0:
                    parents[below] = k
                below = above
    return parents


@njit(cache=True)
def _panel_tops(parents: Indices, capacity: int) -> Indices:
    """For each node, the last of its panel. A panel joins its parent's while there is room."""
    n = len(parents)
    tops, counts = np.arange(n), np.ones(n, dtype=np.int64)
    for k in range(n):
        if parents[k] >= 0 and counts[parents[k]] + counts[k] <= capacity:
            counts[parents[k]] += counts[k]
            tops[k] = parents[k]
    for k in range(n - 1, -1, -1):
        tops[k] = tops[tops[k]]
    return tops


@njit(cache=True)
def _factor_rows(
    starts: Indices, columns: Indices, members: Indices, firsts: Indices, places: Indices
) -> tuple[Indices, Indices]:
    """Each panel's rows, by node: its own, its neighbours', and its child panels' borders."""
    n_panels = len(firsts) - 1
    row_starts, rows = np.zeros(n_panels + 1, dtype=np.int64), np.empty(0, dtype=np.int64)
    seen = np.full(WIDTH * n_panels, -1)
    first_child, sibling = np.full(n_panels, -1), np.full(n_panels, -1)
    for panel in range(n_panels):
        begin = end = row_starts[panel]
        if len(rows) < begin + len(places):
            rows = np.concatenate((rows, np.empty(len(rows) + len(places), dtype=np.int64)))
        for node in members[firsts[panel] : firsts[panel + 1]]:
            for slot in range(starts[node], starts[node + 1]):
                end = _insert(rows, begin, end, places[columns[slot]], seen, panel)
        child = first_child[panel]
        while child >= 0:
            for slot in range(row_starts[child], row_starts[child + 1]):
                end = _insert(rows, begin, end, rows[slot], seen, panel)
            child = sibling[child]
        row_starts[panel + 1], border = end, begin + firsts[panel + 1] - firsts[panel]
        if border < end:
            parent = rows[border] // WIDTH
            sibling[panel], first_child[parent] = first_child[parent], panel
    return row_starts, rows[: row_starts[-1]]


@njit(cache=True, inline="always")
def _insert(rows: Indices, begin: int, end: int, place: int, seen: Indices, panel: int) -> int:
    if place < WIDTH * panel or seen[place] == panel:
        return end
    seen[place], at = panel, end
    while at > begin and rows[at - 1] > place:
        rows[at] = rows[at - 1]
        at -= 1
    rows[at] = place
    return end + 1
