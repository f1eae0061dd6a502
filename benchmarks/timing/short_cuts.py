"""What each of our own short cuts gains on the whole default cylinder.

    python benchmarks/timing/short_cuts.py [NAME ...]

One that gains under 15% should go. `qdldl` needs the package of that name.
"""

import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from support import whole_run
from support.harness import PAPER_MESH, machine, print_row
from support.turns import take_turns

from sfepy_fatigue.solvers.linear import factors, products
from sfepy_fatigue.solvers.nonlinear import patches, sweeps
from sfepy_fatigue.terms.kernels import geometry


class Qdldl(factors.DirectFactor):
    """A library with wheels, which keeps its analysis as PARDISO does."""

    def __init__(self, block):
        with_numbers = block.matrix(1.0 + np.arange(len(block.data)))
        self._upper, self._solver = sp.triu(with_numbers, format="csc"), None
        self._entries = self._upper.data.astype(int) - 1

    def factor(self, values):
        import qdldl

        self._upper.data = values[self._entries]
        if self._solver is None:
            self._solver = qdldl.Solver(self._upper, upper=True)
        else:
            self._solver.update(self._upper, upper=True)

    def solve(self, rhs):
        return self._solver.solve(rhs)


class ScipyProduct:
    def __init__(self, blocks):
        self._blocks = [(block.matrix(), span) for block, span in blocks]

    def add(self, x, factor, y):
        for matrix, span in self._blocks:
            y += factor * (matrix @ x[span])


#: What stands in for each short cut: (object, attribute, value).
WITHOUT = {
    "pardiso": [(factors, "plane_factor", lambda: factors.DirectFactor)],
    "qdldl": [(factors, "plane_factor", lambda: Qdldl)],
    "general kernels": [(geometry, "choose_layout", lambda sizes: sizes)],
    "scipy products": [
        (products.RowProduct, name, getattr(ScipyProduct, name)) for name in ("__init__", "add")
    ],
    "no patches": [(patches.TipPatches, "around", lambda *_: [])],
    "no momentum": [(sweeps, "MOST_MOMENTUM", 0.0)],
}

if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        for change in WITHOUT.get(sys.argv[2], ()):
            setattr(*change)
        whole_run.main("cylinder", PAPER_MESH)
    print(machine())
    names = ["as it is", *(sys.argv[1:] or WITHOUT)]
    results = take_turns({name: ([Path(__file__), "--one", name], {}) for name in names})
    print_row("run", "seconds", "over ours", "crack µm")
    for name, result in results.items():
        ratio = result["seconds"] / results["as it is"]["seconds"]
        print_row(
            name,
            f"{result['seconds']:.0f}",
            f"{ratio:.2f}",
            f"{1e6 * result['crack_length_m']:.3f}",
        )
