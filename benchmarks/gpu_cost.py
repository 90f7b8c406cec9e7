"""Count the work that the CUDA backend gives a GPU, with no GPU.

    python -m benchmarks.gpu_cost [--where]

The float32 kernels run on the tests' emulator, at one point of `gwtc4`, dark, with MultiPeak.
A warp's instruction counts 32 times, so idle lanes count too. The last line is JSON.
"""

import json
import os
import re
import tempfile
from collections import Counter
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch
from torch.utils._python_dispatch import TorchDispatchMode

from benchmarks.common import MULTI_PEAK, arguments, catalogue
from benchmarks.workload import TRUTH
from sirenserve.catalog import Catalog
from sirenserve.engine import Analysis, Options
from sirenserve.engine.contract.backend import Share
from tests.emulated_gpu import driver
from tests.emulated_gpu.assembler import assemble
from tests.emulated_gpu.machine import LANES

BATCH = 128
GW170817_SAMPLES = 8078
_COMPOSITE = torch.DispatchKey.CompositeImplicitAutograd
GLOBAL_LOAD = r"ld\.(?!shared|param|local)"
CLASSES = {  # the first that matches
    "global loads": GLOBAL_LOAD,
    "shared memory": r"(ld|st)\.shared",
    "other memory": r"(ld|st)\.",
    "shuffles and barriers": r"shfl|vote|bar",
    "branches": r"bra|ret|call",
    "moves": r"mov",
    "float32": r".*\.f32",
    "float64": r".*\.f64",
    "64-bit integers": r".*\.[bsu]64|.*wide",
    "other integers and predicates": r"",
}


class Counted:
    """A catalogue on the emulated GPU."""

    def __init__(self, catalog):
        # Late, since numba loads any real driver as it is imported.
        from sirenserve.engine.cuda.backend import CudaBackend
        from tests.emulated_gpu.device import EmulatedDevice

        self.header = header = catalog.header
        self.rows = sum(event.rows for event in header.events) + header.found_injections
        self.device = EmulatedDevice()
        self._backend = CudaBackend(Share.whole(catalog), "float32", device=self.device)

    def launches(self, mass=MULTI_PEAK[0], points=1, run=True, **options):
        analysis = Analysis.of(self.header, mass, MULTI_PEAK[1], "GR", Options(**options))
        known = analysis.space.parameters
        values = {name: TRUTH.get(name, parameter.typical) for name, parameter in known.items()}
        with driver.installed().recording(run) as launches:
            self._backend.sums(analysis, analysis.points(values).repeat(points, axis=0), False)
        return launches


class TorchLaunches(TorchDispatchMode):
    """Counts the operations that compute or copy. A few of them take more than one launch."""

    def __init__(self, device):
        super().__init__()
        self.device, self.counts = device, Counter()  # by whether a graph holds them

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        if function.has_kernel_for_dispatch_key(_COMPOSITE):
            with self:  # count its parts
                return function._op_dk(_COMPOSITE, *args, **kwargs or {})
        is_free = function.is_view or re.search("empty|lift_fresh|_unsafe_view", function.__name__)
        self.counts[self.device.is_replaying] += not is_free
        return function(*args, **kwargs or {})


def launches_per_batch(counted):
    counted.launches(points=BATCH, run=False)  # fills the caches, and captures the graph
    counted.device.replays = 0
    with TorchLaunches(counted.device) as torchs:
        kernels = len(counted.launches(points=BATCH, run=False))
    loose, held, graphs = torchs.counts[False] + 1, torchs.counts[True], counted.device.replays
    print(  # the 1 above is the copy to the host, which tensors that are there already skip
        f"Launches for {BATCH} points: {kernels} by numba, {loose} by torch, and {graphs} of a "
        f"graph. Where a graph cannot be captured, they are {kernels + loose + held}"
    )
    return kernels + loose + graphs


def bright_siren(folder):
    """A catalogue of GW170817, or of a simulated event with as many samples, and which it is."""
    from tests.catalogs import event_list, make_catalog  # late, as it looks for a real GPU

    real = Path(os.environ.get("SIRENSERVE_REAL_DATA", ""), "files", "GW170817_GWTC-1.hdf5")
    if real.exists():
        name, entry = "GW170817", {"posterior_file_path": str(real.resolve())}
        entry |= {"counterpart_velocity": [3017, 166]}
    else:
        name, entry = "a simulated bright siren", event_list([], ["bns_0000"])["bns_0000"]
        header, *rows = Path(entry["posterior_file_path"]).read_text().splitlines()
        samples = folder / "samples.dat"
        samples.write_text("\n".join([header, *np.resize(rows, GW170817_SAMPLES)]))
        entry |= {"posterior_file_path": str(samples), "posterior_los": True}
    return make_catalog(folder, {"bright": entry}, spectral=True, injections=slice(100)), name


def executed(launches):
    """Each step of the kernels, with the lanes that it has occupied."""
    for launch in launches:
        yield from zip(launch.kernel.program.steps, LANES * launch.counts, strict=True)


def longest_block_ratio(label, launches):
    lengths = np.concatenate([launch.lengths for launch in launches])
    longest, median = lengths.max(), np.median(lengths)
    print(f"{label}: the longest block has {longest:,} instructions, and the median {median:,.0f}")
    return longest / median


def registers(launches):
    found = [assemble(kernel.ptx) for kernel in {launch.kernel for launch in launches}]
    if spilled := max(resources.local_bytes for resources in found):
        raise SystemExit(f"A kernel spills {spilled} bytes, so its registers cannot be counted.")
    return max(resources.registers for resources in found)


@cache
def function_at(file, line):
    above = "\n".join(Path(file).read_text().splitlines()[:line]) if Path(file).exists() else ""
    names = re.findall(r"^def (\w+)", above, re.M) or [""]
    return f"{Path(file).name}: {names[-1]}"


def compile_with_lines(work):
    """The cache does not tell such kernels from others, so they get a folder of their own."""
    from numba import config, cuda
    from numba.cuda.cudadrv import nvvm

    def without_variables(modules, build=nvvm.compile_ir, **options):
        """numba notes where variables are too, and NVVM fails at some of those notes."""
        note = re.compile(r'^ *call void @"llvm\.dbg.*$', re.M)
        return build([note.sub("", module) for module in modules], **options)

    nvvm.compile_ir = without_variables
    os.environ["NUMBA_CACHE_DIR"] = str(work / "kernels-with-lines")
    config.reload_config()
    cuda.jit = partial(cuda.jit, lineinfo=True)


def print_where(launches, rows):
    groupings = {
        "class": lambda step: next(k for k, v in CLASSES.items() if re.match(v, step.opcode)),
        "function": lambda step: function_at(*step.source),
        "line": lambda step: f"{function_at(*step.source)}, line {step.source[1]}",
    }
    for title, group_of in groupings.items():
        instructions, loads = Counter(), Counter()
        for step, lanes in executed(launches):
            group = group_of(step) if step.source or title == "class" else "unknown"
            instructions[group] += lanes / rows
            loads[group] += lanes / rows * bool(re.match(GLOBAL_LOAD, step.opcode))
        print(f"\n{'for each row, by ' + title:<56}{'instructions':>14}{'global loads':>14}")
        for group, count in instructions.most_common(30):
            print(f"{group:<56}{count:>14.1f}{loads[group]:>14.2f}")
    print()


def main():
    parser = arguments(__doc__)
    help = "a quick look, at the default options alone: where the instructions go"
    parser.add_argument("--where", action="store_true", help=help)
    given = parser.parse_args()
    driver.installed()
    if given.where:
        compile_with_lines(given.work)

    dark = Counted(Catalog(catalogue("gwtc4", given.work)))
    usual = dark.launches()
    if given.where:
        print_where(usual, dark.rows)
    loads = (lanes for step, lanes in executed(usual) if re.match(GLOBAL_LOAD, step.opcode))
    figures = {
        "registers": registers(usual),
        "instructions_per_row": round(sum(lanes for _, lanes in executed(usual)) / dark.rows),
        "global_loads_per_row": round(sum(loads) / dark.rows, 1),
    }
    ratios = [longest_block_ratio("Defaults", usual)]
    if not given.where:
        fine = dark.launches(bandwidth_scale=0.3)
        ratios.append(longest_block_ratio("bandwidth_scale 0.3", fine))
        with tempfile.TemporaryDirectory() as folder:
            catalog, name = bright_siren(Path(folder))
            bright = Counted(catalog).launches("FullPop-4.0")  # MultiPeak has no neutron stars
        ratios.append(longest_block_ratio(f"With {name}", usual + bright))
        figures["longest_block_ratio"] = round(max(ratios), 1)
        figures["launches_per_batch"] = launches_per_batch(dark)
    print(json.dumps(figures))


if __name__ == "__main__":
    main()
