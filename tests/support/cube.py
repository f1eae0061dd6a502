"""A cube's cells, for writing mesh files."""

import itertools

import numpy as np

CORNERS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))], float)


TETS = np.array([[0, 6, a, b] for a, b in itertools.pairwise([1, 2, 3, 7, 4, 5, 1])])


SIDES = [[0, 3, 2, 1], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]


TRIANGLES = np.array([[side[0], side[i], side[i + 1]] for side in SIDES for i in (1, 2)])


def comsol_text(first=0):
    points = "\n".join(" ".join(map(str, point)) for point in CORNERS[[0, 1, 3, 2, 4, 5, 7, 6]])
    return (
        "# Créé par COMSOL\n0 1\n1 # tags\n4 mesh\n1 # types\n3 obj\n0 0 1\n4 Mesh # class\n4\n"
        f"3 # sdim\n8\n{first}\n{points}\n2 # types\n3 vtx\n1\n1\n{first}\n1\n0\n"
        f"3 hex\n8\n1\n{' '.join(str(first + n) for n in range(8))}\n1\n1\n"
    )
