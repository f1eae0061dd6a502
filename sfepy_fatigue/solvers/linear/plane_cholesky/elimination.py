"""Cholesky's method on panels, each row of which is one vector of the processor.

A panel with pivots L₁₁ and border L₂₁ is kept as [L₁₁⁻¹; -L₂₁ L₁₁⁻¹], so both sweeps of a solve
are plain products. That is stored in single precision, as a solve is bound by memory. Rounding a
factor costs the square root of what rounding its matrix would.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from ....terms.arrays import Floats, Indices
from .lanes import WIDTH, dot, fetch_ahead, load, plus, store, zero
from .panels import Panels

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_inlined = njit(inline="always")


@_compiled
def eliminate(panels: Panels, n_eliminated: int, lower: Floats, kept: Any) -> bool:
    """Factor the first panels of `lower` in place, and leave their Schur complement in the rest.

    Returns whether every pivot was positive.
    """
    _, sizes, starts, rows = panels
    n_panels = len(sizes)
    slot_of = np.empty(WIDTH * n_panels, dtype=np.uint32)
    # Each finished panel waits in the list of the next one that its border reaches.
    waiting, behind = np.full(n_panels, -1), np.full(n_panels, -1)
    reached = np.empty(n_panels, dtype=np.int64)
    square, inverse = np.empty((WIDTH, WIDTH)), np.empty((WIDTH, WIDTH))
    for panel in range(n_panels):
        begin, end, size = np.int64(starts[panel]), np.int64(starts[panel + 1]), sizes[panel]
        for slot in range(begin, end):
            slot_of[rows[np.uint64(slot)]] = slot
        source = waiting[panel]
        while source >= 0:
            first, last, following = reached[source], np.int64(starts[source + 1]), behind[source]
            for k in range(WIDTH):
                store(square, k, zero())
            slot = first
            while slot < last and rows[np.uint64(slot)] < WIDTH * (panel + 1):
                for k in range(WIDTH):
                    square[k, rows[np.uint64(slot)] & (WIDTH - 1)] = -lower[np.uint64(slot), k]
                slot += 1
            if slot < last:
                target = rows[np.uint64(slot)] // WIDTH
                reached[source], behind[source], waiting[target] = slot, waiting[target], source
            columns = _rows_of(square)
            for slot in range(first, last):
                at = slot_of[rows[np.uint64(slot)]]
                store(lower, at, _product(load(lower, at), lower, slot, columns))
            source = following
        if panel >= n_eliminated:
            continue
        if not _invert_pivots(lower, begin, size, square, inverse):
            return False
        for k in range(size):
            store(kept, begin + k, load(inverse, k))
        for i in range(WIDTH):
            for k in range(WIDTH):
                square[i, k] = inverse[k, i]
        columns = _rows_of(square)
        for slot in range(begin + size, end):
            store(lower, slot, _product(zero(), lower, slot, columns))
        columns = _rows_of(inverse)
        for slot in range(begin + size, end):
            store(kept, slot, plus(zero(), -1.0, _product(zero(), lower, slot, columns)))
        if begin + size < end:
            target = rows[begin + size] // WIDTH
            reached[panel], behind[panel], waiting[target] = begin + size, waiting[target], panel
    return True


@_inlined
def _rows_of(m: Floats) -> Any:
    return (
        (load(m, 0), load(m, 1), load(m, 2), load(m, 3)),
        (load(m, 4), load(m, 5), load(m, 6), load(m, 7)),
    )


@_inlined
def _product(total: Any, lower: Floats, slot: int, square: Any) -> Any:
    """`total` plus a row of `lower` times a square, in two sums that do not wait for each other."""
    (a, b, c, d), (e, f, g, h) = square
    at = np.uint64(slot)
    total = plus(plus(total, lower[at, 0], a), lower[at, 1], b)
    total = plus(plus(total, lower[at, 2], c), lower[at, 3], d)
    total = plus(plus(total, lower[at, 4], e), lower[at, 5], f)
    return plus(plus(total, lower[at, 6], g), lower[at, 7], h)


@_inlined
def _invert_pivots(lower: Floats, begin: int, size: int, square: Floats, inverse: Floats) -> bool:
    """Set `inverse` to L₁₁⁻¹, by row operations on the pivot block beside the identity."""
    for i in range(WIDTH):
        store(inverse, i, zero())
    for i in range(size):
        inverse[i, i] = 1.0
        store(square, i, load(lower, begin + i))
    for k in range(size):
        if not 0.0 < square[k, k] < np.inf:
            return False
        scale = 1.0 / math.sqrt(square[k, k])
        row, inverse_row = plus(zero(), scale, load(square, k)), load(inverse, k)
        inverse_row = plus(zero(), scale, inverse_row)
        store(inverse, k, inverse_row)
        for i in range(k + 1, size):
            factor = -scale * square[i, k]
            store(square, i, plus(load(square, i), factor, row))
            store(inverse, i, plus(load(inverse, i), factor, inverse_row))
    return True


@_compiled
def forward(
    places: Indices, starts: Indices, rows: Indices, kept: Any, rhs: Floats, x: Floats
) -> None:
    """The forward sweep over the panels of `starts`, from `rhs` into the places `x`."""
    x[:] = 0.0  # the unused lanes too, which would keep a NaN
    for k in range(len(rhs)):
        x[places[k]] = rhs[k]
    for panel in range(len(starts) - 1):
        own = load(x, panel)
        store(x, panel, zero())
        for slot in range(starts[panel], starts[panel + 1]):
            fetch_ahead(kept, WIDTH * np.int64(slot))
            x[rows[slot]] += dot(load(kept, slot), own)


@_compiled
def backward(
    places: Indices, starts: Indices, rows: Indices, kept: Any, x: Floats, out: Floats
) -> None:
    for panel in range(len(starts) - 2, -1, -1):
        total = other = zero()
        # Downwards, as the panels go: the processor then sees one stream to fetch ahead.
        for slot in range(np.int64(starts[panel + 1]) - 1, np.int64(starts[panel]) - 1, -1):
            total, other = other, plus(total, x[rows[np.uint64(slot)]], load(kept, slot))
        store(x, panel, plus(total, 1.0, other))
    for k in range(len(out)):
        out[k] = x[places[k]]
