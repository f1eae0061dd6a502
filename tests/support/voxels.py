"""A small made-up scan."""

import numpy as np


def ball(shape, centre, radius, spacing=(1, 1, 1)):
    offsets = np.moveaxis(np.indices(shape), 0, -1) * spacing - centre
    return np.linalg.norm(offsets, axis=-1) <= radius


SHAPE = (24, 26, 50)


CUT = ball(SHAPE, (11.5, 12.5, 47), 8)


LARGE, SMALL = ball(SHAPE, (11.5, 12.5, 12), 10), ball(SHAPE, (11.5, 12.5, 28), 7)
SCAN = (LARGE | SMALL | CUT).astype(np.uint8)
