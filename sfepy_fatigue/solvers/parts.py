"""One term's share of a system: its cells, and where its values go."""

import threading
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..terms.base import KernelTerm
from ..terms.compiled import Floats, Indices
from ..terms.diffusion import StorageTerm
from ..terms.outputs import JACOBIAN, NO_OUTPUTS, SURROGATE, Block
from .sparse import NodeBlock, Pattern
from .vectors import difference_at

#: For each unknown's name: the block, and the slots of the part's cells in it.
Targets = Mapping[str, tuple[NodeBlock, Indices]]
#: SfePy's terms share caches, so only one is evaluated at a time.
_SFEPY_AT_WORK = threading.RLock()


def mesh_cells(term: Any) -> Indices:
    """The mesh cell of each of the term's cells or facets."""
    if term.region.kind == "facet":
        return np.asarray(term.region.get_facet_indices()[:, 0])
    if term.region.kind != "cell":
        raise ValueError(f"nls.monolithic takes cell and facet terms only, not {term.get_str()}")
    return np.asarray(term.region.cells)


def connectivity(term: Any, variable: Any) -> Indices:
    if term.arg_traces[variable.name]:
        raise ValueError(f"nls.monolithic does not take traces, as in {term.get_str()}")
    kind = term.get_dof_conn_type(variable.name)
    conn = variable.field.get_econn(kind, term.region)
    return np.ascontiguousarray(conn, dtype=np.int32).view(np.uint32)


class Part:
    """Any SfePy term, evaluated by SfePy."""

    symmetric = True

    def __init__(self, term: Any, cells: Indices, conns: Mapping[str, Indices]) -> None:
        """`conns` holds the nodes of `cells` for the test variable's unknown and those coupled."""
        self.term, self.cells, self.conns = term, cells, conns
        self.row = term.get_virtual_variable().primary_var_name
        self.rows = conns[self.row]
        self.columns = self.coupled(term)

    @staticmethod
    def coupled(term: Any) -> list[str]:
        return list(dict.fromkeys(v.name for v in term.get_state_variables(unknown_only=True)))

    def place(self, pattern: Pattern, slots: Indices) -> None:
        """Learn where the cells lie in the row's own block."""

    def bind(self) -> None:
        """Take up what changes between steps: materials, the time step and earlier states."""

    def rate_factor(self, name: str) -> float:
        if not self.term.arg_derivatives.get(name):
            return 1.0
        at_rest = self.term.is_quasistatic and self.term.step == 0
        return 0.0 if at_rest else 1.0 / float(self.term.dt)

    def _evaluate(self, diff_var: str | None = None) -> Floats:
        with _SFEPY_AT_WORK:
            for variable in self.term.get_state_variables():
                variable.invalidate_evaluate_cache(step=0)
            values = self.term.evaluate(mode="weak", diff_var=diff_var, standalone=False)[0]
        return np.asarray(values[self.cells, 0])

    def add_residual(self, residual: Floats) -> None:
        n_cells, n_nodes = self.rows.shape
        if n_cells:
            values = self._evaluate().reshape(n_cells, -1, n_nodes).transpose(0, 2, 1)
            np.add.at(residual.reshape(-1, values.shape[2]), self.rows, values)

    def add_jacobian(self, targets: Targets) -> None:
        for name, (block, slots) in targets.items():
            shape = (len(slots), block.height, slots.shape[1], block.width, slots.shape[2])
            values = self._evaluate(name).reshape(shape).transpose(0, 2, 4, 1, 3)
            data = block.data.reshape(-1, block.height, block.width)
            np.add.at(data, slots, self.rate_factor(name) * values)

    def add_surrogate(self, block: NodeBlock, slots: Indices) -> None:
        self.add_jacobian({self.row: (block, slots)})


class LoadPart(Part):
    """A term without unknowns. While its materials stand, only its sign is read again."""

    def __init__(self, term: Any, cells: Indices, conns: Mapping[str, Indices]) -> None:
        super().__init__(term, cells, conns)
        self._unit: Floats | None = None
        self._read: list[Any] = []

    def bind(self) -> None:
        key = self.term.get_qp_key()
        data = [material.datas.get(key) for material in self.term.get_materials(join=True)]
        only_materials = len(self.term.get_variables()) == 1 and not self.term.names.user
        if not only_materials or list(map(id, data)) != list(map(id, self._read)):
            self._unit, self._read = None, data

    def add_residual(self, residual: Floats) -> None:
        with _SFEPY_AT_WORK:  # a patch has the same term, and must not see the unit sign
            if self._unit is None:
                self._unit = np.zeros_like(residual)
                sign, self.term.sign = self.term.sign, 1.0
                try:
                    super().add_residual(self._unit)
                finally:
                    self.term.sign = sign
            residual += self.term.sign * self._unit


class KernelPart(Part):
    """One of our terms, whose kernel writes straight into the system's arrays."""

    def __init__(self, term: Any, cells: Indices, conns: Mapping[str, Indices]) -> None:
        super().__init__(term, cells, conns)
        self.symmetric = term.symmetric

    @staticmethod
    def coupled(term: Any) -> list[str]:
        coupled = {term.by_role[role].name for role in term.coupled_roles()}
        return [name for name in Part.coupled(term) if name in coupled]

    def bind(self) -> None:
        self._assemble = self.term.bind()

    def add_residual(self, residual: Floats) -> None:
        factor = float(self.term.sign)
        self._assemble(
            self.cells, NO_OUTPUTS._replace(factor=factor, residual=residual, rows=self.rows)
        )

    def add_jacobian(self, targets: Targets, mode: int = JACOBIAN) -> None:
        blocks: dict[str, Any] = {
            role: Block(True, targets[variable.name][0].data, targets[variable.name][1])
            for role, variable in self.term.by_role.items()
            if variable.name in targets
        }
        factor = float(self.term.sign) * self.rate_factor(self.row)
        self._assemble(self.cells, NO_OUTPUTS._replace(mode=mode, factor=factor, **blocks))

    def add_surrogate(self, block: NodeBlock, slots: Indices) -> None:
        self.add_jacobian({self.row: (block, slots)}, SURROGATE)


class StoragePart(KernelPart):
    """The storage term is linear, so its matrix is assembled once and gives the residual too."""

    def place(self, pattern: Pattern, slots: Indices) -> None:
        self._matrix, self._slots = NodeBlock(pattern, 1, 1), slots
        self._weight: Floats | None = None

    def bind(self) -> None:
        inputs = self.term.inputs()[1]
        if inputs.weight is not self._weight:
            self._weight = inputs.weight
            self._matrix.data.fill(0.0)
            block = Block(True, self._matrix.data, self._slots)
            self.term.bind()(self.cells, NO_OUTPUTS._replace(mode=JACOBIAN, c=block))
            self._nodes = np.zeros(self._matrix.pattern.shape[0], dtype=np.uint32)
            self._nodes[self.rows] = inputs.c.conn[self.cells]
        self._values, (self._previous, self._rate) = inputs.c.values, self.term.rate_form()

    def add_residual(self, residual: Floats) -> None:
        change = difference_at(self._values, self._previous, self._nodes)
        self._matrix.add_product(change, residual, self._rate * float(self.term.sign))

    def add_jacobian(self, targets: Targets, mode: int = JACOBIAN) -> None:
        factor = float(self.term.sign) * self.rate_factor(self.row)
        targets[self.row][0].data += factor * self._matrix.data


def part_type(term: Any) -> type[Part]:
    if isinstance(term, StorageTerm) and Part.coupled(term):
        return StoragePart
    if isinstance(term, KernelTerm):
        return KernelPart
    return Part if Part.coupled(term) else LoadPart
