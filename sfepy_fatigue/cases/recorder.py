"""Keeps a run's folder up to date: tables, summary and checkpoint."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import platform
import sys
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..inputs.settings import Settings
from ..results.checkpoint import CHECKPOINT_VERSION, Checkpoint
from ..results.folder import ResultWriter
from ..solvers.linear.pardiso import mkl
from ..solvers.log import SolverLog
from .model import CycledModel
from .totals import Cycle, Totals

PACKAGES = ("sfepy-fatigue", "sfepy", "numpy", "scipy", "numba", "meshio", "gmsh", "pypardiso")
#: Checkpoints may take at most this share of the run time.
CHECKPOINT_SHARE = 0.03


class Recorder:
    """Each kind of run adds its fields and its own words."""

    mend_for_steps = "try more steps in a cycle"

    def __init__(
        self,
        name: str,
        settings: Settings,
        totals: Totals,
        log: SolverLog,
        tables: Iterable[str] = (),
    ) -> None:
        self.name, self.settings, self.totals, self._log = name, settings, totals, log
        self.writer = ResultWriter(Path(settings.output_dir), tables)
        self._started = self._checkpoint_due = time.perf_counter()
        self._unsaved: Checkpoint | None = None
        self._first_version = CHECKPOINT_VERSION
        #: The cycles that the checkpoint on the disk holds.
        self.cycles_kept = 0
        #: Whether the folder is this run's to write to.
        self.is_open = False

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def count(self, what: str) -> None:
        self._log.count(what)

    def is_complete(self) -> bool:
        return bool(self.totals.cycles_done >= self.settings.n_cycles)

    def saved_cycles(self) -> Iterable[int]:
        """Those that must be computed, since their fields are wanted."""
        return ()

    def open(self, checkpoint: Checkpoint | None) -> None:
        if checkpoint is None:
            self.writer.clear()
        else:
            notes, self._first_version = checkpoint.notes, checkpoint.first_version
            self.cycles_kept = notes["totals"]["cycles_done"]
            self.writer.rewind(notes["written"])
            self.totals = type(self.totals)(**notes["totals"])
            self._log.counts.update(notes["counts"])
            self._started -= notes["wall_time_s"]
        self.is_open = True

    def warn(self, found: Mapping[str, str]) -> None:
        for kind, text in found.items():
            if kind not in self.totals.warnings:
                self.totals.warnings[kind] = text
                tqdm.write(f"warning: {text}", file=sys.stderr)

    def record_start(self, initial: Cycle, model: Any) -> None:
        self.totals.start(initial.row)

    def record_resume(self, checkpoint: Checkpoint, model: Any) -> None:
        """After `model` has taken up the checkpoint's state."""

    def record(self, cycle: Cycle, model: Any) -> None:
        """Enter a computed cycle, and those skipped before it."""
        rows = self.totals.enter(cycle)
        self.writer.append("steps.csv", cycle.steps)
        self.writer.append("history.csv", rows)

    def _checkpoint(self, model: Any) -> Checkpoint:
        notes = {
            "case": self.name,
            "first_version": self._first_version,
            "inputs": self.settings.as_json(),
            "identity": model.identity,
            "totals": dataclasses.asdict(self.totals),
            "written": self.writer.written(),
            "counts": dict(self._log.counts),
            "wall_time_s": self.elapsed(),
        }
        return Checkpoint(notes, model.state().flattened())

    def offer_checkpoint(self, model: CycledModel) -> None:
        """Keep the state after a cycle, and write it if the last checkpoint is old enough."""
        self._unsaved = self._checkpoint(model)
        if time.perf_counter() >= self._checkpoint_due:
            self._write_checkpoint()
        self.summarise("running", model)

    def _write_checkpoint(self) -> None:
        if self._unsaved is not None:
            start = time.perf_counter()
            self.writer.sync()
            self._unsaved.write(self.writer.folder)
            self.cycles_kept, self._unsaved = self._unsaved.notes["totals"]["cycles_done"], None
            self._checkpoint_due = start + (time.perf_counter() - start) / CHECKPOINT_SHARE

    def close(self, status: str, model: CycledModel, **more: Any) -> None:
        self._write_checkpoint()
        self.summarise(status, model, **more)

    def facts(self) -> dict[str, Any]:
        return {"notes": list(self._log.notes)}

    def summarise(self, status: str, model: CycledModel, **more: Any) -> None:
        self.writer.write_summary(
            {
                "status": status,
                **more,
                "case": self.name,
                **self.totals.summary(),
                **self.facts(),
                "wall_time_s": self.elapsed(),
                "n_cells": int(model.discretisation.problem.domain.shape.n_el),
                "n_unknowns": len(model.discretisation.variables.vec),
                "direct_solver": "SuperLU" if mkl() is None else "PARDISO",
                "solver_counts": dict(self._log.counts),
                "inputs": self.settings.as_json(),
                "versions": _versions(),
            }
        )

    def crack_text(self) -> str:
        return f"cracked {self.totals.last_row['cracked_fraction']:.3%}"

    def outcome(self) -> list[str]:
        return [self.crack_text()]

    def closing_words(self) -> str:
        totals = self.totals
        lines = [
            f"{self.name}: {totals.cycles_done} cycles ({totals.cycles_computed} computed) "
            f"in {self.elapsed():.0f} s",
            *self.outcome(),
            *self.facts()["notes"],
            *(f"warning: {text}" for text in totals.warnings.values()),
            f"results in {self.writer.folder}",
        ]
        return "\n  ".join(lines)


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions
