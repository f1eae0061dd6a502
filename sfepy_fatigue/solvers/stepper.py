"""Error-controlled BDF2 steps through the segments of a particle's cycle."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..terms.compiled import Floats, Indices
from . import bdf2
from .errors import ConvergenceError
from .landing import Landing
from .limits import Limits
from .particle import Particle
from .segments import Segment

DEFAULT_TOLERANCE = 0.04
#: Fatigue needs the turning points of the energy, however smooth c is. At the default tolerance:
LARGEST_SOC_STEP = 0.07
FIRST_SOC_STEP = 0.01
#: Errors in c count against its spread, which causes the stress, but at least against this SOC.
LEAST_SPREAD = 0.02
RETRIES = 3


@dataclass
class Plan:
    """A segment's steps in the last cycle, and by how much each differed from its prediction."""

    times: list[float] = field(default_factory=list)
    surprises: list[Floats] = field(default_factory=list)
    #: The state of the cut-off after each step. Older checkpoints have none.
    sides: list[Indices] = field(default_factory=list)


@dataclass
class _Trail:
    """The last accepted steps of a segment, in its own time."""

    times: list[float]
    states: list[Floats]
    passed: list[float]
    refused: list[float]

    def add(self, *step: Any) -> None:
        for values, value in zip(vars(self).values(), step, strict=True):
            values[:] = [*values[-2:], value]


class Stepper:
    def __init__(self, particle: Particle, nls: Any, tolerance: float) -> None:
        self.particle, self.nls, self.tolerance = particle, nls, tolerance
        nodes = particle.surface_nodes if particle.wetting is None else np.arange(particle.c.n_dof)
        self.limits = Limits(particle.c.name, nodes, 0.0, particle.c_max)
        nls.limits = self.limits
        self.time = 0.0
        #: The SOC that the flux, less what held nodes turned away, should have led to.
        self.expected_soc = particle.soc()
        self.spread = LEAST_SPREAD
        self.plans: dict[int, Plan] = {}
        #: The last step's span and SOC rate, and the SOC rate that its held nodes added.
        self._last_step = (1.0, 0.0, 0.0)

    def snapshot(self) -> dict[str, Any]:
        """Everything that the next segment depends on, as arrays."""
        memory = {
            "state": self.particle.state(),
            "held": self.limits.side.copy(),
            "scalars": np.array([self.time, self.expected_soc, self.spread, *self._last_step]),
            "tip_nodes": self.nls.tip_nodes(),
            "base": self.particle.c(step=-1).copy(),
            **{name: array.copy() for name, array in self.particle.history._asdict().items()},
        }
        for key, plan in self.plans.items():
            memory.update({f"plan_{name}_{key}": rows for name, rows in vars(plan).items()})
        return memory

    def restore(self, memory: Mapping[str, Any]) -> None:
        self.particle.set_state(memory["state"])
        self.limits.side[:] = memory["held"]
        self.time, self.expected_soc, self.spread, span, rate, reaction = map(
            float, memory["scalars"]
        )
        self.particle.find_wetted_faces()
        self.particle.set_step(memory["base"], span, rate)
        self._last_step = (span, rate, reaction)
        for name, array in self.particle.history._asdict().items():
            array[:] = memory[name]
        # Older checkpoints have none, and find the tip again in their first step.
        self.nls.restore_tip(memory.get("tip_nodes", np.zeros(0, dtype=np.int64)))
        keys = [int(name.rsplit("_", 1)[1]) for name in memory if name.startswith("plan_times_")]
        self.plans = {
            key: Plan(
                [*map(float, memory[f"plan_times_{key}"])],
                [*memory[f"plan_surprises_{key}"]],
                [*memory.get(f"plan_sides_{key}", [])],
            )
            for key in keys
        }

    def settle(self) -> None:
        """Bring stress and damage to rest at the present concentration and history."""
        self.particle.set_step(self.particle.c().copy(), 1.0, 0.0)
        self.nls.limits = None
        try:
            self.nls.solve(frozen=(self.particle.c.name,))
        finally:
            self.nls.limits = self.limits
        self.particle.accept()

    def leap(self, time: float, soc: float) -> None:
        """Move the clock and the SOC on, and solve the last step again with the present history.

        Unlike `settle`, this lets lithium follow a tip that moves, which shields it.
        """
        particle, (span, rate, reaction) = self.particle, self._last_step
        self.nls.forget()
        particle.c()[:] += soc * particle.c_max
        change = self._solve_from(particle.c(step=-1) + soc * particle.c_max, span, rate) - reaction
        particle.accept()
        self.time += time
        self.expected_soc += soc + span * change

    def steps(self, segment: Segment, key: int | None) -> Iterator[float]:
        """Take the segment's steps, and yield the time after each. `key` names it across cycles."""
        tolerance = self.nls.conf.tolerance
        if segment.until is not None and segment.until.quantity == "rate":
            # A dying current moves less lithium in a step than the usual tolerance.
            self.nls.conf.tolerance = min(tolerance, 1e-5)
        try:
            yield from self._steps(segment, key)
        finally:
            self.nls.conf.tolerance = tolerance

    def _readings(self) -> dict[str, float]:
        return {
            "soc": self.particle.soc(),
            "surface_soc": self.particle.surface_soc(),
            "rate": abs(self._last_step[1] + self._last_step[2]),
        }

    def _steps(self, segment: Segment, key: int | None) -> Iterator[float]:
        particle, start = self.particle, self.time
        landing = Landing(segment, self._readings())
        trail = _Trail([0.0], [particle.state()], [0.0], [0.0])
        old, new = Plan() if key is None else self.plans.pop(key, Plan()), Plan()
        per_soc = segment.pace * math.sqrt(self.tolerance / DEFAULT_TOLERANCE)
        proposal, needed, failures, smooth = FIRST_SOC_STEP * per_soc, 0.0, 0, 1
        while not landing.done:
            now, index = trail.times[-1], len(new.times)
            planned = index < len(old.times)
            time = landing.next_time(now, proposal, old.times[index] if planned else None)
            plain = bdf2.extrapolate(trail.times[-smooth:], trail.states[-smooth:], time)
            sides = self.limits.side.copy()
            if index < len(old.sides):
                self.limits.side[:] = old.sides[index]
            try:
                refused = self._solve(
                    segment, trail, time, plain + old.surprises[index] if planned else plain
                )
                error, power = self._error(trail, time)
            except ConvergenceError:
                failures += 1
                if failures > RETRIES:
                    raise
                error, power = 10.0, 2.0
            state = particle.state()
            # A crack jump is rate independent: a shorter step would only repeat it.
            jumped = particle.damage_change(trail.states[-1], state) > 0.3
            growth = min(2.4, max(0.2, (0.6 / max(error, 1e-9)) ** (1.0 / power)))
            proposal = min((time - now) * growth, landing.longest_step(LARGEST_SOC_STEP * per_soc))
            if (error > 1.0 and not jumped) or not landing.accepts(time, self._readings()):
                if proposal < 1e-9 * per_soc:
                    raise ConvergenceError("the time step has shrunk to nothing")
                self.nls.counts["rejected steps"] += 1
                particle.set_state(trail.states[-1])
                self.limits.side[:] = sides
                old = Plan()
                continue

            particle.accept()
            self.nls.counts["steps"] += 1
            passed = segment.passed(time)
            self.expected_soc += passed - trail.passed[-1] - (refused - trail.refused[-1])
            self.spread = max(self.spread, particle.spread(particle.c()))
            trail.add(time, state, passed, refused)
            new.times.append(time)
            new.sides.append(self.limits.side.copy())
            surprise = state - plain if not jumped and smooth == min(2, index + 1) else 0.0 * state
            new.surprises.append(surprise.astype(np.float32))
            needed += (time - now) / max(proposal, (time - now) * 0.7)
            failures, smooth = 0, 1 if jumped else 2
            self.time = start + time
            yield self.time
        # Repeating the steps keeps the change from cycle to cycle free of noise.
        if key is not None and start > 0.0 and needed > 0.7 * len(new.times):
            self.plans[key] = new

    def _solve(self, segment: Segment, trail: _Trail, time: float, guess: Floats) -> float:
        """Solve the step. Returns the SOC that held nodes have turned away in the segment."""
        particle = self.particle
        concentrations = [state[particle.c_span] for state in trail.states]
        base, span = bdf2.rate_form(trail.times, concentrations, time)
        # The flux comes from the same formula as the rate of c, so lithium adds up exactly.
        rate = (segment.passed(time) - bdf2.rate_form(trail.times, trail.passed, time)[0]) / span
        reaction = self._solve_from(base, span, rate, guess)
        return float(bdf2.rate_form(trail.times, trail.refused, time)[0] - span * reaction)

    def _solve_from(
        self, base: Floats, span: float, rate: float, guess: Floats | None = None
    ) -> float:
        """Returns the SOC rate that held nodes add to `rate`."""
        particle = self.particle
        particle.set_step(base, span, rate)
        self.limits.impose(particle.inflows())
        self.nls.solve(guess=guess)
        added = self.nls.balance(particle.c.name) - self.limits.shut_inflow()
        reaction = added / (particle.volume * particle.c_max)
        self._last_step = (span, rate, reaction)
        return float(reaction)

    def _error(self, trail: _Trail, time: float) -> tuple[float, float]:
        particle = self.particle
        concentrations = [state[particle.c_span] for state in trail.states]
        error, power = bdf2.local_error(trail.times, concentrations, time, particle.c())
        spread = max(self.spread, particle.spread(particle.c()))
        return particle.spread(error) / (self.tolerance * spread), power
