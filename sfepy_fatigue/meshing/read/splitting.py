"""Any cells as linear simplices, conforming across shared faces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...terms.arrays import Floats, Indices
from ..cells import SimplexMesh

#: Second-order simplices keep their mid-side nodes, and so the curve of the surface.
PIECES = {
    "triangle": [[0, 1, 2]],
    "triangle6": [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    "quad": [[0, 1, 2], [0, 2, 3]],
    "tetra": [[0, 1, 2, 3]],
    "tetra10": [
        *([0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3]),
        *([6, 8, 4, 5], [6, 8, 5, 9], [6, 8, 9, 7], [6, 8, 7, 4]),
    ],
}
FACES = {
    "tetra": [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]],
    "pyramid": [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    "hexahedron": [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
        [0, 1, 5, 4],
        [1, 2, 6, 5],
        [2, 3, 7, 6],
        [3, 0, 4, 7],
    ],
}


def simplices(points: Floats, blocks: Sequence[Any]) -> tuple[SimplexMesh, Indices]:
    """From meshio's cell blocks, all of one dimension. With the cell that each was part of."""
    # With other cells about, only corners are used, so that the faces still match.
    curved = len({block.type for block in blocks}) == 1 and blocks[0].type in PIECES
    cells, sources, start = [], list[Indices](), 0
    for block in blocks:
        kind = block.type if curved else block.type.rstrip("0123456789")
        nodes = np.asarray(block.data, dtype=np.int64)
        if kind in PIECES:
            cells += [nodes[:, piece] for piece in PIECES[kind]]
        elif kind in FACES:
            corners = nodes[:, : np.max(FACES[kind][-1] + FACES[kind][1]) + 1]
            centres = len(points) + np.arange(len(nodes))
            points = np.concatenate([points, points[corners].mean(axis=1)])
            triangles = [part for face in FACES[kind] for part in _triangles(nodes[:, face])]
            cells += [np.column_stack([triangle, centres]) for triangle in triangles]
        else:
            raise ValueError(f"it has {block.type} cells")
        sources += [start + np.arange(len(nodes))] * (len(cells) - len(sources))
        start += len(nodes)
    return SimplexMesh(points, np.concatenate(cells)), np.concatenate(sources)


def _triangles(faces: Indices) -> list[Indices]:
    if faces.shape[1] == 3:
        return [faces]
    # Both neighbours of a face cut it from its lowest node.
    turned = np.take_along_axis(faces, (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    return [turned[:, [0, 1, 2]], turned[:, [0, 2, 3]]]
