"""nls.monolithic: SfePy's Newton solver on the scaled system, with its safeguard."""

from collections import Counter
from typing import Any

import numpy as np
from sfepy.solvers.nls import Newton

from ..terms.compiled import Floats, Indices
from .attempt import Attempt, Diverging
from .errors import ConvergenceError, SingularMatrixError
from .iterate import Iterate
from .limits import Limits
from .linear import BlockPardiso
from .patches import TipPatch, damage_unknown
from .reuse import RowReuse
from .sweeps import sweep, sweep_tip
from .system import System

#: Newton is tried again once a sweep changes the damage by less than this.
SETTLED = 3e-3
#: With the damage at rest, a cut-off that still cycles after so many sweeps needs a shorter step.
MOST_IDLE_SWEEPS = 100


class MonolithicNewton(Newton):  # type: ignore[misc]
    """Newton's method on all the equations at once, which raises if it cannot converge.

    The residual is measured as the correction that it asks of each field, and every field must
    pass: the largest correction stays below `tolerance` times the field's size. When Newton
    stalls, as in an unstable crack jump, block sweeps carry the step until it can finish.
    """

    name = "nls.monolithic"
    _parameters = [  # noqa: RUF012
        ("tolerance", "float", 1e-5, False, "The error left in each field, relative to its size."),
        ("scales", "dict", None, False, "Sizes for variables, in place of their largest values."),
        ("i_max", "int", 12, False, "Newton iterations before the safeguard takes over."),
        ("max_sweeps", "int", 5000, False, "Sweeps over the whole body before giving up."),
        *(p for p in Newton._parameters if p[0] != "i_max"),
    ]

    def __init__(self, conf: Any = None, **kwargs: Any) -> None:
        super().__init__(conf, **kwargs)
        self.conf.eps_a, self.conf.eps_r, self.conf.lin_red = 1.0, np.inf, None
        self.conf.is_new_jacobian_fun = lambda *args, **kwargs: True
        self.counts: Counter[str] = Counter()
        self.limits: Limits | None = None
        self._iterate: Iterate | None = None
        self._tip: TipPatch | None = None
        self._sizes: dict[str, float] = {}

    @property
    def problem(self) -> Any:
        return self.fun.__self__.problem if self.context is None else self.context

    def __call__(self, vec_x0: Floats, *args: Any, status: Any = None, **kwargs: Any) -> Floats:
        variables, reduced = self.problem.equations.variables, self.problem.active_only
        variables.set_state(vec_x0, reduced, apply_ebc=True)
        self.solve(status=status)
        return np.array(variables.get_state(reduced))

    def solve(
        self, guess: Floats | None = None, frozen: tuple[str, ...] = (), status: Any = None
    ) -> None:
        """Solve in place, from the variables' state or `guess`. `frozen` variables stay."""
        iterate = self._prepare(frozen)
        system, start = iterate.system, iterate.system.state()
        sides = None if self.limits is None else self.limits.side.copy()
        guess = start.copy() if guess is None else np.where(iterate.prescribed, start, guess)
        try:
            system.set_state(guess)
            if not self._newton(iterate, status, from_guess=True):
                if self._tip is not None:
                    # Sweeps only ever find the nearest stable crack if they start behind it.
                    guess[self._tip.damage.span] = start[self._tip.damage.span]
                system.set_state(guess)
                self._safeguard(iterate, status)
        except ConvergenceError:
            system.set_state(start)
            if self.limits is not None:
                self.limits.side[:] = sides
            raise
        finally:
            system.variables.invalidate_evaluate_caches(step=0)
        self._sizes = self._current_sizes(system)

    def forget(self) -> None:
        """Drop the kept factors, so that only the state and `tip_nodes` decide what follows."""
        if self._iterate is not None:
            self._iterate.factors.forget()
            self._reuse.forget()
            if self._tip is not None:
                self._tip.forget()

    def tip_nodes(self) -> Indices:
        """Where the next steps will start with a patch."""
        return np.zeros(0, dtype=np.int64) if self._tip is None else self._tip.seed()

    def restore_tip(self, nodes: Indices) -> None:
        self._prepare(())
        if self._tip is not None:
            self._tip.restore(nodes)

    def balance(self, name: str) -> float:
        """Remove the mean of a conserved variable's leftover error, which would add up over a run.

        Returns the total reaction at its fixed nodes.
        """
        assert self._iterate is not None
        system = self._iterate.system
        unknown = system.by_name[name]
        free = 1.0 - system.fixed[unknown.span]
        before, slope = self._iterate.last_residual[unknown.span].copy(), np.zeros(len(free))
        # The total is linear in the variable, so even the surrogate gets it exactly right.
        unknown.surrogate.add_product(self._iterate.last_correction[unknown.span], before, -1.0)
        unknown.surrogate.add_product(free, slope)
        shift = -(before @ free) / (slope @ free)
        system.add_to_state(unknown, shift * free)
        return float((before + shift * slope) @ (1.0 - free))

    def _prepare(self, frozen: tuple[str, ...]) -> Iterate:
        equations = self.problem.equations
        if not isinstance(self.lin_solver, BlockPardiso):
            raise ValueError("nls.monolithic needs ls.block_pardiso as its linear solver")
        if self._iterate is None or self._iterate.system.equations is not equations:
            self._iterate = Iterate(System(equations), self.counts, self.lin_solver.conf.blocks)
            damage = damage_unknown(self._iterate.system)
            self._reuse = RowReuse(self._iterate, damage)
            self._tip = None if damage is None else TipPatch(self._iterate, damage)
        iterate = self._iterate
        for unknown in iterate.system.unknowns:
            numbering = unknown.variable.eq_map
            if len(numbering.master) or equations.variables.has_lcbc:
                raise ValueError("nls.monolithic takes only Dirichlet conditions; use nls.newton")
            iterate.prescribed[unknown.span] = unknown.name in frozen
            iterate.prescribed[unknown.span][numbering.eq_ebc] = True
        iterate.system.fixed = iterate.prescribed.copy()
        iterate.limits = self.limits
        iterate.system.bind()
        return iterate

    def _current_sizes(self, system: System) -> dict[str, float]:
        sizes = dict(self.conf.scales or {})
        for unknown in system.unknowns:
            if unknown.name not in sizes:
                now = float(np.abs(system.variables.vec[unknown.span]).max())
                least = (term.least_scale() for term in unknown.terms())
                sizes[unknown.name] = max(now, self._sizes.get(unknown.name, 0.0), *least)
        return sizes

    def _set_units(self, iterate: Iterate) -> None:
        for name, size in self._current_sizes(iterate.system).items():
            units = iterate.units[iterate.system.by_name[name].span]
            if units[0] != (unit := self.conf.tolerance * (size or 1.0)):
                units.fill(unit)

    def _newton(self, iterate: Iterate, status: Any, from_guess: bool = False) -> bool:
        attempt = Attempt(
            iterate, self._reuse, self._tip, self.conf.tolerance, lambda: self._set_units(iterate)
        )
        self.conf.line_search_fun = attempt.evaluate
        status = status if status is not None else {} if self.status is None else self.status
        start = iterate.system.variables.vec  # SfePy works on copies
        try:
            if from_guess:
                self._set_units(iterate)
                attempt.start_at_the_tip()
            Newton.__call__(
                self, start, fun=iterate.residual, fun_grad=attempt.jacobian, status=status
            )
            converged = status["condition"] == 0
        except (Diverging, SingularMatrixError):
            converged = False
        self.counts["newton iterations"] += attempt.iteration
        if converged:
            iterate.correct(attempt.error)
        else:
            self._reuse.forget()
        return bool(converged)

    def _safeguard(self, iterate: Iterate, status: Any) -> None:
        self.counts["safeguarded steps"] += 1
        system, settled, retry = iterate.system, SETTLED / self.conf.tolerance, np.inf
        iterate.relaxed.clear()
        idle = 0
        for _ in range(self.conf.max_sweeps):
            self._set_units(iterate)
            change = np.abs(sweep(iterate))
            self.counts["sweeps"] += 1
            largest = change[self._tip.damage.span if self._tip else slice(None)].max()
            idle = idle + 1 if largest <= 1.0 else 0
            if idle > MOST_IDLE_SWEEPS and iterate.limits is not None and iterate.limits.cycling:
                raise ConvergenceError("the cut-off does not come to rest")
            if largest <= settled and change.max() <= retry:
                swept = system.state()
                if self._newton(iterate, status):
                    return
                system.set_state(swept)
                retry = max(0.3 * change.max(), 0.01)
            if self._tip is not None and largest > 1.0:
                sweep_tip(self._tip, change)
        worst = max(system.unknowns, key=lambda unknown: change[unknown.span].max())
        raise ConvergenceError(
            f"after {self.conf.max_sweeps} sweeps '{worst.name}' still changes by "
            f"{change.max():.3g} times its tolerance"
        )
