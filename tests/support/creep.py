"""A stranger's problem file: a term with tensor histories, and a plate that has two of them.

The plate cracks, so that its mesh adapts. Beside that, a second displacement s is strained evenly,
so that the creep has a closed form.
"""

import signal
from pathlib import Path

import numpy as np
from sfepy.terms import register_term

from sfepy_fatigue.running import load_module
from sfepy_fatigue.terms import Accumulated, Extrapolated, HistoryArray, HistoryTerm

#: The displacement gradient at the height of a cycle, and its share in each step.
GRADIENT = np.array([[1.0, 0.2], [0.2, -0.5]])
WAVE = np.array([0.0, 0.25, 0.5, 0.75, 1.0, 0.75, 0.5, 0.25])
RELAXATION_TIMES = {"slow": 200.0, "quick": 30.0}


class CreepTerm(HistoryTerm):
    """Maxwell's solid, σ = E (ε - εc) and dεc/dt = (ε - εc) / τ, by backward Euler."""

    name = "dw_creep"
    arg_types = ("material_modulus", "material_time", "virtual", "state")
    arg_shapes = {  # noqa: RUF012
        "material_modulus": "1, 1",
        "material_time": "1, 1",
        "virtual": ("D", "state"),
        "state": "D",
    }
    history_arrays = {  # noqa: RUF012
        "creep": HistoryArray(("D", "D"), jump=Extrapolated(0.005), remesh="keep integral"),
        # The time so far times (x, -x, y, -y), which tells where a value has come from.
        "marker": HistoryArray((2, 2), jump=Extrapolated(np.inf), remesh="keep integral"),
        "age": HistoryArray(jump=Accumulated(1.0), remesh="inherit"),
        "birthplace": HistoryArray(("D",), jump="stays", remesh="inherit"),
    }

    def points(self):
        return self.get_physical_qps().values.reshape(*self.count_points(), -1)

    def initial_history(self, modulus, time, virtual, state):
        return {"birthplace": self.points()}

    def next_history(self, modulus, time, virtual, state):
        gradient, before = self.get(state, "grad"), self.history
        strain, share = 0.5 * (gradient + gradient.swapaxes(2, 3)), self.dt / (time + self.dt)
        return {
            "creep": before.creep + share * (strain - before.creep),
            "marker": before.marker + self.dt * self.points()[..., :2, None] * [1.0, -1.0],
            "age": before.age + self.dt,
            "birthplace": before.birthplace,
        }

    def get_fargs(self, modulus, time, virtual, state, mode=None, term_mode=None, diff_var=None):
        mapping, stiffness = self.get_mapping(state)[0], modulus * time / (time + self.dt)
        weighted = mapping.bfg * mapping.det * stiffness
        if diff_var is None:
            gradient = self.get(state, "grad")
            elastic = 0.5 * (gradient + gradient.swapaxes(2, 3)) - self.history.creep
            return (np.einsum("cqja,cqji->cia", weighted, elastic),)
        along = np.einsum("cqja,cqjb,ik->ciakb", weighted, mapping.bfg, np.eye(self.region.dim))
        return (0.5 * (along + np.einsum("cqka,cqib->ciakb", weighted, mapping.bfg)),)

    @staticmethod
    def function(out, values):
        out[:] = values.reshape(out.shape)
        return 0


register_term(CreepTerm)


def add_creep(description):
    """Add the unknown s to a problem in 2D, with both materials' terms in its equation."""

    def strained(ts, coors, **_):
        return WAVE[ts.step % len(WAVE)] * coors @ GRADIENT

    description["regions"]["Outline"] = ("vertices of surface", "facet")
    description["fields"]["second"] = ("real", 2, "Omega", 1)
    order = len(description["variables"]) // 2
    description["variables"].update(
        s=("unknown field", "second", order), t=("test field", "second", "s")
    )
    description["functions"]["strained"] = (strained,)
    description["ebcs"]["strained"] = ("Outline", {"s.all": "strained"})
    for name, time in RELAXATION_TIMES.items():
        description["materials"][name] = ({"modulus": 1.0, "time": time},)
    description["equations"]["creep"] = (
        "dw_creep.i.Omega(slow.modulus, slow.time, t, s)"
        " + dw_creep.i.Omega(quick.modulus, quick.time, t, s) = 0"
    )
    return description


def define(killed_at=np.inf, **arguments):
    """The process kills itself at the first step that it computes after the time `killed_at`."""

    def measure(problem, ts, variables):
        if ts.time > killed_at:
            signal.raise_signal(signal.SIGKILL)
        return {"step": ts.step}

    plate = load_module(Path(__file__).parents[2] / "problems" / "notched_plate.py")
    description = plate.define(
        length_scale=0.02, adaptive=True, mesh_refinement=1.0, cycle_jump=True, **arguments
    )
    description["options"]["save_times"] = 2
    description["materials"]["steel"][0]["toughness"] = 0.002
    description["solvers"]["ts"][1]["measure"] = measure
    return add_creep(description)
