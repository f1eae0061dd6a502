"""A particle, taken through the cycles of its protocol."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..battery.circuit import Circuit
from ..battery.kinetic_surface import KineticSurface
from ..battery.lithium import Lithium
from ..battery.segments import Segment
from ..battery.stepper import Attempt, Electrode, Stepper
from ..battery.surface import ImposedCurrent, SurfaceCondition
from ..cases.case import Case
from ..errors import InputError
from ..measures.cycler import cycler_measures
from ..measures.gauges import Gauges
from ..meshing.cells import SimplexMesh
from ..parallel import launch
from ..results.checkpoint import Checkpoint
from ..results.migration import particle_state_of_version_1
from ..solvers.discretisation import Discretisation
from ..solvers.errors import NeverEndsError
from ..solvers.state import State
from ..solvers.stepping.jumping import MOST_DRIFT, CycleJumper
from ..solvers.stepping.loads import Clock, Loads
from ..terms.arrays import Floats
from ..terms.base import NamedArgumentTerm
from ..terms.elasticity import DegradedElasticityTerm
from ..terms.laws.fracture import CRACKED
from ..terms.phase_field import FatiguePhaseFieldTerm
from .adapting import AdaptiveMesh, obstacle
from .correction import MeshCorrection
from .identity import identity
from .sfepy_options import Hooks
from .totals import Cycle

#: A plan holds one state for each step, too much for a trace of more segments than this.
MOST_PLANS = 40
COUNTS_RIM = "crack area counts the rim"
RENUMBERED = "as the mesh adapts, the step_hook gets a new problem, whose nodes have new numbers"


class Fields(NamedTuple):
    time: float
    nodal: dict[str, Floats]
    by_cell: dict[str, Floats]
    sfepy_output: dict[str, Any]
    #: That of its moment, which later steps may have replaced.
    problem: Any


class LastCycle(NamedTuple):
    """What a jump repeats."""

    #: Of its start, and of the end of each step.
    times: Floats
    #: The change of SOC in it, and the part of that which is expected to go on.
    soc_change: float
    soc_drift: float


class CycledParticle:
    def __init__(self, case: Case, discretisation: Discretisation, hooks: Hooks) -> None:
        self.case, self.hooks, settings = case, hooks, case.settings
        self._steady = discretisation.problem.solver.conf.case.solid
        self.stepper = Stepper(
            self._set_up(discretisation, None),
            settings.step_tolerance,
            lambda: hooks.after_step(self.discretisation.problem),
            lands_on_peaks=case.converged,
            solving=self._solve,
        )
        self._last, self._skipped = LastCycle(np.zeros(1), 0.0, 0.0), 0
        self.identity = self._identify(discretisation)
        self.adaptive_mesh, self._obstacle = None, ""
        if case.cell_sizes is not None:
            self._obstacle = obstacle(discretisation, self._identify)
            if not self._obstacle:
                self.adaptive_mesh = AdaptiveMesh(self, case.cell_sizes, case.body.most_unknowns)

    def _identify(self, discretisation: Discretisation) -> dict[str, Any]:
        first = next(self.segments(1))
        clocks = [Clock(), Clock(min(first.duration, 0.1 * first.pace), 1)]
        return identity(discretisation, Loads(discretisation.problem, [self._steady]), clocks)

    def _set_up(self, discretisation: Discretisation, capacity: float | None) -> Electrode:
        """All that belongs to one mesh."""
        self.discretisation, settings = discretisation, self.case.settings
        self.mesh = SimplexMesh.of_sfepy(discretisation.problem.domain.mesh)
        self.elasticity = self._only(DegradedElasticityTerm)
        self.phase_field = self._only(FatiguePhaseFieldTerm)
        self.lithium = Lithium(self.elasticity, capacity)
        self.surface = self._surface_condition()
        self.loads = Loads(discretisation.problem, steady=[self._steady])
        self.jumper = CycleJumper(discretisation, settings.jump_tolerance, [self.lithium.c.name])
        self.gauges = Gauges(
            *(self.mesh, self.elasticity, self.phase_field, self.lithium, self.surface),
            quarter=self.case.quarter,
            boundaries=grains.boundaries if (grains := self.case.composition.grains) else None,
        )
        self._correction = None
        if settings.mesh_correction:
            self._correction = MeshCorrection(self.case, self.mesh, self.phase_field)
        return Electrode(discretisation, self.lithium, self.surface, self.loads)

    def _surface_condition(self) -> SurfaceCondition:
        s, terms = self.case.settings, self.discretisation.terms
        if not s.kinetics:
            return ImposedCurrent(terms, self.lithium)
        cell, protocol = Circuit.of(s.electrode, s.counter_electrode), self.case.protocol
        log, steers = self.discretisation.log, bool(protocol.voltages)
        surface = KineticSurface(terms, self.lithium, cell, log, steers)
        for text, voltage in protocol.voltages.items():
            surface.check_reach(voltage, protocol.peak_rate, text)
        return surface

    def move_to(self, discretisation: Discretisation) -> None:
        self.stepper.move_to(self._set_up(discretisation, self.lithium.capacity))

    def _solve(self, attempt: Attempt, watch: Callable[[], None]) -> None:
        if self.adaptive_mesh is None:
            return attempt(False, watch)

        def corrected(going_on: bool, watch_the_mesh: Callable[[], None]) -> None:
            def watch_and_correct() -> None:
                watch_the_mesh()
                if self._correction is not None:
                    self._correction.keep_up()

            self._correct()
            attempt(going_on, watch_and_correct)

        return self.adaptive_mesh.solve(corrected, watch)

    def _only(self, kind: Any) -> Any:
        found = [term for term in self.discretisation.terms if isinstance(term, kind)]
        if len(found) != 1 or found[0].region.shape.n_cell != len(self.mesh.cells):
            raise InputError(
                f"ts.cycling needs one {kind.name} term, on the whole particle; for regions that "
                "differ, let its material vary with the position"
            )
        roles = found[0].by_role
        if "c" not in roles or not roles["c"].is_state():
            raise InputError(f"ts.cycling needs the unknown c in {kind.usage()}")
        if "d" in roles and roles["d"].field.approx_order != 1:
            raise InputError("ts.cycling measures cracks in a linear phase field; give d order 1")
        return found[0]

    def cautions(self) -> dict[str, str]:
        found = self.adaptive_mesh.cautions() if self.adaptive_mesh else {}
        if self._obstacle:
            found["fixed mesh"] = f"the mesh does not adapt, since {self._obstacle}"
        if self.adaptive_mesh and self.hooks.step:
            self.discretisation.log.note(RENUMBERED)
        terms = self.discretisation.terms
        foreign = sorted({term.name for term in terms if not isinstance(term, NamedArgumentTerm)})
        if foreign and self.elasticity.law().axisymmetric:
            found["not axisymmetric"] = (
                "the body is axisymmetric, which SfePy's own terms do not know: the material of "
                f"{', '.join(foreign)} must hold the weight 2πr"
            )
        return found

    def cracked_at_the_start(self) -> bool:
        """Whether there are cracks well clear of the initial ones."""
        points = self.mesh.points[self.phase_field.by_role["d"]() > CRACKED]
        sizes = self.gauges.cell_sizes
        if self.adaptive_mesh:
            sizes = sizes[(self.phase_field.by_role["d"]()[self.mesh.cells] > CRACKED).any(axis=1)]
        subdomain = self.discretisation.subdomain
        clear = 2.0 * (self.case.settings.length_scale + subdomain.largest(sizes))
        return subdomain.any((self.case.initial_cracks.distance(points) > clear).any())

    @property
    def time(self) -> float:
        return self.stepper.progress.time

    def state(self) -> State:
        last = {f"last cycle's {name}": np.array(v) for name, v in self._last._asdict().items()}
        parts = self.discretisation.state() | self.stepper.state() | self.jumper.state()
        own = {COUNTS_RIM: np.array(self.gauges.counts_rim), "skipped": np.array(self._skipped)}
        if self.adaptive_mesh:
            parts |= self.adaptive_mesh.state()
        return parts | State(scalars={**last, **own})

    def restore(self, state: State) -> None:
        if self.adaptive_mesh:
            self.adaptive_mesh.restore(state)
        self.discretisation.restore(state)
        self.stepper.restore(state)
        self.jumper.restore(state)
        self.gauges.count_rim(bool(state.scalars.get(COUNTS_RIM, True)))
        times, change, drift = (state.scalars[f"last cycle's {n}"] for n in LastCycle._fields)
        self._last = LastCycle(times, float(change), float(drift))
        self._skipped = int(state.scalars.get("skipped", 0))
        self._correct()

    def resume(self, checkpoint: Checkpoint) -> None:
        if checkpoint.version == 1:
            launch.refuse("a checkpoint of release 0.1.0, until one process has resumed it,")
            older = particle_state_of_version_1(checkpoint, self.discretisation, self.surface.nodes)
            self.restore(self.state() | older | State(scalars={COUNTS_RIM: np.array(True)}))
        else:
            whole = State.unflattened(checkpoint.arrays)
            if self.adaptive_mesh:
                self.adaptive_mesh.move_to_mesh_of(whole)
            self.restore(whole.scattered(self.discretisation.subdomain))

    def start(self) -> Cycle:
        self.stepper.settle()
        return Cycle({"time_s": 0.0, **self.measures()}, [])

    def crack_measures(self) -> dict[str, float]:
        return self.gauges.of_cracks()

    def measures(self) -> dict[str, float]:
        return self.gauges.of_cycle()

    def jump_limit(self, done: int) -> int:
        drift = abs(self._last.soc_drift)
        most = int(min(self.jumper.reach, MOST_DRIFT / drift if drift else math.inf))
        return max(0, self.case.protocol.repeats(done, most + 1) - 1)

    def changing_load(self, n_cycles: int) -> str:
        times = self._last.times
        steps, period = len(times) - 1, times[-1] - times[0]
        before = self.stepper.progress.steps - steps
        clocks = [Clock(times[k], before + k, times[k] - times[k - 1]) for k in range(1, steps + 1)]
        return self.loads.not_repeating(
            clocks, lambda at, n: Clock(at.time + n * period, at.step + n * steps, at.dt), n_cycles
        )

    def skip(self, cycles: int, watch: Callable[[], None]) -> None:
        times, _, drift = self._last
        self._skipped = cycles
        self.jumper.skip(cycles)
        self._correct()
        self.stepper.leap(
            cycles * float(np.ptp(times)), cycles * (len(times) - 1), cycles * drift, watch
        )

    def segments(self, cycle: int) -> Iterator[Segment]:
        """Each is made when it is due, from the SOC reached."""
        protocol = self.case.protocol
        rate = protocol.steps(cycle - 1)[-1].last_rate if cycle > 1 else 0.0
        for step in protocol.steps(cycle):
            # A current that reverses smoothly would put false voltages into the first steps.
            yield step.segment(self.lithium.soc(), rate, flips=not self.surface.has_voltage)
            rate = step.last_rate

    def compute_cycle(self, number: int, watch: Callable[[], None] = lambda: None) -> Cycle:
        socs, times = [self.lithium.soc()], [self.time]
        self.discretisation.nls.forget()
        self._correct()
        steps: list[dict[str, Any]] = []
        imbalance, unplanned, fields, emptiest = 0.0, 0.0, None, math.inf
        protocol = self.case.protocol
        keeps_plans = len(protocol.steps(number)) <= MOST_PLANS
        if protocol.steps(number) is not protocol.steps(number - 1):
            self.stepper.forget_plans()
        for key, segment in enumerate(self.segments(number)):
            before = socs[-1]
            for clock in self.stepper.steps(segment, key if keeps_plans else None, watch):
                steps.append({"time_s": clock.time, "cycle": number, **self.gauges.of_step()})
                self._correct()
                socs.append(steps[-1]["soc"])
                times.append(clock.time)
                progress = self.stepper.progress
                imbalance = max(imbalance, abs(socs[-1] - progress.expected_soc) / max(socs))
                unplanned = max(unplanned, abs(progress.unplanned_soc))
            drains = socs[-1] < before and not math.isnan(segment.held)
            if (segment.delithiates or drains) and socs[-1] < emptiest:
                fields, emptiest = self._fields(), socs[-1]
        if not steps:
            raise NeverEndsError("every step's end condition holds already; change the protocol")
        self._remember(np.array(times), socs[-1] - socs[0])
        row = {"cycle": number, "time_s": self.time, "soc_min": min(socs), "soc_max": max(socs)}
        row.update(self.measures())
        if "j_over_gc" in steps[0]:
            row["j_max_over_gc"] = max(step["j_over_gc"] for step in steps)
        row["peak_soc"] = max(step["peak_soc"] for step in steps)
        if self.surface.has_voltage:
            row.update(cycler_measures(socs[0], steps))
        return Cycle(row, steps, fields or self._fields(), imbalance, unplanned)

    def _correct(self) -> None:
        if self._correction is not None:
            self._correction.follow_cracks()

    def _remember(self, times: Floats, change: float) -> None:
        # Holds at the limits shift the SOC. The cycle after a jump also makes up for what the
        # jump missed, so only the part of its drift that has lasted is carried on.
        (_, before, drift), skipped = self._last, self._skipped
        lasting = (skipped * drift + change) / (skipped + 1) if skipped else drift
        steady = abs(change - before) <= 0.02 * abs(change)
        drift = change if steady else float(np.median([change, lasting, 0.0]))
        self._last, self._skipped = LastCycle(times, change, drift), 0

    def _fields(self) -> Fields:
        """Ours, with the problem file's own unknowns and what its post_process_hook adds."""
        problem = self.discretisation.problem
        out, (nodal, by_cell) = self.hooks.output(problem), self.gauges.fields()
        ours = {variable.name: variable for variable in self.gauges.variables()}
        for name, entry in out.items():
            data = getattr(entry, "data", None)
            if data is None or (name in ours and self._is_unedited(ours[name], data)):
                continue
            target, count = (
                (by_cell, self.mesh.cells) if entry.mode == "cell" else (nodal, self.mesh.points)
            )
            if len(data) == len(count):
                target[name] = data.reshape(len(data), -1) if data[0].size > 1 else data.ravel()
        return Fields(self.time, nodal, by_cell, out, problem)

    @staticmethod
    def _is_unedited(variable: Any, data: Floats) -> bool:
        own = variable.create_output()[variable.name].data
        return own.shape != data.shape or np.array_equal(own, data)
