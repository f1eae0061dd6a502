"""A bar that is pulled evenly, whose answer is known."""

import numpy as np
from models import CELLS, SOLID, Model, options
from sfepy.discrete import Function
from sfepy.discrete.conditions import Conditions, EssentialBC


def rollers(model, *more):
    sides = [EssentialBC(f"on{i}", model.side(i, 0), {f"u.{i}": 0.0}) for i in range(model.dim)]
    model.pb.set_bcs(Conditions([*sides, *more]))


def pulled_bar(strains, cell="quad", stock=False, values=None, **chosen):
    """Uniaxial stress. Returns rows of (stress, d, H, ᾱ, f), one for each strain."""
    geometry = "plane-stress" if CELLS[cell][0] == 2 else "plane-strain"
    solid = {**SOLID, "length_scale": 5.0, **(values or {}), **options(geometry=geometry, **chosen)}
    model = Model(cell, ["u", "d"], solid, n=1)
    model.problem(
        "dw_degraded_elasticity(solid, v, u, None, d)", "dw_fatigue_phase_field(solid, w, d, u)"
    )
    pull = Function("pull", lambda ts, coors, **_: np.full(len(coors), strains[ts.step]))
    rollers(model, EssentialBC("pulled", model.side(0, 1), {"u.0": pull}))
    rows = []

    def record(problem, ts, variables):
        stress = model.evaluate("ev_degraded_stress(solid, u, None, d)", "eval")[0]
        kept = ("ev_history", "ev_fatigue_history", "ev_toughness_ratio")
        history = (model.evaluate(f"{name}(solid, d)", "eval") for name in kept)
        rows.append([stress, variables["d"]().mean(), *history])

    model.solve(stock, record, n_step=len(strains), quasistatic=True)
    return np.array(rows, dtype=float)
