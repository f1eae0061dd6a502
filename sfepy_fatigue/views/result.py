"""A run and its verification, as a user holds them in Python."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..measures.doubling import life_in_words
from ..results.accuracy import HEADLINES, accuracy_table, read_accuracy
from ..results.reader import StoredRun, read_run
from .checks import checks
from .pages import summary_html
from .plots import field_picture
from .report import NOT_MEASURED, outcome_rows
from .run_plots import accuracy_figure, column_names, run_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(StoredRun):
    """One run.

    `summary` is summary.json, `history` and `steps` map the columns of their tables to arrays, and
    `saved` maps the cycles whose fields were saved to their times.
    """

    def plot(self, *columns: str | Iterable[str], against: str | None = None) -> "Figure":
        """A matplotlib figure with a panel for each column: by default, those that suit the case.

        A column of `history` is drawn against the cycles, and one of `steps` against time.
        `against` names another column, as in `plot("voltage_v", against="soc")`.
        """
        return run_figure(self, column_names(columns), against)

    def plot_fields(self, cycle: int | None = None) -> "Figure":
        """The concentration, stress and cracks in a saved cycle: the last by default."""
        if not self.is_particle:
            raise InputError(
                f"'{self.folder}' holds a {self.summary['case']}, whose fields are in SfePy's own "
                "files; open those in ParaView"
            )
        return field_picture(self, cycle)

    @property
    def accuracy(self) -> "Verification | None":
        """What `verify` found. None if the run was not verified, or has gone on since."""
        found = read_accuracy(self)
        return None if found is None else Verification(self.folder, found)

    def _title(self) -> str:
        summary = self.summary
        cycles = counted(summary["cycles_done"], "cycle")
        return f"{summary['case']}, {summary['status']} after {cycles}"

    def _warnings(self) -> list[str]:
        """The run's own, why it stopped, and the report's checks that it fails."""
        found = [*filter(None, [self.summary.get("message")]), *self.summary["warnings"]]
        try:
            failed = [c for c in checks(self) if c.verdict == "fail"] if self.is_particle else []
        except InputError as error:  # accuracy.json cannot be read, and a repr must not raise
            return [*found, str(error)]
        said = "Status", "Warnings"
        return [*found, *(f"{c.name}: {c.found}" for c in failed if c.name not in said)]

    def __repr__(self) -> str:
        words = [self._title(), *([life_in_words(self.summary)] if self.is_particle else [])]
        if warnings := self._warnings():
            words.append(counted(len(warnings), "warning"))
        return f"<Result {str(self.folder)!r}: {', '.join(words)}>"

    def _repr_html_(self) -> str:
        summary = self.summary
        if self.is_particle:
            rows = [row for row in outcome_rows(summary).items() if row[1] != NOT_MEASURED]
        else:
            rows = [
                (f"{name}, in the last cycle", f"{values[-1]:.4g}")
                for name, values in self.history.items()
                if len(values) and name not in ("cycle", "interpolated")
            ]
        return summary_html(
            self._title(), self.folder, rows, self._warnings(), summary.get("notes", [])
        )


@dataclass(frozen=True, repr=False)
class Verification:
    """The error bars of the run in `folder`. `summary` is its accuracy.json."""

    folder: Path
    summary: dict[str, Any]

    @property
    def converges(self) -> bool:
        """Whether every measure does."""
        return bool(self.summary["converges"])

    @property
    def table(self) -> dict[str, dict[str, Any]]:
        """For each measure: its `value` in the run, and `best`, `low`, `high` and `converges`."""
        return {name: self.summary[name] for name in HEADLINES if name in self.summary}

    @property
    def runs(self) -> list[Result | None]:
        """The three runs that were compared, the coarsest first. None for one that was deleted."""
        return [load_if_kept(self.folder / level["folder"]) for level in self.summary["runs"]]

    def plot(self) -> "Figure":
        """Each measure against the size of the cells, with its limit and its interval."""
        return accuracy_figure(self.summary)

    def _title(self) -> str:
        life = self.summary["doubling_cycle"]
        words = ["every measure converges" if self.converges else "not every measure converges"]
        if life["best"] is not None and life["converges"]:
            limit = f"{life['best']} extrapolated ({life['low']} to {life['high']})"
            words.insert(0, f"a life of {life['value'] or 'none'} in the run and {limit}")
        return ", ".join(words)

    def __repr__(self) -> str:
        return f"<Verification {str(self.folder)!r}: {self._title()}>"

    def _repr_html_(self) -> str:
        notes = self.summary["notes"]
        warnings, notes = ([], notes) if self.converges else (notes, [])
        rows = accuracy_table(self.summary)
        return summary_html(self._title(), self.folder, rows, warnings, notes, headed=True)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def load_run(folder: str | os.PathLike[str]) -> Result:
    return Result(**vars(read_run(folder)))


def load_if_kept(folder: Path) -> Result | None:
    return load_run(folder) if (folder / "summary.json").exists() else None


def load_particle(folder: str | os.PathLike[str]) -> Result:
    run = load_run(folder)
    if not run.is_particle:
        raise InputError(f"'{folder}' holds a {run.summary['case']}; open its files in ParaView")
    return run
