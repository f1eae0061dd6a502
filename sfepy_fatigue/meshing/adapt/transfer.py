"""Carries a state to a refined mesh."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.spatial import KDTree

from ...errors import InputError
from ...solvers.discretisation import Discretisation
from ...solvers.state import State
from ...terms.arrays import Floats, Indices
from ...terms.base import KernelTerm
from .refining import Refinement


def transferred(
    state: State, old: Discretisation, new: Discretisation, refinement: Refinement
) -> State:
    """Fields stay the same functions, and no history leaves the cell that has it."""
    nodal, at_points = {}, {}
    for variable in old.unknowns:
        own = {n: v for n, v in state.nodal.items() if n.partition("/")[0] == variable.name}
        if own:
            carry = _NodalTransfer(variable.name, old, new, refinement)
            nodal.update({name: carry(values) for name, values in own.items()})
    for label, before in old.histories.terms.items():
        transfer = _PointTransfer(before, new.histories.terms[label], refinement)
        for array in old.histories.arrays_of(label):
            keeps_integral = array.declared.remesh == "keep integral"
            rule = transfer.with_same_integral if keeps_integral else transfer.inherited
            at_points.update({k: rule(state.at_points[k]) for k in array.keys_in(state.at_points)})
    return State(nodal, at_points, state.scalars)


def sampled(fine: Discretisation, coarse: Discretisation) -> State:
    """The state of `fine` on a mesh that it was refined from, by the nearest nodes and cells."""
    state, nodal, at_points = fine.state(), {}, {}
    for name, values in state.nodal.items():
        given, wanted = (d.variables[name.partition("/")[0]].field.coors for d in (fine, coarse))
        nodal[name] = values[KDTree(given).query(wanted)[1]]
    for label, term in fine.histories.terms.items():
        regions = term.region, coarse.histories.terms[label].region
        given, wanted = (r.domain.get_centroids(r.tdim)[r.cells] for r in regions)
        nearest = KDTree(given).query(wanted)[1]
        for array in fine.histories.arrays_of(label):
            at_points[array.key] = array.values[nearest]
    return State(nodal, at_points, state.scalars)


def _parents_in(before: Any, after: Any, refinement: Refinement) -> Indices:
    """For each cell of the region `after`, its parent's place in the region `before`."""
    place = np.full(before.domain.shape.n_el, -1)
    place[before.cells] = np.arange(len(before.cells))
    places = place[refinement.parents]
    if not np.array_equal(np.flatnonzero(places >= 0), after.cells):
        raise InputError(
            f"region '{before.name}' changes its shape as the mesh adapts; make it a group of "
            "cells, or give adaptive=False"
        )
    return places[after.cells]


def _barycentric(reference: Floats) -> Floats:
    return np.column_stack([1.0 - reference.sum(axis=1), reference])


class _NodalTransfer:
    def __init__(
        self, name: str, old: Discretisation, new: Discretisation, refinement: Refinement
    ) -> None:
        before, after = old.variables[name].field, new.variables[name].field
        cell, node = np.divmod(np.unique(after.econn, return_index=True)[1], after.econn.shape[1])
        parents = _parents_in(before.region, after.region, refinement)[cell]
        shares = refinement.shares[after.region.cells[cell]]
        inside = np.einsum("na,nab->nb", _barycentric(after.poly_space.node_coors)[node], shares)
        basis = before.poly_space.eval_basis(np.ascontiguousarray(inside[:, 1:]))[:, 0]
        columns, starts = before.econn[parents], np.arange(len(cell) + 1) * basis.shape[1]
        shape = (after.n_nod, before.n_nod)
        self._interpolation = sp.csr_matrix((basis.ravel(), columns.ravel(), starts), shape)
        self._nearest = columns[np.arange(len(cell)), basis.argmax(axis=1)]
        self._volumes = [_stored_volumes(name, each) for each in (old, new)]

    def __call__(self, values: Any) -> Any:
        if values.dtype.kind != "f":
            return values[self._nearest]
        rows = values.reshape(len(values), -1)
        carried = self._interpolation @ rows
        before, after = self._volumes
        if after.any():
            # A bent outline changes the volume a little, but must not change the lithium in it.
            carried += (before @ rows - after @ carried) / after.sum()
        return carried.reshape(-1, *values.shape[1:]).astype(values.dtype)


def _stored_volumes(name: str, discretisation: Discretisation) -> Floats:
    """Each node's volume, if the variable is a concentration, or else zeros."""
    variable = discretisation.variables[name]
    volumes: dict[str, Any] = {}
    for term in discretisation.terms:
        if isinstance(term, KernelTerm) and term.by_role.get("c") is variable:
            inputs = term.inputs()[1]
            shares = (inputs.weight @ inputs.c.basis).ravel()
            volumes[term.region.name] = np.bincount(
                inputs.c.conn.ravel(), shares, len(inputs.c.values)
            )
    return volumes.get(variable.field.region.name, np.zeros(variable.n_nod))


class _PointTransfer:
    """Carries arrays `[cell, point, ...]` from a term to the same term on a refined mesh."""

    def __init__(self, before: Any, after: Any, refinement: Refinement) -> None:
        self._parents = _parents_in(before.region, after.region, refinement)
        self._weights = [term.history_weights() for term in (before, after)]
        element = before.history_variable().field.gel.name
        points = _barycentric(before.integral.get_qp(element)[0])
        inside = points @ refinement.shares[after.region.cells]
        self._nearest = (inside @ points.T - 0.5 * (points**2).sum(axis=1)).argmax(axis=2)
        self._split = np.bincount(self._parents) > 1

    def _means(self, values: Floats) -> Floats:
        """The mean of the new cells' `values[cell, point]` over each parent."""
        weight = self._weights[1]
        totals = (np.bincount(self._parents, v.sum(axis=1)) for v in (weight * values, weight))
        return np.divide(*totals)

    def inherited(self, values: Floats) -> Floats:
        """Each point takes the value of the nearest point of its parent."""
        return values[self._parents[:, None], self._nearest]

    def with_same_integral(self, values: Floats) -> Floats:
        """The inherited values, corrected so that each parent keeps its mean."""
        components = values.reshape(*values.shape[:2], -1)
        # An even shift is linear, so a tensor stays symmetric or free of trace.
        correct = self._within_extremes if components.shape[2] == 1 else self._shifted
        carried = np.stack([correct(part) for part in np.moveaxis(components, 2, 0)], axis=2)
        return carried.reshape(-1, *values.shape[1:])

    def _missing(self, values: Floats, mean: Floats) -> Floats:
        """By how much each parent's own mean exceeds `mean`, the one that its children inherit."""
        weight = self._weights[0]
        return np.asarray(((weight * values).sum(axis=1) / weight.sum(axis=1) - mean) * self._split)

    def _shifted(self, values: Floats) -> Floats:
        inherited = self.inherited(values)
        return inherited + self._missing(values, self._means(inherited))[self._parents, None]

    def _within_extremes(self, values: Floats) -> Floats:
        parents, inherited = self._parents, self.inherited(values)
        mean = self._means(inherited)
        missing = self._missing(values, mean)
        # Moving towards the parent's largest or least value restores the mean within its range.
        bound = np.where(missing > 0.0, values.max(axis=1), values.min(axis=1))
        share = np.divide(missing, bound - mean, out=np.zeros(len(mean)), where=bound != mean)
        return inherited + share.clip(0.0, 1.0)[parents, None] * (bound[parents, None] - inherited)
