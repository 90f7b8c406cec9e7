"""Compile and assemble the kernels for real GPUs, with no driver."""

import re
import subprocess
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from cuda.pathfinder import find_nvidia_binary_utility
from numba import cuda
from numba.cuda import dispatcher
from numba.cuda.typing.typeof import typeof
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from sirenserve.engine import Analysis, Options
from sirenserve.engine.contract.backend import Share
from sirenserve.engine.contract.options import MAX_KDE_POINTS
from sirenserve.engine.cuda.backend import CudaBackend
from sirenserve.engine.cuda.device import SimulatedDevice
from sirenserve.engine.cuda.kernels import MOST_THREADS, Kernels, compiled
from sirenserve.engine.cuda.teams import TEAMS
from tests.catalogs import typical


class Recorder:
    """Takes a kernel's place, to learn the types that the launch code really passes."""

    def __getitem__(self, configuration):
        return self.record

    def record(self, *arguments):
        self.types = tuple(map(typeof, arguments))


def launched_types(catalog, dtype):
    backend = CudaBackend(Share.whole(catalog), dtype, device=SimulatedDevice())
    backend._launcher._kernels = recorders = Kernels(Recorder(), Recorder())
    analysis = Analysis.of(catalog.header, "MultiPeak", "Madau", "GR", Options())
    backend.sums(analysis, typical(analysis, H0=[60, 70]), variance=False)
    return [recorder.types for recorder in recorders]


def instructions_in_loops(ptx):
    """Those on a cycle of the control-flow graph."""
    lines = [line.strip() for line in ptx.splitlines()]
    labels = {line[:-1]: at for at, line in enumerate(lines) if re.fullmatch(r"\$\w+:", line)}
    edges = []
    for at, line in enumerate(lines[:-1]):
        if branch := re.search(r"\bbra(?:\.uni)?\s+(\$\w+);", line):
            edges.append((at, labels[branch[1]]))
        if not re.match(r"(bra|ret)\b", line):
            edges.append((at, at + 1))
    graph = coo_array((np.ones(len(edges)), tuple(np.array(edges).T)), shape=(len(lines),) * 2)
    _, component = connected_components(graph, connection="strong")
    return [
        line
        for line, size in zip(lines, np.bincount(component)[component], strict=True)
        if size > 1
    ]


@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    "capability", [(8, 0), (8, 9), (9, 0)], ids=lambda cc: f"sm_{cc[0]}{cc[1]}"
)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_kernels_assemble_without_spills(tiny, tmp_path, monkeypatch, dtype, capability):
    device = SimpleNamespace(compute_capability=capability)
    monkeypatch.setattr(dispatcher, "get_current_device", lambda: device)
    for kernel, types in zip(compiled(dtype), launched_types(tiny["dark"], dtype), strict=True):
        ptx, _ = cuda.compile_ptx(
            kernel.py_func, types, cc=capability, abi="numba", launch_bounds=MOST_THREADS
        )
        (tmp_path / "kernel.ptx").write_text(ptx)
        target = "-arch=sm_{}{}".format(*capability)
        command = [find_nvidia_binary_utility("ptxas"), "-v", target, "kernel.ptx"]
        report = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, check=True
        ).stderr
        print(kernel.py_func.__name__, dtype, target, re.search(r"Used \d+ registers", report)[0])
        assert set(re.findall(r"(\d+) bytes (?:spill|stack)", report)) == {"0"}
        assert not re.search(r"\b(atom|red)\.|\bcall\b", ptx)
        if kernel is compiled("float32").spans:
            looped = instructions_in_loops(ptx)
            assert any(".f32" in line for line in looped)
            assert [line for line in looped if ".f64" in line or "st.global" in line] == []


def test_the_search_for_loops_finds_them():
    ptx = "mul.f64 a;\n$L1:\nadd.f64 b;\n@%p1 bra $L1;\nsub.f64 c;\nret;\n"
    assert instructions_in_loops(ptx) == ["$L1:", "add.f64 b;", "@%p1 bra $L1;"]


@pytest.mark.parametrize("kde_points", [0, 2, MAX_KDE_POINTS])
@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize("team", TEAMS)
def test_shared_memory_fits_any_gpu(team, dtype, kde_points):
    sizes = team.sizes(kde_points, dtype.itemsize)
    assert sizes.total * dtype.itemsize <= 48 * 1024
    assert sizes.rows >= team.threads
    assert sizes.rows % team.threads == sizes.taps % team.threads == 0
