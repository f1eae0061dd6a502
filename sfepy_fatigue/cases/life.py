"""A particle's life: its cycles, computed or skipped."""

import contextlib
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..errors import RunError
from ..measures.gauges import Gauges
from ..results.folder import check_output_dir, exclusive
from ..results.reader import load
from ..settings import Settings
from ..solvers.errors import ConvergenceError, NeverEndsError
from ..solvers.jumping import CycleJumper
from ..solvers.particle import Particle
from ..solvers.segments import Segment
from ..solvers.stepper import Stepper
from ..solvers.threads import serial_blas
from ..views.report import write_report
from .case import Case
from .interrupts import Interrupts
from .ledger import Cycle
from .recorder import Recorder

#: A plan holds one state for each step, too much for a trace of more segments than this.
MOST_PLANS = 40


def is_complete(settings: Settings, totals: Mapping[str, Any]) -> bool:
    stops_early = settings.stop_when_unstable and totals["unstable_cycle"] is not None
    return bool(stops_early or totals["cycles_done"] >= settings.n_cycles)


class Life:
    def __init__(self, case: Case, problem: Any, nls: Any, quiet: bool) -> None:
        self.case, self.settings, self.quiet = case, case.settings, quiet
        self.particle = Particle(problem)
        self.stepper = Stepper(self.particle, nls, self.settings.step_tolerance)
        self.jumper = CycleJumper(self.stepper, self.settings.jump_tolerance)
        self.gauges = Gauges(self.particle, case.mesh)
        self.recorder = Recorder(case, len(self.particle.variables.vec), nls.counts)
        self.interrupts = Interrupts()

    def run(self) -> None:
        folder, recorder = Path(self.settings.output_dir), self.recorder
        with exclusive(folder), self.interrupts.caught(), serial_blas():
            # Another run may have come and gone while this one was meshing.
            check_output_dir(self.settings, locked=True)
            try:
                self._live()
                with self.interrupts.deferred():
                    recorder.close("finished")
            except ConvergenceError as error:
                raise self._stopped(
                    "failed",
                    f"a step at t = {self.stepper.time:.6g} s could not be solved: {error}; "
                    "try a smaller step_tolerance or mesh_size",
                ) from None
            except NeverEndsError as error:
                raise self._stopped(
                    "failed", f"cycle {recorder.ledger.cycles_done + 1}: {error}"
                ) from None
            except KeyboardInterrupt:
                raise self._stopped("interrupted", "interrupted; go on with resume=True") from None
            except OSError as error:
                cause = f"cannot write the results ({error.strerror or error})"
                message = f"{cause}; mend that, and go on with resume=True"
                raise self._stopped("failed", message, save=False) from None
        if self.settings.report:
            write_report([load(folder)], folder / "report.html")
        if not self.quiet:
            print(recorder.closing_words())

    def _stopped(self, status: str, reason: str, save: bool = True) -> RunError:
        recorder = self.recorder
        kept = f"{recorder.ledger.cycles_done} cycles are kept in '{self.settings.output_dir}'"
        with contextlib.suppress(OSError):
            (recorder.close if save else recorder.summarise)(status, message=reason)
        return RunError(f"{reason}. {kept}")

    def _live(self) -> None:
        recorder, n_cycles = self.recorder, self.settings.n_cycles
        self._start()
        with tqdm(
            initial=recorder.ledger.cycles_done,
            total=n_cycles,
            unit="cycle",
            disable=self.quiet,
            mininterval=0.5 if sys.stderr.isatty() else 15.0,
            miniters=1,
        ) as bar:
            while not is_complete(self.settings, recorder.ledger.summary()):
                cycle = self._next_cycle()
                with self.interrupts.deferred():
                    recorder.record(cycle)
                    recorder.offer_checkpoint(self._snapshot())
                bar.set_postfix_str(recorder.crack_text(), refresh=False)
                bar.update(recorder.ledger.cycles_done - bar.n)

    def _start(self) -> None:
        recorder, checkpoint = self.recorder, self.case.checkpoint
        with self.interrupts.deferred():
            if checkpoint is None:
                recorder.writer.clear()
            else:
                recorder.resume(checkpoint.notes)
                self._restore(checkpoint.arrays)
            recorder.warn(self.case.warnings)
            recorder.summarise("running")
        if checkpoint is None:
            self.stepper.settle()
            recorder.ledger.last_row = {"time_s": 0.0, **self.gauges.of_cycle()}
            with self.interrupts.deferred():
                recorder.offer_checkpoint(self._snapshot())

    def _snapshot(self) -> dict[str, Any]:
        return {**self.stepper.snapshot(), **self.jumper.snapshot()}

    def _restore(self, memory: Any) -> None:
        self.stepper.restore(memory)
        self.jumper.restore(memory)

    def _next_cycle(self) -> Cycle:
        """Jump as far as passes the checks, and compute the cycle after that."""
        ledger, settings = self.recorder.ledger, self.settings
        if not settings.cycle_jump:
            return self.compute_cycle(ledger.cycles_done + 1)
        # The last cycle follows a computed one, so that it starts from a corrected history.
        stops = [*(settings.save_cycles or []), settings.n_cycles - 1, settings.n_cycles]
        stop = min(cycle for cycle in stops if cycle > ledger.cycles_done)
        # The gain falls as a power of the cycle count, which a straight line follows only so far.
        skipped = min(self.jumper.reach, stop - ledger.cycles_done - 1, 2 + ledger.cycles_done // 8)
        skipped = 0 if ledger.nears_onset() else skipped
        memory = self._snapshot() if skipped else None
        while True:
            try:
                self.jumper.begin(skipped, ledger.last_duration)
                cycle = self.compute_cycle(ledger.cycles_done + skipped + 1)
                # The first unstable cycle is always found among computed ones.
                hides_onset = skipped and ledger.may_hide_onset(cycle.row)
                if not hides_onset and self.jumper.finish(ledger.arresting(cycle.row)):
                    cycle.row.update(self.gauges.of_cycle())  # with the corrected history
                    return cycle
            except (ConvergenceError, NeverEndsError):
                if not skipped:
                    raise
            self.stepper.nls.counts["rolled back jumps"] += 1
            self._restore(memory)
            skipped //= 3

    def segments(self, cycle: int) -> Iterator[Segment]:
        """Each is made when it is due, from the SOC reached."""
        steps = self.case.protocol.steps
        rate = steps[-1].last_rate if cycle > 1 else 0.0
        for step in steps:
            yield step.segment(self.particle.soc(), rate)
            rate = step.last_rate

    def compute_cycle(self, number: int) -> Cycle:
        stepper, socs = self.stepper, [self.particle.soc()]
        stepper.nls.forget()
        steps: list[dict[str, Any]] = []
        balance_error, fields, emptiest = 0.0, None, 2.0
        keeps_plans = len(self.case.protocol.steps) <= MOST_PLANS
        for key, segment in enumerate(self.segments(number)):
            for now in stepper.steps(segment, key if keeps_plans else None):
                steps.append({"time_s": now, "cycle": number, **self.gauges.of_step()})
                socs.append(steps[-1]["soc"])
                balance_error = max(balance_error, abs(socs[-1] - stepper.expected_soc) / max(socs))
            if segment.delithiates and socs[-1] < emptiest:
                fields, emptiest = (stepper.time, *self.gauges.fields()), socs[-1]
        if not steps:
            raise NeverEndsError("every step's end condition holds already; change the protocol")
        row = {"cycle": number, "time_s": stepper.time, "soc_min": min(socs), "soc_max": max(socs)}
        row.update(self.gauges.of_cycle())
        if "j_over_gc" in steps[0]:
            row["j_max_over_gc"] = max(step["j_over_gc"] for step in steps)
        row["peak_soc"] = max(step["peak_soc"] for step in steps)
        return Cycle(row, steps, fields or (stepper.time, *self.gauges.fields()), balance_error)
