"""All that a run's future depends on. Checkpoints, roll-backs and rebuilding each take one."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..parallel.subdomain import WHOLE, Subdomain

Arrays = Mapping[str, NDArray[Any]]
_NOTHING = np.zeros(0)


@dataclass(frozen=True)
class State:
    """Named arrays, sorted by how they would follow a change of mesh. Nobody writes to them."""

    #: `[node, ...]`, for the nodes of the variable that the name starts with, as in "c/earlier 1".
    nodal: Arrays = field(default_factory=dict)
    #: `[cell, quadrature point, ...]`, for the cells or facets of the region that starts the name.
    at_points: Arrays = field(default_factory=dict)
    #: Whatever does not depend on the mesh.
    scalars: Arrays = field(default_factory=dict)
    #: The points, cells and groups that all this belongs to, if the mesh adapts. They are those of
    #: the whole mesh, which only the first of several processes has.
    mesh: Arrays = field(default_factory=dict)

    def __or__(self, other: "State") -> "State":
        return State(**{kind: {**own, **vars(other)[kind]} for kind, own in vars(self).items()})

    def gathered(self, subdomain: Subdomain) -> "State":
        """Of the whole mesh, on the first process."""
        return self._mapped(subdomain.whole_nodal, subdomain.whole_cellwise)

    def scattered(self, subdomain: Subdomain) -> "State":
        """Each process's part of the first one's state."""
        if not subdomain.is_split:
            return self
        outline = subdomain.by_first(
            lambda: State(
                dict.fromkeys(self.nodal, _NOTHING),
                dict.fromkeys(self.at_points, _NOTHING),
                self.scalars,
            )
        )
        given = self if subdomain.is_first else outline
        return given._mapped(subdomain.local_nodal, subdomain.local_cellwise)

    def _mapped(self, nodal: Callable[[Any], Any], cellwise: Callable[[Any], Any]) -> "State":
        return State(
            {name: nodal(values) for name, values in self.nodal.items()},
            {name: cellwise(values) for name, values in self.at_points.items()},
            self.scalars,
            self.mesh,
        )

    def flattened(self) -> dict[str, NDArray[Any]]:
        return dict(self.whole_arrays(WHOLE))

    def whole_arrays(self, subdomain: Subdomain) -> Iterator[tuple[str, NDArray[Any]]]:
        """`flattened` and `gathered`, with one array at a time on the first process."""
        gather = {"nodal": subdomain.whole_nodal, "at_points": subdomain.whole_cellwise}
        for kind, arrays in vars(self).items():
            for name, array in arrays.items():
                yield f"{kind}:{name}", gather[kind](array) if kind in gather else array

    @classmethod
    def unflattened(cls, arrays: Arrays) -> "State":
        """Arrays whose names `flattened` did not make are passed over."""
        kinds: dict[str, dict[str, NDArray[Any]]] = {kind: {} for kind in vars(cls())}
        for key, array in arrays.items():
            kind, _, name = key.partition(":")
            if kind in kinds:
                kinds[kind][name] = array
        return cls(**kinds)
