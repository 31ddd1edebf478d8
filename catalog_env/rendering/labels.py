"""Labels that keep clear of each other."""

from collections.abc import Iterable

import numpy as np

from catalog_env._support.arrays import Array

CORNERS = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])


def placed(points: Array, sizes: Array, order: Iterable[int], room: Array, gap: float) -> Array:
    """Return the lower left corner of each point's label, or NaN where it has no room.

    Labels choose in `order`. Each stands `gap` from its point, inside `room` (2, 2), and off every
    other label and point. All lengths are in pixels.
    """
    corners = np.full(points.shape, np.nan)
    # The corners of the boxes that are taken: at first, one around each point.
    low = points - 0.7 * gap
    high = points + 0.7 * gap
    for k in order:
        tries = points[k] + CORNERS * gap * [1, 0.3] - (CORNERS < 0) * sizes[k]
        ends = tries + sizes[k]
        meets = ((tries[:, None] < high) & (ends[:, None] > low)).all(axis=-1).any(axis=-1)
        free = ~meets & (tries >= room[0]).all(axis=-1) & (ends <= room[1]).all(axis=-1)
        if free.any():
            corners[k] = tries[free.argmax()]
            low = np.vstack([low, corners[k] - 1])
            high = np.vstack([high, corners[k] + sizes[k] + 1])
    return corners
