"""How many threads, and how much shared memory, a span gets."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sirenserve.engine.cuda.operations import MOST_WARPS, WARP
from sirenserve.engine.kernels.layout import Scratch

_SHARED_BYTES = 48 * 1024  # what a block may have on any GPU


@dataclass(frozen=True)
class Team:
    """For spans of up to `most_rows`. Sizes are powers of two, and at least `threads`."""

    most_rows: int
    threads: int
    cached_rows: int  # rows past these are reweighted again in each pass
    bins: int
    taps: int

    def sizes(self, kde_points: int, itemsize: int) -> Scratch:
        """The elements in each part of a block's shared memory."""
        comb = kde_points + self.threads if kde_points else 0
        room = _SHARED_BYTES // itemsize - MOST_WARPS - comb - 3 * self.taps
        smoothed = min(self.bins + self.threads, room // 2 - self.threads)
        rows = min(self.cached_rows, (room // 2 - smoothed) // self.threads * self.threads)
        sizes = dict.fromkeys(Scratch._fields, 0) | {"comb": comb, "taps": self.taps}
        sizes |= {"prior": smoothed + 2 * self.taps, "smoothed": smoothed}
        return Scratch(**sizes | {"z": rows, "weights": rows})


# A warp for a small pixel wastes few threads, and a whole block keeps a large one from running on
# alone. The choice depends on the span only, so its sums are the same in any batch.
TEAMS = (
    Team(most_rows=512, threads=WARP, cached_rows=512, bins=256, taps=64),
    Team(most_rows=2048, threads=2 * WARP, cached_rows=2048, bins=512, taps=128),
    Team(most_rows=2**31, threads=MOST_WARPS * WARP, cached_rows=2048, bins=1024, taps=256),
)


def launch_orders(rows: NDArray, teams: tuple[Team, ...]) -> list[NDArray[np.int32]]:
    """For each team its spans, longest first so that short ones fill the end of a launch."""
    order = np.argsort(-rows, kind="stable").astype(np.int32)
    team_of = np.searchsorted([team.most_rows for team in teams], rows[order])
    return [order[team_of == number] for number in range(len(teams))]
