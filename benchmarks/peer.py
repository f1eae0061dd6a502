"""The cylinder's model, written again in NGSolve with the usual staggered scheme.

It takes from us only the mesh, the inputs, the step times, the imposed charge, and the
bookkeeping of the cut-off.
"""

import time

import netgen.meshing
import ngsolve as ng
import numpy as np

from sfepy_fatigue.solvers.limits import Limits

COMPILE = {"realcompile": True, "wait": True}


class Equation:
    """A residual and a matrix for one field, solved by defect correction with a kept factor."""

    def __init__(self, field, residual, matrix, inverse):
        self.field, self.inverse, self.factor = field, inverse, None
        self.residual = ng.LinearForm(field.space)
        self.residual += residual
        self.matrix = ng.BilinearForm(field.space, symmetric=True)
        self.matrix += matrix
        self.change = field.vec.CreateVector()

    def refactor(self, free=None):
        self.matrix.Assemble()
        if self.factor is None or free is not None or self.inverse != "sparsecholesky":
            free = self.field.space.FreeDofs() if free is None else free
            self.factor = self.matrix.mat.Inverse(free, inverse=self.inverse)
        else:
            self.factor.Update()

    def correct(self, assembled=False, damping=1.0):
        if not assembled:
            self.residual.Assemble()
        self.change.data = self.factor * self.residual.vec
        self.field.vec.data -= damping * self.change
        return np.abs(self.change.FV().NumPy()).max()


def values(field):
    return field.vec.FV().NumPy()


class Peer:
    """Works in µm, GPa and c / c_max."""

    def __init__(self, case, scales, surface_nodes, inverse="sparsecholesky"):
        s, self.cells = case.settings, case.mesh.cells
        self.points = case.mesh.points * 1e6
        mesh = self._mesh(case.mesh.boundary())
        young, nu, swell = s.young_modulus / 1e9, s.poisson_ratio, s.molar_volume * s.c_max
        bulk, shear = young / (3 - 6 * nu), young / (2 + 2 * nu)
        gc, length, diffusivity = s.toughness / 1e3, s.length_scale * 1e6, s.diffusivity * 1e12
        pull = s.molar_volume * 1e9 / (8.314462618 * s.temperature)
        theta, threshold = pull * 2 * swell * young / (9 * (1 - nu)), gc / (12 * length)
        units = {"c": s.c_max, "u": 1e-6, "p": 1e9, "d": 1.0}
        self.tolerance = {name: s.solver_tolerance * scales[name] / units[name] for name in units}

        scalar = ng.H1(mesh, order=1)
        vector = ng.VectorH1(mesh, order=1, dirichletx="axis", dirichlety="plane")
        points = ng.comp.IntegrationRuleSpace(mesh, order=1)
        dx = ng.dx(intrules=points.GetIntegrationRules())
        self.c, self.p, self.d, self.base = c, p, d, base = [
            ng.GridFunction(scalar) for _ in "cpdb"
        ]
        self.u = u = ng.GridFunction(vector)
        self.mean_c = ng.GridFunction(ng.L2(mesh, order=0))
        self.history = peak, alpha, total = [ng.GridFunction(points) for _ in range(3)]
        self.scratch = ng.GridFunction(points)
        self.per_time, self.inflow = ng.Parameter(1.0), ng.Parameter(0.0)

        strain, swollen = ng.Sym(ng.Grad(u)), swell * (self.mean_c - s.reference_soc)
        volume = ng.Trace(strain) - swollen
        deviator = ng.InnerProduct(strain, strain) - ng.Trace(strain) ** 2 / 3
        energy = bulk / 2 * ng.IfPos(volume, volume**2, 0) + shear * deviator
        g = (1 - d) ** 2 + 1e-5
        new_peak = ng.IfPos(energy - peak, energy, peak)
        new_total = total + ng.IfPos(g * energy - alpha, g * energy - alpha, 0)
        f = ng.IfPos(new_total - threshold, (2 * threshold / (new_total + threshold)) ** 2, 1)
        self.accepted = [(total, new_total), (alpha, g * energy), (peak, new_peak)]
        self.accepted = [(field, value.Compile(**COMPILE)) for field, value in self.accepted]
        self.toughness_ratio = lambda: ng.Integrate(f * dx, mesh) / ng.Integrate(1, mesh)

        def form(integrand):
            return integrand.Compile(**COMPILE) * dx

        def hooke(e, excess):
            return 2 * shear * e + ((bulk - 2 * shear / 3) * ng.Trace(e) - bulk * excess) * ng.Id(2)

        (trial, test), (du, v), grad = scalar.TnT(), vector.TnT(), ng.grad
        flux = diffusivity * (grad(c) - pull * c * grad(p))
        # Without θ in its matrix, the lagged stress makes the iteration diverge.
        stiffened = diffusivity * (1 + theta * g * ng.IfPos(c, c, 0))
        self.transport = Equation(
            c,
            form(self.per_time * (c - base) * test + flux * grad(test))
            - self.inflow * test * ng.ds("surface"),
            form(self.per_time * trial * test + stiffened * grad(trial) * grad(test)),
            inverse,
        )
        self.equilibrium = Equation(
            u,
            form(ng.InnerProduct(g * hooke(strain, swollen), ng.Grad(v))),
            form(ng.InnerProduct(g * hooke(ng.Sym(ng.Grad(du)), 0), ng.Grad(v))),
            inverse,
        )
        self.projection = Equation(
            p, form((p - g * bulk * volume) * test), form(trial * test), inverse
        )
        reaction = f * gc / length + 2 * new_peak
        self.fracture = Equation(
            d,
            form((reaction * d - 2 * new_peak) * test + f * gc * length * grad(d) * grad(test)),
            form(reaction * trial * test + f * gc * length * grad(trial) * grad(test)),
            inverse,
        )
        self.volume_per_area = ng.Integrate(1, mesh) / ng.Integrate(
            ng.CF(1) * ng.ds("surface"), mesh
        )
        self.areas = values(ng.LinearForm(test * ng.ds("surface")).Assemble()).copy()
        self.limits = Limits("c", surface_nodes, 0.0, 1.0)
        self.held = self.limits.held()
        self.sweeps = 0
        self._seed(case, length)
        values(c)[:] = s.soc_max

    def _mesh(self, boundary):
        mesh = netgen.meshing.Mesh(dim=2)
        mesh.AddPoints(np.column_stack([self.points, np.zeros(len(self.points))]))
        mesh.AddElements(2, mesh.AddRegion("body", dim=2), self.cells.astype(np.int32), base=0)
        axis, plane = (np.abs(self.points[boundary]).max(axis=1) < 1e-9).T
        for name, chosen in (("axis", axis), ("plane", plane), ("surface", ~axis & ~plane)):
            mesh.AddElements(
                1, mesh.AddRegion(name, dim=1), boundary[chosen].astype(np.int32), base=0
            )
        return ng.Mesh(mesh)

    def _seed(self, case, length):
        tip = case.settings.radius * 1e6 * (1 - case.settings.crack_ratio)
        squared = ng.IfPos(tip - ng.x, (tip - ng.x) ** 2, 0) + ng.y**2
        self.history[0].Interpolate(1e3 * ng.exp(-100 * squared / length**2))
        values(self.history[0]).reshape(len(self.cells), -1)[case.cracked_cells] = 1e3

    def settle(self):
        values(self.mean_c)[:] = values(self.c)[self.cells].mean(axis=1)
        self.projection.refactor()
        self.fracture.refactor()
        self.fracture.correct()
        self._renew_stiffness()

    def _renew_stiffness(self):
        self.equilibrium.refactor()
        self.factored_at = values(self.d).copy()

    def _diffuse(self, refactor, damping, update_cut_off):
        c, before, limits = values(self.c), self.held, self.limits
        if update_cut_off:
            limits.catch(c)
        self.transport.residual.Assemble()
        if update_cut_off:
            limits.release(values(self.transport.residual))
        else:
            shut = np.setdiff1d(limits.cut_off(), before)
            values(self.transport.residual)[shut] += self.inflow.Get() * self.areas[shut]
        self.held = limits.held()
        same = np.array_equal(self.held, before) and self.transport.factor is not None
        if refactor or not same:
            free = np.ones(len(c), dtype=bool)
            free[self.held] = False
            self.transport.refactor(None if same else ng.BitArray(free.tolist()))
        return self.transport.correct(assembled=True, damping=damping)

    def _step(self):
        moving, at_rest = True, False
        for sweep in range(100_000):
            self.sweeps += 1
            # A cut-off that goes round in circles must wait for the lagged stress to catch up.
            update = not self.limits.cycling or at_rest or sweep % 20 == 0
            changes = {"c": self._diffuse(sweep % 10 == 0, 0.7 if sweep > 20 else 1.0, update)}
            values(self.mean_c)[:] = values(self.c)[self.cells].mean(axis=1)
            left = np.maximum(1 - self.factored_at, 0.01)
            if (np.abs(values(self.d) - self.factored_at) / left).max() > 0.1:
                self._renew_stiffness()
            changes.update(u=self.equilibrium.correct(), p=self.projection.correct())
            if moving:
                self.fracture.refactor()
            changes["d"] = self.fracture.correct()
            moving = changes["d"] > 1e-3
            at_rest = all(changes[name] <= self.tolerance[name] for name in changes)
            if at_rest and update and self.limits.settled:
                break
        else:
            raise RuntimeError("the staggered scheme did not converge")
        for field, value in self.accepted:
            self.scratch.Interpolate(value)
            field.vec.data = self.scratch.vec

    def segment(self, times, passed):
        """BDF2 through `times`, from 0. Returns the seconds that it took."""
        start, fields = time.perf_counter(), (self.c, self.u, self.p, self.d)
        known, old = [0.0], [[values(field).copy() for field in fields]]
        for now in times:
            step = now - known[-1]
            ratio = step / (known[-1] - known[-2]) if len(known) > 1 else 0.0
            lead, span = ratio**2 / (1 + 2 * ratio), step * (1 + ratio) / (1 + 2 * ratio)
            last, earlier = old[-1], old[-min(2, len(old))]
            charge = passed(known[-1]) + lead * (
                passed(known[-1]) - passed(known[-min(2, len(known))])
            )
            values(self.base)[:] = last[0] + lead * (last[0] - earlier[0])
            self.per_time.Set(1 / span)
            self.inflow.Set((passed(now) - charge) / span * self.volume_per_area)
            self.limits.impose(self.inflow.Get() * self.areas)
            if np.abs(last[3] - earlier[3]).max() < 0.1:
                for field, a, b in zip(fields[:3], last, earlier, strict=False):
                    values(field)[:] = a + ratio * (a - b)
            self._step()
            known.append(now)
            old = [last, [values(field).copy() for field in fields]]
        return time.perf_counter() - start

    def crack_length(self):
        line = np.flatnonzero(self.points[:, 1] < 1e-9)
        line = line[np.argsort(-self.points[line, 0])]
        d, x = values(self.d)[line], self.points[line, 0]
        pair = np.argmax(d <= 0.95) - np.arange(2)
        return 1e-6 * (x[0] - np.interp(0.95, d[pair], x[pair]))
