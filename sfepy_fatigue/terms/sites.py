"""Where a body meets the electrolyte, as an area at each node of some of its cells."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .arrays import Floats, Indices
from .errors import InputError
from .faces import Faces
from .kernels.material import special_values
from .kernels.points import Nodal
from .laws.fracture import CRACKED
from .surface_load import facet_quadrature


class Sites(NamedTuple):
    #: Places in the term's region, and in those cells' nodes.
    cells: Indices
    corners: Indices
    areas: Floats

    def beside(self, other: "Sites") -> "Sites":
        return Sites(*map(np.concatenate, zip(self, other, strict=True)))

    def only(self, mask: Indices) -> "Sites":
        return Sites(*(part[mask] for part in self))


def open_surface(term: Any) -> Any:
    name, regions = special_values(term.material).get("open_surface"), term.region.domain.regions
    if name not in regions.get_names():
        raise InputError(f"{term.name} needs '.open_surface': a region's name in its material")
    return regions[name]


def on_surface(term: Any, c: Nodal) -> Sites:
    """The sites on the material's `open_surface`."""
    surface, field = open_surface(term), term.field_of("c")
    if surface.kind != "facet":
        raise InputError(f"{term.name}: '.open_surface' must name a region of facets")
    owners = surface.get_facet_indices()[:, 0]
    if not np.isin(owners, term.region.cells).all():
        raise InputError(f"{term.name}: '{surface.name}' must lie on the term's own region")
    field.domain.create_surface_group(surface)
    field.setup_surface_data(surface)
    areas = np.matmul(*facet_quadrature(field, surface, term.integral, term.law().axisymmetric))
    cells, nodes = np.searchsorted(term.region.cells, owners), field.get_econn("facet", surface)
    corners = (c.conn[cells][:, None] == nodes[..., None]).argmax(axis=2)
    return Sites(np.repeat(cells, nodes.shape[1]), corners.ravel(), areas.ravel())


def on_faces(faces: Faces) -> Sites:
    rows, corners = np.nonzero(faces.areas)
    return Sites(faces.cells[rows], corners, faces.areas[rows, corners])


def main_body(d: Nodal, weight: Floats, lost: Indices | None = None) -> Indices:
    """A mask of the nodes of the largest sound region that no crack parts, without those `lost`."""
    sound = d.values <= CRACKED if lost is None else (d.values <= CRACKED) & ~lost
    if sound.all():
        return sound
    cell, corner = np.nonzero(sound[d.conn])
    first = d.conn[np.arange(len(d.conn)), sound[d.conn].argmax(axis=1)]
    links = np.ones(len(cell), dtype=bool), (first[cell], d.conn[cell, corner])
    part = connected_components(sp.coo_matrix(links, (len(sound),) * 2), directed=False)[1]
    volumes = np.bincount(part[first[cell]], weight.sum(axis=1)[cell], 1)
    return sound & (part == volumes.argmax())


def places(cells: Indices, wanted: Indices) -> tuple[Indices, Indices]:
    """Which of `wanted` are among the sorted `cells`, and where."""
    k = np.minimum(np.searchsorted(cells, wanted.astype(cells.dtype)), len(cells) - 1)
    mine = cells[k] == wanted if len(cells) else np.zeros(len(wanted), dtype=bool)
    return mine, k[mine]
