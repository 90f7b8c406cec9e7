"""A dark pixel's prior, moved from the LOS grid on to coarser equal grids, once.

On each grid, Σ mass × f(bin) equals the trapezoid rule for ∫ P f dz wherever f is smooth on the
scale of a bin. A KDE is, however narrow the galaxies' lines in P are. A node's mass goes to the
finest grid that reaches it, and each grid's masses go on to the next coarser one in the same way.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sirenclient.common.arrays import Floats, trapezoid_weights
from sirenserve.catalog import Event
from sirenserve.engine.kernels.layout import COARSEST_STEP, LEVELS

_ORDER = 8  # bins that each mass goes to, by Lagrange's weights
_BINS = (512, 1024, 2048, 4096)
# The levels serve between these values of H0, in km/s/Mpc. Outside, kernels sum the nodes instead.
_LOW_H0, _HIGH_H0 = 40.0, 240.0
_KERNEL_BINS = 48  # how far a KDE's kernel usually reaches past the samples


class Leveller:
    def __init__(self, nodes: Floats) -> None:
        self._nodes = nodes
        self._matrices = cache(self._build)

    def levels(self, event: Event, priors: NDArray) -> tuple[NDArray, list[int]]:
        """From the event's (pixels, nodes): (pixels, bins of all levels), and each level's bins."""
        sizes = _sizes_for(event)
        count = np.count_nonzero(sizes)
        deposit, coarsen = self._matrices(_bins_for(event), count, priors.dtype)
        masses = (deposit @ np.ascontiguousarray(priors.T)).reshape(count, -1, len(priors))
        for level in range(count - 1, 0, -1):
            masses[level - 1] += coarsen @ masses[level]
        return np.vstack(
            [level[:size] for level, size in zip(masses, sizes, strict=False)]
        ).T, sizes

    def _build(
        self, bins: int, count: int, dtype: np.dtype
    ) -> tuple[sparse.csr_array, sparse.csr_array]:
        """From the nodes to the first `count` grids, and from one grid to the next."""
        size = bins + _ORDER  # so that the masses that reach the last bin fit whole
        masses = trapezoid_weights(self._nodes)
        deposits: list[sparse.coo_array] = []
        for level in reversed(range(count)):
            positions = self._nodes * (2.0**level / COARSEST_STEP)
            reached = _first_bins(positions) < bins
            deposits.insert(0, _spread(positions, masses * reached, size))
            masses = masses * ~reached
        coarsen = _spread(np.arange(size) / 2, np.ones(size), size)
        return sparse.vstack(deposits, "csr", dtype), coarsen.tocsr().astype(dtype)


def _first_bins(positions: Floats) -> NDArray[np.int64]:
    return (np.floor(positions).astype(np.int64) - (_ORDER // 2 - 1)).clip(min=0)


def _spread(positions: Floats, masses: Floats, size: int) -> sparse.coo_array:
    """(size, positions): the part of each mass that each bin gets."""
    columns = np.flatnonzero(masses)
    first = _first_bins(positions[columns])
    t = positions[columns] - first
    parts = masses[columns] * np.array(
        [math.prod((t - j) / (k - j) for j in range(_ORDER) if j != k) for k in range(_ORDER)]
    )
    k, index = parts.nonzero()
    places = first[index] + k, columns[index]
    return sparse.coo_array((parts[k, index], places), shape=(size, len(positions)))


def _bins_for(event: Event) -> int:
    """Enough to reach the farthest sample in quarters of a quarter of the unweighted bandwidth."""
    distances = event.samples.distance
    bandwidth = distances.std() * np.diff(event.offsets).max() ** (-1 / 5)
    return next((bins for bins in _BINS if 16 * distances.max() < bins * bandwidth), _BINS[-1])


def _sizes_for(event: Event) -> list[int]:
    """No level goes far past the farthest sample, and none is kept that falls far short of it."""
    bins, farthest = _bins_for(event), event.samples.distance.max()
    low, high = (
        math.sqrt(1 + 2 * farthest * H0 / 3e5) - 1 for H0 in (_LOW_H0, _HIGH_H0)
    )  # rough z
    steps = [COARSEST_STEP / 2**level for level in range(LEVELS)]
    return [min(bins, int(high / step) + _KERNEL_BINS) * (bins * step > low) for step in steps]
