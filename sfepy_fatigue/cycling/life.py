"""A long run: its cycles, computed or skipped, its checkpoints and its progress bar."""

import contextlib
import sys
from pathlib import Path

from tqdm import tqdm

from ..errors import OUT_OF_MEMORY, InputError, RunError
from ..results.checkpoint import Checkpoint
from ..solvers.errors import ConvergenceError, NeverEndsError
from ..solvers.linear.threads import serial_blas
from .identity import check_same_problem
from .interrupts import Interrupts
from .model import CycledModel
from .recorder import Recorder
from .totals import Cycle

NO_JUMPS = "no jumps"


class _PastOnset(Exception):
    """A jump has landed on a running crack, so the cycle after it is not worth finishing."""


class Life:
    def __init__(self, model: CycledModel, recorder: Recorder, quiet: bool) -> None:
        """`model` may be replaced between cycles."""
        self.model, self.recorder, self.quiet = model, recorder, quiet
        self.settings, self.interrupts = recorder.settings, Interrupts()

    def run(self, checkpoint: Checkpoint | None) -> None:
        folder, recorder = Path(self.settings.output_dir), self.recorder
        if checkpoint is not None:
            check_same_problem(self.model.identity, checkpoint.notes["identity"], folder)
        with recorder.holding_the_folder(), self.interrupts.caught(), serial_blas():
            # Whatever is wrong with a problem shows in its first solve, before a file is touched.
            start = checkpoint or self._initial_state()
            try:
                self._start(start)
                self._live()
                with self.interrupts.deferred():
                    recorder.close("finished")
            except ConvergenceError as error:
                cause = f"a step after t = {self.model.time:.6g} could not be solved: {error}"
                raise self._stopped(
                    "failed", f"{cause}; {recorder.mend_for_steps}", met_by_all=True
                ) from None
            except NeverEndsError as error:
                cause = f"cycle {recorder.totals.cycles_done + 1}: {error}"
                raise self._stopped("failed", cause, met_by_all=True) from None
            except InputError as error:
                if not recorder.is_open:
                    raise
                raise self._stopped("failed", str(error)) from None
            except KeyboardInterrupt:
                raise self._stopped("interrupted", "interrupted; go on with resume=True") from None
            except MemoryError:
                raise self._stopped("failed", OUT_OF_MEMORY, save=recorder.is_open) from None
            except OSError as error:
                cause = f"cannot write the results ({error.strerror or error})"
                message = f"{cause}; mend that, and go on with resume=True"
                raise self._stopped("failed", message, save=False) from None

    def _initial_state(self) -> Cycle:
        try:
            return self.model.start()
        except ConvergenceError as error:
            raise RunError(
                f"the state before the first cycle could not be solved: {error}"
            ) from None
        except KeyboardInterrupt:
            raise RunError("interrupted before the first cycle") from None

    def _stopped(
        self, status: str, reason: str, save: bool = True, met_by_all: bool = False
    ) -> RunError:
        recorder, subdomain = self.recorder, self.model.discretisation.subdomain
        # A checkpoint takes all processes, and the others may be in the middle of a step.
        save &= met_by_all or not subdomain.is_split
        with contextlib.suppress(OSError, MemoryError):
            (recorder.close if save else recorder.summarise)(status, message=reason)
        if met_by_all:
            subdomain.any(True)  # a process that ends would end the one that writes
        folder = self.settings.output_dir
        return RunError(f"{reason}. {recorder.cycles_kept} cycles are kept in '{folder}'")

    def _start(self, start: Checkpoint | Cycle) -> None:
        recorder, model = self.recorder, self.model
        with self.interrupts.deferred():
            recorder.take_sizes(model)
            if isinstance(start, Checkpoint):
                recorder.open(start)
                model.resume(start)
                recorder.record_resume(start, model)
                recorder.take_sizes(model)
                recorder.summarise("running")
            else:
                recorder.open(None)
                recorder.summarise("running")
                recorder.record_start(start, model)
                recorder.offer_checkpoint(model)

    def _live(self) -> None:
        recorder = self.recorder
        with tqdm(
            initial=recorder.totals.cycles_done,
            total=self.settings.n_cycles,
            unit="cycle",
            disable=self.quiet,
            mininterval=0.5 if sys.stderr.isatty() else 15.0,
            miniters=1,
        ) as bar:
            while not recorder.is_complete():
                cycle = self.next_cycle()
                with self.interrupts.deferred():
                    recorder.record(cycle, self.model)
                    recorder.offer_checkpoint(self.model)
                bar.set_postfix_str(recorder.crack_text(), refresh=False)
                bar.update(recorder.totals.cycles_done - bar.n)

    def next_cycle(self) -> Cycle:
        """Jump as far as passes the checks, and compute the cycle after that."""
        skipped = self._planned_jump()
        before = self.model.state() if skipped else None
        while True:
            try:
                if cycle := self._cycle_after(skipped):
                    return cycle
            except (_PastOnset, ConvergenceError, NeverEndsError):
                if not skipped:
                    raise
            assert before is not None
            self.recorder.count("rolled back jumps")
            self.model.restore(before)
            skipped //= 3

    def _cycle_after(self, skipped: int) -> Cycle | None:
        """None if the jump was too long."""
        model, totals = self.model, self.recorder.totals
        number = totals.cycles_done + skipped + 1

        def watch() -> None:
            # The first unstable cycle is always found among computed ones.
            if skipped and totals.hides_onset(number, model.crack_measures):
                raise _PastOnset

        if skipped:
            model.skip(skipped, watch)
        if not self._jumps():
            return model.compute_cycle(number, watch)
        model.jumper.begin(skipped)
        cycle = model.compute_cycle(number, watch)
        watch()
        if not model.jumper.finish(totals.arresting(cycle.row)):
            return None
        cycle.row.update(model.measures())  # with the corrected history
        return cycle

    def _jumps(self) -> bool:
        return bool(self.settings.cycle_jump and NO_JUMPS not in self.recorder.totals.warnings)

    def _planned_jump(self) -> int:
        model, totals, last = self.model, self.recorder.totals, self.settings.n_cycles
        done = totals.cycles_done
        if not (self._jumps() and done):
            return 0
        # The last cycle follows a computed one, so that it starts from a corrected history.
        stop = min(
            cycle for cycle in (*self.recorder.saved_cycles(), last - 1, last) if cycle > done
        )
        # The gain falls as a power of the cycle count, which a straight line follows only so far.
        skipped = min(model.jump_limit(done), stop - done - 1, 2 + done // 8)
        skipped = 0 if totals.nears_onset() else skipped
        if model.hooks.step is not None:
            obstacle = "the step_hook must see every step"
        elif load := model.changing_load(skipped + 1):
            obstacle = f"{load} is not periodic"
        else:
            return skipped
        self.recorder.warn({NO_JUMPS: f"cycle jumping is off after cycle {done}, since {obstacle}"})
        return 0
