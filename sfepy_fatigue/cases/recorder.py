"""Keeps a run's folder up to date: tables, fields, summary and checkpoint."""

import contextlib
import dataclasses
import functools
import importlib.metadata
import platform
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..materials.properties import table_cautions
from ..results.checkpoint import Checkpoint
from ..results.folder import ResultWriter
from ..solvers.pardiso import mkl
from .case import Case
from .inputs import file_digests
from .ledger import Cycle, Ledger, cautions

PACKAGES = ("sfepy-fatigue", "sfepy", "numpy", "scipy", "numba", "meshio", "gmsh", "pypardiso")
#: Checkpoints may take at most this share of the run time.
CHECKPOINT_SHARE = 0.03


class Recorder:
    def __init__(self, case: Case, n_unknowns: int, counts: Any) -> None:
        self.case, self.settings = case, case.settings
        self.n_unknowns, self.counts = n_unknowns, counts
        self.writer = ResultWriter(Path(self.settings.output_dir), case.mesh)
        self.ledger = Ledger()
        self._files = file_digests(self.settings)
        self._started = self._checkpoint_due = time.perf_counter()
        self._unsaved: Checkpoint | None = None

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def resume(self, notes: Mapping[str, Any]) -> None:
        self.writer.rewind(notes["written"])
        self.ledger = Ledger(**notes["ledger"])
        self.counts.update(notes["counts"])
        self._files.update(notes.get("files", {}))
        self._started -= notes["wall_time_s"]

    def warn(self, found: Mapping[str, str]) -> None:
        for kind, text in found.items():
            if kind not in self.ledger.warnings:
                self.ledger.warnings[kind] = text
                tqdm.write(f"warning: {text}", file=sys.stderr)

    def record(self, cycle: Cycle) -> None:
        """Enter a computed cycle, and those skipped before it."""
        rows = self.ledger.enter(cycle)
        self.warn(cautions(cycle.row))
        self.warn(table_cautions(self.settings, [step["surface_soc"] for step in cycle.steps]))
        self.writer.append("steps.csv", cycle.steps)
        self.writer.append("history.csv", rows)
        if self._keeps_fields(cycle.row["cycle"]):
            self.writer.write_fields(cycle.row["cycle"], *cycle.fields)

    def _keeps_fields(self, number: int) -> bool:
        settings = self.settings
        if settings.save_cycles is not None:
            return number in settings.save_cycles
        last = max(self.writer.saved, default=0)
        new_tenth = 10 * number // settings.n_cycles > 10 * last // settings.n_cycles
        return new_tenth or number in (1, self.ledger.unstable_cycle)

    def offer_checkpoint(self, arrays: Mapping[str, Any]) -> None:
        """Keep the state after a cycle, and write it if the last checkpoint is old enough."""
        notes = {
            "case": self.case.name,
            "inputs": self.settings.plain(),
            "files": self._files,
            "ledger": dataclasses.asdict(self.ledger),
            "written": self.writer.written(),
            "counts": dict(self.counts),
            "wall_time_s": self.elapsed(),
        }
        self._unsaved = Checkpoint(notes, {**arrays, **vars(self.case.mesh)})
        if time.perf_counter() >= self._checkpoint_due:
            self._write_checkpoint()
        self.summarise("running")

    def _write_checkpoint(self) -> None:
        if self._unsaved is not None:
            start = time.perf_counter()
            self.writer.sync()
            self._unsaved.write(self.writer.folder)
            self._unsaved = None
            self._checkpoint_due = start + (time.perf_counter() - start) / CHECKPOINT_SHARE

    def close(self, status: str, **more: Any) -> None:
        self._write_checkpoint()
        self.summarise(status, **more)

    def summarise(self, status: str, **more: Any) -> None:
        self.writer.write_summary(
            {
                "status": status,
                **more,
                "case": self.case.name,
                **self.ledger.summary(),
                **self.case.facts,
                "wall_time_s": self.elapsed(),
                "n_cells": len(self.case.mesh.cells),
                "n_unknowns": self.n_unknowns,
                "direct_solver": "SuperLU" if mkl() is None else "PARDISO",
                "solver_counts": dict(self.counts),
                "inputs": self.settings.plain(),
                "versions": _versions(),
            }
        )

    def crack_text(self) -> str:
        row = self.ledger.last_row
        if "crack_length_m" in row:
            return f"crack {row['crack_length_m'] * 1e6:.3f} µm"
        return f"cracked {row['cracked_fraction']:.3%}"

    def closing_words(self) -> str:
        ledger = self.ledger
        onset = ledger.unstable_cycle
        lines = [
            f"{self.case.name}: {ledger.cycles_done} cycles ({ledger.cycles_computed} computed) "
            f"in {self.elapsed():.0f} s",
            f"{self.crack_text()}, "
            + (f"unstable from cycle {onset}" if onset else "never unstable"),
            f"peak concentration {ledger.peak_soc:.2f} c_max, "
            f"lithium balance error {ledger.lithium_balance_error:.0e}",
            *self.case.facts["notes"],
            *(f"warning: {text}" for text in ledger.warnings.values()),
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
