"""The sum of galaxies' redshift distributions: the one loop that large catalogues spend time in."""

import numba
import numpy as np

from sirenclient.common.arrays import Floats

REACH = 5.0  # standard deviations


# Not cached: numba's cache needs a writable folder, and is unsafe between unlike machines.
@numba.njit(nogil=True, fastmath=True)
def sum_lines(
    nodes: Floats,
    centres: Floats,
    widths: Floats,
    heights: Floats,
    first: np.ndarray,
    last: np.ndarray,
) -> Floats:
    """Σ height × exp(−(z − centre)²/2width²), each over nodes[first:last], within REACH widths."""
    total = np.zeros(len(nodes))
    for line in range(len(centres)):
        z, out = nodes[first[line] : last[line]], total[first[line] : last[line]]
        centre, height, scale = centres[line], heights[line], -0.5 / widths[line] ** 2 / 64
        for i in range(len(z)):
            # exp(64x) as a series and six squarings, which vectorise where exp does not.
            x = scale * (z[i] - centre) ** 2
            y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120)))))
            for _ in range(6):
                y *= y
            out[i] += height * y
    return total
