"""The current of one particle of a PyBaMM solution, as a trace."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from ...battery.circuit import FARADAY
from ...errors import InputError
from ...files import write_text
from ...terms.arrays import Floats
from ..arguments import Choice, Number

#: Rows of each step, besides the solver's own times: evenly spaced, and crowded at its start.
_SHARES = np.union1d(np.linspace(0.0, 1.0, 201), np.geomspace(1e-4, 0.05, 20))
#: The most that the SOC which the rows add up to may differ from PyBaMM's.
DRIFT = 2e-3


def protocol_from_pybamm(
    solution: Any,
    electrode: str,
    path: str | os.PathLike[str],
    depth: float = 0.0,
    phase: str | None = None,
) -> dict[str, Any]:
    """Writes the particle's C-rate to `path`, and returns the arguments that repeat it.

    `depth` runs from 0 at the separator to 1 at the current collector.
    """
    side = Choice(("positive", "negative")).check("electrode", electrode)
    depth = Number(0.0, 1.0, "a share of the electrode's thickness").check("depth", depth)
    phase, path = Choice((None, "primary", "secondary")).check("phase", phase), Path(path)
    if not hasattr(solution, "sub_solutions"):
        raise InputError("solution must be a PyBaMM solution, as Simulation.solve() returns it")
    particle = _Particle(solution, side, f"{phase} " if phase else "", depth)
    times, rates = np.concatenate([particle.rows(part) for part in solution.sub_solutions], axis=1)
    socs = particle.read(solution, "R-averaged {side} {phase}particle concentration")
    passed = np.append(0.0, np.cumsum(np.diff(times) * (rates[1:] + rates[:-1]) / 7200.0))
    if (drift := np.abs(socs[0] - np.interp(solution.t, times, passed) - socs).max()) > DRIFT:
        raise InputError(
            f"the particle's current misses its own SOC by {drift:.2g}; solve with a shorter "
            "period, and without a loss of active material or a distribution of sizes"
        )
    rows = (f"{time - times[0]:.12g},{rate:.8g}\n" for time, rate in zip(times, rates, strict=True))
    text = "".join(["Time (s),C-rate\n", *rows])
    if path.exists() and not (path.is_file() and path.read_bytes() == text.encode()):
        raise InputError(f"'{path}' exists; remove it, or choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_text(path, text)
    trace = {"protocol": str(path), "positive_current": "delithiates"}
    return {**trace, "initial_soc": float(socs[0]), "radius": particle.radius}


class _Particle:
    def __init__(self, solution: Any, side: str, phase: str, depth: float) -> None:
        self._names, self._depth = {"side": side, "Side": side.title(), "phase": phase}, depth
        self.radius = float(self.read(solution, "{Side} {phase}particle radius [m]")[0])
        mean = "R-averaged {side} {phase}particle concentration"
        moles, socs = (self.read(solution, name).max() for name in (f"{mean} [mol.m-3]", mean))
        #: The current density of 1C.
        self._density = FARADAY * moles / socs * self.radius / (3.0 * 3600.0)

    def read(self, solution: Any, name: str, times: Floats | None = None) -> Floats:
        """Between the centres of PyBaMM's cells; beyond the outermost, its value."""
        name = name.format(**self._names)
        try:
            variable = solution[name]
        except KeyError:
            raise InputError(
                f"the solution has no '{name}'; solve with all variables, and give phase only for "
                "a composite electrode"
            ) from None
        if variable.dimensions != 1:
            raise InputError(f"'{name}' must vary through the electrode alone; use a 1D model")
        edges, centres = variable.mesh.edges, variable.mesh.nodes
        from_left = self._depth if self._names["side"] == "positive" else 1.0 - self._depth
        x = np.clip(edges[0] + from_left * np.ptp(edges), centres[0], centres[-1])
        return np.ravel(variable(t=solution.t if times is None else times, x=x))

    def rows(self, part: Any) -> Floats:
        """Times and C-rates, which are positive where lithium leaves."""
        times = np.union1d(part.t, np.minimum(part.t[0] + np.ptp(part.t) * _SHARES, part.t[-1]))
        name = "{Side} electrode {phase}interfacial current density [A.m-2]"
        return np.array([times, self.read(part, name, times) / self._density])
