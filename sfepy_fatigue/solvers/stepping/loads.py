"""Whatever a problem file gives as a function: materials, boundary values and parameters."""

import numbers
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from sfepy.base.base import Struct

from ...errors import InputError
from ...terms.arrays import Floats

Sample = Mapping[str, Floats]
#: Loads repeat if they agree to this share of their size.
SAME = 1e-6
#: The loads are checked at so many instants, or more, of each cycle to be skipped.
PROBES = 8


class Clock(Struct):  # type: ignore[misc]
    """The `ts` that a problem file's functions get from an adaptive stepper."""

    def __init__(self, time: float = 0.0, step: int = 0, dt: float = 1.0) -> None:
        super().__init__(time=time, step=step, dt=dt, t0=0.0, is_quasistatic=True)

    def __getattr__(self, name: str) -> Any:
        if name in ("t1", "nt", "n_step", "times"):
            raise InputError(f"ts.{name} is not known in advance under ts.cycling; use ts.time")
        raise AttributeError(name)


class Loads:
    def __init__(self, problem: Any, steady: Collection[Any] = ()) -> None:
        """`steady` holds material functions that are known not to change."""
        self.problem = problem
        self._materials = [
            material
            for material in problem.equations.materials
            if not (
                material.is_constant or material.kind == "stationary" or material.mode == "user"
            )
            and getattr(material.function, "function", None) not in steady
        ]
        conditions = [*(problem.ebcs or ()), *(problem.epbcs or ())]
        variables = problem.equations.variables
        self._set = [v for v in variables if "setter" in (getattr(v, "special", None) or ())]
        self._conditions_vary = bool(self._set) or any(map(_varies, conditions))
        self.vary = self._conditions_vary or bool(self._materials)

    def move_to(self, clock: Any) -> None:
        """The unknowns stay as they are, prescribed ones too."""
        problem = self.problem
        problem.update_time_stepper(clock)
        if self._conditions_vary:
            problem.time_update(clock)
        for material in self._materials:
            material.time_update(clock, problem.equations, problem=problem)

    def sample(self, clock: Any, steady_too: bool = False) -> Sample:
        """The loads' values by name. It leaves them at `clock`."""
        self.move_to(clock)
        equations = self.problem.equations
        found = {f"variable '{variable.name}'": np.array(variable()) for variable in self._set}
        for material in equations.materials if steady_too else self._materials:
            by_name: dict[str, list[Floats]] = {}
            for name, values in _material_values(material):
                by_name.setdefault(f"'{name}' of material '{material.name}'", []).append(values)
            found.update({name: np.concatenate(parts) for name, parts in by_name.items()})
        if self._conditions_vary or steady_too:
            for variable in equations.variables.iter_state():
                held, values = np.zeros((2, variable.n_dof))
                held[variable.eq_map.eq_ebc] = 1.0
                values[variable.eq_map.eq_ebc] = variable.eq_map.val_ebc
                found[f"where '{variable.name}' is prescribed"] = held
                found[f"the boundary value of '{variable.name}'"] = values
        return found

    def not_repeating(self, clocks: Sequence[Any], later: Any, n_cycles: int) -> str:
        """A load that differs between the steps of one cycle and the next `n_cycles`, or "".

        `later(clock, n)` is the same instant n cycles on. The last is compared at every step.
        """
        if not self.vary:
            return ""
        now, stride = self.problem.ts, max(1, len(clocks) // PROBES)
        sizes: dict[str, float] = {}
        gaps: dict[str, float] = {}
        for index, clock in enumerate(clocks):
            first = self.sample(clock)
            for ahead in {*range(1 + index % stride, n_cycles, stride), n_cycles}:
                again = self.sample(later(clock, ahead))
                for name in first.keys() | again.keys():
                    before, after = first.get(name, 0.0), again.get(name, 0.0)
                    sizes[name] = max(sizes.get(name, 0.0), largest(before))
                    gaps[name] = max(gaps.get(name, 0.0), largest(after - before))
        self.move_to(now)
        return min((name for name in gaps if gaps[name] > SAME * sizes[name]), default="")


def largest(values: Any) -> float:
    return float(np.abs(values).max(initial=0.0))


def _varies(condition: Any) -> bool:
    values = condition.dofs.values() if isinstance(condition.dofs, dict) else condition.dofs[1:]
    periodic = hasattr(condition, "regions")
    functions = (isinstance(value, str) or callable(value) for value in values)
    return condition.times is not None or (not periodic and any(functions))


def _material_values(material: Any) -> Iterator[tuple[str, Floats]]:
    for data in material.datas.values():
        for name, values in (data or {}).items():
            if isinstance(values, np.ndarray | numbers.Real | list | tuple):
                array = np.asarray(values)
                if array.dtype.kind in "biuf":
                    yield name, array.astype(float).ravel()
