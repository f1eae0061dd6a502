"""The base class for a term that is written in SfePy's own way and has a history."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .declaration import Accumulated
from .keeping import KeepsHistory


class HistoryTerm(KeepsHistory):
    """A SfePy term whose history is checkpointed, jumped over cycles and carried to new meshes.

    A subclass declares `history_arrays`, gives `next_history`, and reads `self.history` in its
    `get_fargs`. `self.dt` is the time since that history was accepted, and may be zero.
    """

    def initial_history(self, *args: Any) -> Mapping[str, Any]:
        """The arrays that do not start from zero. It gets the arguments of `arg_types`."""
        return {}

    def next_history(self, *args: Any) -> Mapping[str, Any]:
        """Every array, as it will be if the step is accepted in the variables' present state.

        It gets the arguments of `arg_types`, and reads the earlier values from `self.history`.
        """
        raise InputError(f"{self.name} has a history, so its class needs a method next_history")

    @property
    def history(self) -> Any:
        """The arrays by name, as of the last accepted step.

        They are read-only, so that an iteration or a rejected step cannot leave a trace.
        """
        views = [array.view() for array in self._accepted()]
        for view in views:
            view.flags.writeable = False
        return self.history_type(*views)

    def time_update(self, ts: Any) -> None:
        super().time_update(ts)
        if ts is not None:
            #: What a rate such as dc/dt is divided by. In BDF2 that is not the step's duration.
            self.rate_span = getattr(ts, "rate_span", ts.dt)
            self.dt = ts.dt if ts.step > 0 else 0.0

    def evaluate(self, *args: Any, **kwargs: Any) -> Any:
        self._accepted()
        if self._original is not None:
            self.dt = self._original.dt
        return super().evaluate(*args, **kwargs)

    def advance(self, ts: Any) -> None:
        if ts is not None and ts.step != self.step:
            raise InputError(
                f"{self.name} was not told of step {ts.step}, so its dt is wrong; call "
                "problem.time_update(ts) before each step, and leave update_bcs at True"
            )
        super().advance(ts)
        self.dt = 0.0

    def set_history(self, history: Iterable[Floats]) -> None:
        super().set_history(history)
        self.dt = 0.0

    def write_initial_history(self, history: Any) -> None:
        given = self._checked("initial_history", self.initial_history(*self.get_args()), history)
        for name, values in given.items():
            getattr(history, name)[:] = values

    def write_next_history(self, history: Any) -> None:
        for variable in self.get_variables():
            # Solvers change the unknowns in place, which SfePy's caches do not notice.
            variable.invalidate_evaluate_cache(step=0)
        given = self._checked("next_history", self.next_history(*self.get_args()), history)
        for name, declared in self.history_arrays.items():
            if name not in given:
                raise InputError(f"{self.name}: next_history must also give '{name}'")
            falls = (given[name] < getattr(history, name)).any()
            if falls and isinstance(declared.jump, Accumulated):
                raise InputError(
                    f"{self.name}: '{name}' has fallen, but is declared as Accumulated; declare it "
                    "as Extrapolated"
                )
        for name, values in given.items():
            getattr(history, name)[:] = values

    def _checked(self, method: str, given: Any, history: Any) -> dict[str, Floats]:
        """Copies, since one array's new value may be another's old one."""
        if not isinstance(given, Mapping) or given.keys() - self.history_arrays.keys():
            found = list(given) if isinstance(given, Mapping) else type(given).__name__
            raise InputError(
                f"{self.name}: {method} must give a dictionary with the names "
                f"{list(self.history_arrays)}, not {found}"
            )
        copies = {name: np.array(values, dtype=float) for name, values in given.items()}
        for name, values in copies.items():
            shape = getattr(history, name).shape
            # Broadcasting from fewer axes could take the cells for the points.
            fits = values.ndim == 0 or (
                values.ndim == len(shape)
                and values.shape[2:] == shape[2:]
                and all(n in (1, own) for n, own in zip(values.shape, shape, strict=True))
            )
            if not fits:
                raise InputError(
                    f"{self.name}: {method} gave '{name}' the shape {values.shape}, but it is "
                    f"declared as {shape}"
                )
            if not np.isfinite(values).all():
                raise InputError(f"{self.name}: {method} gave '{name}' values that are not finite")
        return copies
