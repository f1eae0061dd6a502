"""Sets the rows of a patch's Jacobian into the whole body's."""

import numpy as np

from ..terms.compiled import Floats, Indices
from .iterate import Iterate
from .sparse import NodeBlock
from .system import ALL, System, Unknown
from .vectors import copy_entries


class Inlay:
    """For the patch's inner nodes, whose rows are complete, in the equations of `rows`."""

    def __init__(self, whole: System, patch: Iterate, rows: list[Unknown]) -> None:
        self.patch = patch
        self._nodes, self._inner = {}, {}
        for name, local in patch.system.by_name.items():
            n, start = local.variable.n_components, whole.by_name[name].span.start
            self._nodes[name] = (patch.system.dofs[local.span][::n] - start) // n
            self._inner[name] = ~patch.prescribed[local.span][::n]
        self._copies: list[tuple[Floats, Indices, Floats, Indices]] = []
        self._changed = {}
        for row in rows:
            local = patch.system.by_name[row.name]
            inner = patch.system.dofs[local.span][~patch.prescribed[local.span]]
            self._changed[row] = inner - row.span.start
            for name, block in row.blocks.items():
                self._add(row.name, name, block, local.blocks[name])
            if row.surrogate is not row.blocks[row.name]:
                self._add(row.name, row.name, row.surrogate, local.surrogate)

    def _add(self, row: str, column: str, block: NodeBlock, part: NodeBlock) -> None:
        size, nodes = block.height * block.width, (self._nodes[row], self._nodes[column])
        source, target = (
            (slots.astype(np.int64)[:, None] * size + np.arange(size)).ravel().astype(np.uint32)
            for slots in part.pattern.slots_in(block.pattern, self._inner[row], *nodes)
        )
        self._copies.append((block.data, target, part.data, source))

    def nodes_of(self, unknown: Unknown) -> Indices:
        return np.asarray(self._nodes[unknown.name][self._inner[unknown.name]])

    def copy(self) -> None:
        for data, target, values, source in self._copies:
            copy_entries(values, source, data, target)
        for row, changed in self._changed.items():
            row.unchecked = changed if row.unchecked is None else ALL
