"""A particle's life: its cycles, and the record of them."""

import contextlib
import functools
import importlib.metadata
import platform
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..errors import RunError
from ..measures.gauges import Gauges
from ..results.folder import ResultWriter
from ..solvers.errors import ConvergenceError
from ..solvers.pardiso import mkl
from ..solvers.particle import Particle
from ..solvers.stepper import Stepper
from ..solvers.threads import serial_blas
from .case import Case
from .ledger import Ledger, cautions

PACKAGES = ("sfepy-fatigue", "sfepy", "numpy", "scipy", "numba", "meshio", "gmsh", "pypardiso")


@dataclass
class Cycle:
    row: dict[str, Any]
    steps: list[dict[str, Any]]
    #: The time and the fields at the end of discharge.
    fields: tuple[Any, ...]
    balance_error: float


class Life:
    def __init__(self, case: Case, problem: Any, nls: Any, quiet: bool) -> None:
        self.case, self.settings, self.quiet = case, case.settings, quiet
        self.particle = Particle(problem)
        self.stepper = Stepper(self.particle, nls, self.settings.step_tolerance)
        self.gauges = Gauges(self.particle, case.mesh)
        self.writer = ResultWriter(Path(self.settings.output_dir), case.mesh)
        self.ledger = Ledger(0.0, 0.0)
        self._started = time.perf_counter()

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def run(self) -> None:
        self.writer.clear()
        self._summarise("running")
        bar = tqdm(total=self.settings.n_cycles, unit="cycle", disable=self.quiet, mininterval=0.5 if sys.stderr.isatty() else 15)
        try:
            with bar, serial_blas():
                self.stepper.settle()
                initial = self.gauges.of_cycle()["cracked_fraction"]
                self.ledger = Ledger(initial, initial)
                while self.ledger.cycles_done < self.settings.n_cycles:
                    self._record(self.compute_cycle(self.ledger.cycles_done + 1))
                    bar.set_postfix_str(self._crack_text(), refresh=False)
                    bar.update(self.ledger.cycles_done - bar.n)
        except ConvergenceError as error:
            message = (
                f"cycle {self.ledger.cycles_done + 1} could not be solved at t = "
                f"{self.stepper.time:.6g} s: {error}. The cycles before it are in "
                f"'{self.writer.folder}'; try a smaller step_tolerance or mesh_size"
            )
            self._summarise("failed", message=message)
            raise RunError(message) from None
        except KeyboardInterrupt:
            self._summarise("interrupted")
            raise RunError(f"interrupted after cycle {self.ledger.cycles_done}") from None
        self._summarise("finished")
        if not self.quiet:
            print(self._closing_words())

    def compute_cycle(self, number: int) -> Cycle:
        stepper, socs = self.stepper, [self.particle.soc()]
        steps, balance_error, fields = [], 0.0, ()
        for key, segment in enumerate(self.case.segments(number)):
            for now in stepper.steps(segment, key):
                steps.append({"time_s": now, "cycle": number, **self.gauges.of_step()})
                socs.append(steps[-1]["soc"])
                balance_error = max(balance_error, abs(socs[-1] - stepper.expected_soc) / max(socs))
            if segment.delithiates:
                fields = (stepper.time, *self.gauges.fields())
        row = {"cycle": number, "time_s": stepper.time, "soc_min": min(socs), "soc_max": max(socs)}
        row.update(self.gauges.of_cycle())
        if "j_over_gc" in steps[0]:
            row["j_max_over_gc"] = max(step["j_over_gc"] for step in steps)
        row.update(peak_soc=max(step["peak_soc"] for step in steps), interpolated=0)
        return Cycle(row, steps, fields, balance_error)

    def _record(self, cycle: Cycle) -> None:
        ledger, number = self.ledger, cycle.row["cycle"]
        ledger.enter(cycle.row)
        ledger.lithium_balance_error = max(ledger.lithium_balance_error, cycle.balance_error)
        for kind, text in cautions(cycle.row).items():
            if kind not in ledger.warnings:
                ledger.warnings[kind] = text
                tqdm.write(f"warning: {text}", file=sys.stderr)
        self.writer.append("steps.csv", cycle.steps)
        self.writer.append("history.csv", [cycle.row])
        if self._keeps_fields(number):
            self.writer.write_fields(number, *cycle.fields)
        self._summarise("running")

    def _keeps_fields(self, number: int) -> bool:
        settings = self.settings
        if settings.save_cycles is not None:
            return number in settings.save_cycles
        last = max(self.writer.saved, default=0)
        new_tenth = 10 * number // settings.n_cycles > 10 * last // settings.n_cycles
        return new_tenth or number in (1, self.ledger.unstable_cycle)

    def _summarise(self, status: str, **more: Any) -> None:
        self.writer.write_summary(
            {
                "status": status,
                **more,
                "case": self.case.name,
                **self.ledger.summary(),
                "wall_time_s": self.elapsed(),
                "n_cells": len(self.case.mesh.cells),
                "n_unknowns": len(self.particle.variables.vec),
                "direct_solver": "SuperLU" if mkl() is None else "PARDISO",
                "solver_counts": dict(self.stepper.nls.counts),
                "inputs": vars(self.settings),
                "versions": _versions(),
            }
        )

    def _crack_text(self) -> str:
        if self.ledger.crack_length_m is None:
            return f"cracked {self.ledger.cracked_fraction:.3%}"
        return f"crack {self.ledger.crack_length_m * 1e6:.3f} µm"

    def _closing_words(self) -> str:
        ledger = self.ledger
        onset = ledger.unstable_cycle
        lines = [
            f"{self.case.name}: {ledger.cycles_done} cycles ({ledger.cycles_computed} computed) "
            f"in {self.elapsed():.0f} s",
            f"  {self._crack_text()}, " + (f"unstable from cycle {onset}" if onset else "never unstable"),
            f"  peak concentration {ledger.peak_soc:.2f} c_max, "
            f"lithium balance error {ledger.lithium_balance_error:.0e}",
            *(f"  warning: {text}" for text in ledger.warnings.values()),
            f"  results in {self.writer.folder}",
        ]
        return "\n".join(lines)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions
