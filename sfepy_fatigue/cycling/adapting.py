"""Keeps the mesh of a run ahead of its damage."""

import dataclasses
import gc
import re
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy.spatial import KDTree

from ..battery.stepper import Attempt
from ..errors import InputError
from ..meshing.adapt.indicator import Indicator, Signs
from ..meshing.adapt.refining import Refinement, TooCoarse, refined
from ..meshing.adapt.sizing import CellSizes, over_budget
from ..meshing.adapt.transfer import sampled, transferred
from ..meshing.cells import SimplexMesh
from ..meshing.sharing import shared_out, whole_mesh
from ..solvers.discretisation import Discretisation
from ..solvers.state import State
from ..terms.arrays import Floats
from ..terms.kernels.material import LENGTH_SCALE
from .identity import first_difference

#: What selects a region by numbers or marks that a new mesh does not have.
_NUMBERED = re.compile(r"\b(?:vertex|cell)\s*\(?\s*\d|\bvertices\s+of\s+(?:group|set)|of\s+set")
_SPENT, _ITERATE = "spent budget of unknowns", "/iterate"
_AT_THE_START = "at the start"


class Movable(Protocol):
    discretisation: Discretisation

    def state(self) -> State: ...

    def move_to(self, discretisation: Discretisation) -> None:
        """Take up another mesh. The caller then calls `restore` with a state on that mesh."""

    def restore(self, state: State) -> None: ...


class _Outgrown(Exception):
    """Ends a solve whose crack has come near coarse cells."""


def obstacle(
    discretisation: Discretisation, identify: Callable[[Discretisation], dict[str, Any]]
) -> str:
    """Why the problem cannot be set up again on another mesh, or ""."""
    problem = discretisation.problem
    if cause := discretisation.histories.obstacle_to_remeshing():
        return cause
    regions = getattr(problem.conf, "regions", None)
    if not regions:
        return "the problem is not from a problem file"
    for region in regions.values():
        if _NUMBERED.search(region.select):
            return f"region '{region.name}' selects by number"
    again = _on(discretisation, whole_mesh(problem.domain.mesh))
    changed = first_difference(identify(again), identify(discretisation))
    return changed and f"{changed} is not what the problem file alone would make it again"


def _on(old: Discretisation, whole: Any) -> Discretisation:
    """Set the problem up again on the mesh `whole`, which only the first process need have."""
    old.nls.release()
    # SfePy's objects form cycles, and Python does not count their arrays towards a collection.
    gc.collect()
    name = old.problem.domain.mesh.name
    return old.on(shared_out(whole, name) if old.subdomain.is_split else whole.for_sfepy(name))


def _carried(
    state: State, old: Discretisation, new: Discretisation, refinement: Refinement
) -> State:
    """Carry a state from one split mesh to another, by way of the first process."""
    whole = state.gathered(old.subdomain)
    if old.subdomain.is_first:
        before, after = (old.on(d.subdomain.whole.for_sfepy("whole")) for d in (old, new))
        whole = transferred(whole, before, after, refinement)
    return whole.scattered(new.subdomain)


def _check_regions(old: Discretisation, new: Discretisation, cell: float) -> None:
    """Refuse a boundary region that has moved by more than `cell`, the largest cell's size."""
    for before, after in zip(old.problem.domain.regions, new.problem.domain.regions, strict=True):
        if before.kind != "cell":
            ours, theirs = (r.domain.mesh.coors[r.vertices] for r in (before, after))
            if len(ours) and KDTree(theirs).query(ours)[0].max() > cell:
                raise InputError(
                    f"region '{before.name}' moves as the mesh adapts; select it by position, or "
                    "give adaptive=False"
                )


class AdaptiveMesh:
    def __init__(self, model: Movable, sizes: CellSizes, most_unknowns: int) -> None:
        """The sizes are for the least length scale that the model has."""
        self._model, self._most_unknowns = model, most_unknowns
        #: The limit on unknowns that has cut a refinement short, or 0 if none has.
        self._spent = 0
        terms = model.discretisation.phase_fields
        least = min(float(term.law().values[..., LENGTH_SCALE].min()) for term in terms)
        self._sizes = dataclasses.replace(sizes, length_scale=least)
        self._first = model.discretisation
        #: Whether the history is still the initial cracks alone.
        self._at_the_start = True
        self._take_up(model.discretisation)

    def _take_up(self, discretisation: Discretisation) -> None:
        mesh, self._subdomain = discretisation.problem.domain.mesh, discretisation.subdomain
        #: The whole mesh, which only the first of several processes has.
        self.mesh = whole_mesh(mesh)
        self._indicator = Indicator(
            SimplexMesh.of_sfepy(mesh), discretisation.phase_fields, self._sizes, self._subdomain
        )

    def _move_to(self, discretisation: Discretisation) -> None:
        self._model.move_to(discretisation)
        self._take_up(discretisation)

    def cautions(self) -> dict[str, str]:
        found, options = (
            over_budget(self._spent) if self._spent else {},
            self._first.problem.conf.options,
        )
        if options.get("post_process_hook_final", None):
            found["final hook"] = (
                "the mesh adapts, so post_process_hook_final sees only the last state's values on "
                "the first mesh; measure in post_process_hook, or give adaptive=False"
            )
        return found

    def state(self) -> State:
        return State(
            mesh=vars(self.mesh) if self.mesh else {},
            scalars={_SPENT: np.array(self._spent), _AT_THE_START: np.array(self._at_the_start)},
        )

    def restore(self, state: State) -> None:
        """Move the model to the state's mesh. Call this before restoring the model's fields."""
        self._spent = int(state.scalars[_SPENT])
        self._at_the_start = bool(state.scalars.get(_AT_THE_START, False))
        self.move_to_mesh_of(state)

    def move_to_mesh_of(self, state: State) -> None:
        whole = self.mesh and SimplexMesh(**state.mesh)
        if self._subdomain.any(whole and not np.array_equal(whole.points, self.mesh.points)):
            self._move_to(_on(self._model.discretisation, whole))

    def hand_back(self) -> None:
        """Give the present state to the problem that SfePy holds, for its final hook."""
        if (last := self._model.discretisation) is not self._first:
            self._first.problem.time_update(last.problem.ts)
            self._first.restore(sampled(last, self._first))

    def solve(self, attempt: Attempt, watch: Callable[[], None]) -> None:
        """Solve a step, going on from where its crack was whenever the mesh has to change."""
        start = sound = self._model.discretisation.vector()

        def watch_the_mesh() -> None:
            nonlocal sound
            watch()
            if self._may_refine() and self._indicator.damage_nears_coarse_cells():
                raise _Outgrown
            sound = self._model.discretisation.vector()

        going_on = False
        while True:
            try:
                attempt(going_on, watch_the_mesh)
                if not (
                    self._may_refine() and self._indicator.is_outgrown(self._indicator.signs())
                ):
                    self._at_the_start = False
                    return
            except _Outgrown:
                pass
            discretisation, signs = self._model.discretisation, self._indicator.signs()
            if self._at_the_start:
                sound = start
            elif self._indicator.is_outrun(signs):
                # A crack that has broken coarse cells would stay that wide among their children.
                discretisation.log.count("outrun meshes")
            else:
                sound = discretisation.vector()
            too_coarse = self._too_coarse(signs)
            discretisation.set_vector(start)
            sound = self.refine(too_coarse, sound)
            start, going_on = self._model.discretisation.vector(), True
            self._model.discretisation.set_vector(sound.copy())

    def _too_coarse(self, signs: Signs) -> Any:
        if not self._subdomain.is_split:
            return self._indicator.too_coarse(signs)
        whole = Signs(*map(self._subdomain.whole_nodal, signs))
        return self.mesh and Indicator(self.mesh, [], self._sizes).too_coarse(whole)

    def _may_refine(self) -> bool:
        return self._spent < self._most_unknowns

    def refine(self, too_coarse: TooCoarse, iterate: Floats) -> Floats:
        """Move the model to a finer mesh. Returns the vector `iterate` on it."""
        model, old = self._model, self._model.discretisation
        subdomain, share = old.subdomain, self._most_unknowns / old.count_unknowns()
        refinement = self.mesh and refined(self.mesh, too_coarse, share * len(self.mesh.points))
        if subdomain.by_first(lambda: not refinement.complete):
            self._spent = self._most_unknowns
        if subdomain.by_first(lambda: refinement.mesh is self.mesh):
            return iterate
        new = _on(old, refinement and refinement.mesh)
        if not subdomain.is_split:
            _check_regions(old, new, float(self.mesh.cell_sizes().max()))
        carry = _carried if subdomain.is_split else transferred
        state = carry(model.state() | old.split(iterate, _ITERATE), old, new, refinement)
        if self._at_the_start:
            # Initial cracks are seeded anew, or they would keep the width of the coarse cells.
            state |= State(at_points=new.state().at_points)
        self._move_to(new)
        model.restore(state | self.state())
        new.log.count("remeshings")
        return new.join(state, _ITERATE)
