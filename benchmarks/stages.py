"""Where a point's time goes on the cpu backend, and how far that is from the memory's limit.

    python -m benchmarks.stages [--work DIR] [CATALOG.h5 ...]

The stages are fused in one kernel, so each is the difference between runs with and without it.
"""

from functools import cache, partial
from pathlib import Path

import numpy as np

from benchmarks import common
from benchmarks.common import BATCH, MULTI_PEAK, on_cores, seconds_of
from sirenserve.catalog import Catalog
from sirenserve.engine import Options
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import Share
from sirenserve.engine.cpu.backend import POINTS_AT_ONCE, CpuBackend
from sirenserve.engine.cpu.compiler import Kernel
from sirenserve.engine.cpu.kernel import evaluate_block
from sirenserve.engine.kernels.layout import COUNT

ROW_BYTES = 16
LARGE = np.float32(1e9)  # an integral that the kernel accepts, and does not work out anew


class Stopwatch:
    """Times parts of the backend, in seconds for a point. It reaches into the backend to do so."""

    def __init__(self, path):
        self.share = Share.whole(Catalog(path))
        self.backend = CpuBackend(self.share, "float32", threads=1)
        self.analysis = Analysis.of(self.share.catalog.header, *MULTI_PEAK, "GR", Options())
        typical = {name: about.typical for name, about in self.analysis.space.parameters.items()}
        self.points = self.analysis.points(common.near_truth(typical, POINTS_AT_ONCE))
        self.rows = sum(int(block.spans[:, COUNT].sum()) for block in self.backend._blocks)

    def tables(self):
        return self._on_its_thread(partial(self.backend._tabulate, self.analysis, self.points))

    def kernels(self, events=True, injections=True, **options):
        backend, share = self.backend, self.share
        tables, _ = backend._tabulate(self.analysis, self.points)
        settings = backend._tabulator.settings(Options(**options), variance=False)
        wanted = np.repeat([events, injections], [len(share.events), len(share.injection_blocks)])
        parts = list(zip(backend._blocks, np.split(wanted, backend._groups[1:-1]), strict=True))
        return self._on_its_thread(
            lambda: [backend._run(block, tables, settings, groups) for block, groups in parts]
        )

    def events_without_look_ups(self):
        whole, self.backend._kernel = self.backend._kernel, _kernel_without_spline()
        try:
            return self.kernels(injections=False)
        finally:
            self.backend._kernel = whole

    def _on_its_thread(self, action):
        return self.backend._pool.submit(seconds_of, action).result() / len(self.points)


def flat(span, cell, t):
    return t + LARGE


@cache
def _kernel_without_spline():
    return Kernel(evaluate_block, "float32", spline=flat)


def memory_bandwidth():
    """Bytes a second that one core reads from an array far larger than the caches."""
    numbers = np.ones(2**28, dtype=np.int32)
    return numbers.nbytes / min(seconds_of(numbers.max) for _ in range(5))


def breakdown(watch, rounds):
    measures = (
        watch.tables,
        partial(watch.kernels, injections=False, min_neff=1e9),  # every pixel is cut after weighing
        watch.events_without_look_ups,
        partial(watch.kernels, injections=False),
        partial(watch.kernels, events=False),
    )
    tables, weighed, smoothed, events, selection = np.min(
        [[measure() for measure in measures] for _ in range(rounds)], axis=0
    )
    return {
        "tables": tables,
        "reweighting": weighed,
        "KDE": smoothed - weighed,
        "LOS integral": events - smoothed,
        "selection": selection,
    }


def main():
    parser = common.arguments(__doc__)
    parser.add_argument("catalogs", type=Path, nargs="*", help="by default, the two workloads")
    args = parser.parse_args()
    paths = args.catalogs or [
        common.catalogue(name, args.work, dark)
        for name, dark in (("gwtc4", True), ("gwtc4", False), ("o5", True))
    ]
    with on_cores(1):
        bandwidth = memory_bandwidth()
        print(f"{common.hardware()}; one core reads {bandwidth / 1e9:.0f} GB/s")
        for path in paths:
            watch = Stopwatch(path)
            stages = breakdown(watch, rounds=int(np.clip(BATCH * 1e6 // watch.rows, 3, 30)))
            total, bound = sum(stages.values()), watch.rows * ROW_BYTES / bandwidth
            print(
                f"\n{path.stem}: {watch.rows:,} rows, {watch.backend.resident_bytes / 1e6:.0f} MB"
            )
            for name, seconds in (stages | {"all": total}).items():
                print(f"  {name:13}{1e3 * seconds:8.2f} ms {seconds / total:5.0%}")
            print(f"  {1e9 * total / watch.rows:.1f} ns a row, {total / bound:.1f}× the ", end="")
            print(f"{1e3 * bound:.2f} ms that reading the rows from memory takes", flush=True)


if __name__ == "__main__":
    main()
