"""Small models on blocks, built through SfePy's imperative API."""

import numpy as np
from sfepy.base.base import Struct
from sfepy.discrete import Equation, Equations, FieldVariable, Integral, Material, Problem
from sfepy.discrete.fem import FEDomain, Field
from sfepy.mesh.mesh_generators import gen_block_mesh
from sfepy.mesh.mesh_tools import triangulate
from sfepy.solvers import Solver
from sfepy.solvers.ts_solvers import SimpleTimeSteppingSolver
from sfepy.terms import Term, Terms

from sfepy_fatigue.meshing.cells import SimplexMesh
from sfepy_fatigue.meshing.children.with_gmsh import generated

CELLS = {"triangle": (2, True), "quad": (2, False), "tetra": (3, True), "hexa": (3, False)}
TEST_OF = {"c": "q", "u": "v", "ez": "vz", "p": "r", "d": "w", "V": "vV"}
SOLID = {
    "young_modulus": 10.0,
    "poisson_ratio": 0.3,
    "molar_volume": 0.3,
    "reference_concentration": 0.4,
    "diffusivity": 0.7,
    "thermal_energy": 0.5,
    "c_max": 1.5,
    "toughness": 0.2,
    "length_scale": 0.3,
}


def options(**chosen):
    return {f".{name}": value for name, value in chosen.items()}


class Model:
    """The unit square or cube, with the unknowns `names`."""

    def __init__(self, cell, names, values, order=1, n=2, distort=0.0, quadrature=None, mesh=None):
        self.dim, simplex = CELLS[cell]
        if mesh is None:
            mesh = gen_block_mesh([1.0] * self.dim, [n + 1] * self.dim, [0.5] * self.dim)
            mesh = triangulate(mesh) if simplex else mesh
            mesh.coors[:] *= 1 + distort * np.random.default_rng(0).random(mesh.coors.shape)
        self.domain = FEDomain("block", mesh)
        self.omega = self.domain.create_region("Omega", "all")
        self.surface = self.domain.create_region("Surface", "vertices of surface", "facet")
        self.integral = Integral("i", order=quadrature or 2 * np.max(order) + (not simplex))
        solid = {"function": values} if callable(values) else {"values": values}
        self.arguments = {"solid": Material("solid", **solid)}
        for index, name in enumerate(names):
            field = self._field(name, order if np.isscalar(order) else order[index])
            history = 1 if name == "c" else None
            self.arguments[name] = FieldVariable(name, "unknown", field, index, history=history)
            test = TEST_OF[name]
            self.arguments[test] = FieldVariable(test, "test", field, primary_var_name=name)

    def _field(self, name, order):
        if name not in ("ez", "V"):
            shape = "vector" if name == "u" else "scalar"
            return Field.from_args(name, np.float64, shape, self.omega, approx_order=order)
        return Field.from_args(name, np.float64, 1, self.omega, 0, "L2", "constant")

    def side(self, axis, at):
        test = f"{'xyz'[axis]} {'> 0.999999' if at else '< 0.000001'}"
        return self.domain.create_region(f"Side{axis}{at}", f"vertices in ({test})", "facet")

    def term(self, text, region=None, **more):
        return Term.new(text, self.integral, region or self.omega, **self.arguments, **more)

    def problem(self, *terms, **options):
        terms = [self.term(term) if isinstance(term, str) else term for term in terms]
        self.pb = Problem("model", equations=Equations([Equation("all", Terms(terms))]), **options)
        return self.pb

    def evaluate(self, text, mode="el_avg"):
        expression = text.replace("(", f".{self.integral.order}.Omega(", 1)
        return self.pb.evaluate(expression, mode=mode, copy_materials=False, verbose=False)

    def solve(
        self, stock=False, step_hook=None, linear=None, start=None, tolerance=1e-9, **stepping
    ):
        """Stationary, unless `stepping` gives the options of ts.simple."""
        ls = Struct(kind=linear or ("ls.scipy_direct" if stock else "ls.block_pardiso"))
        nls = Struct(kind="nls.monolithic", tolerance=tolerance)
        if stock:
            nls = Struct(kind="nls.newton", i_max=30, eps_a=1e-12, macheps=1e-30)
        status = {}
        lin_solver = Solver.any_from_conf(ls)
        solver = Solver.any_from_conf(nls, lin_solver=lin_solver, status=status)
        if stepping:
            solver = SimpleTimeSteppingSolver(stepping, nls=solver, context=self.pb)
        self.pb.set_solver(solver)

        def checked(*arguments):
            assert status.get("condition", 0) == 0
            if step_hook:
                step_hook(*arguments)

        return self.pb.solve(start, save_results=False, step_hook=checked)


def generated_mesh(gmsh, dim):
    return SimplexMesh(*generated(gmsh, dim)).tidied()
