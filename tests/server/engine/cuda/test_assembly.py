"""Compile and assemble the kernels for real GPUs."""

import re

import networkx
import numpy as np
import pytest

from sirenserve.engine import Analysis, Options
from sirenserve.engine.contract.backend import Share
from sirenserve.engine.contract.options import MAX_KDE_POINTS
from sirenserve.engine.cuda.backend import CudaBackend
from sirenserve.engine.cuda.kernels import LEAN_FROM, compiled
from sirenserve.engine.cuda.operations import MOST_WARPS, WARP
from sirenserve.engine.cuda.teams import TEAMS
from tests.catalogs import typical
from tests.emulated_gpu.assembler import assemble
from tests.emulated_gpu.device import EmulatedDevice
from tests.emulated_gpu.marks import IN_FLOAT32, IN_FLOAT64, SMALL_GRIDS
from tests.emulated_gpu.ptx import BRANCH, Program

pytestmark = SMALL_GRIDS

T4, A100, L40S, H100, RTX_5090 = (7, 5, ""), (8, 0, ""), (8, 9, ""), (9, 0, "a"), (12, 0, "a")
TARGETS = [
    *(pytest.param("float32", card, marks=IN_FLOAT32) for card in (T4, L40S, H100, RTX_5090)),
    *(pytest.param("float64", card, marks=IN_FLOAT64) for card in (T4, A100, H100)),
]


def ptx_of(catalog, dtype, capability=None):
    """Of the kernel of each team, and then that of groups, for the types that are really passed."""
    backend = CudaBackend(Share.whole(catalog), dtype, 2**29, EmulatedDevice())
    analysis = Analysis.of(catalog.header, "MultiPeak", "Madau", "GR", Options())
    backend.sums(analysis, typical(analysis), variance=False)
    spans, groups = compiled(dtype)
    teams = ((spans, team.threads, team.most_rows <= team.cached_rows) for team in TEAMS)
    for kernel, threads, fits in *teams, (groups, WARP, False):
        (types,) = kernel.for_team(threads, fits, fits).overloads  # as the emulated H100 ran it
        is_lean = fits and (capability or H100)[0] >= LEAN_FROM
        yield kernel.for_team(threads, fits, is_lean).compile(types).inspect_asm(capability)


def opcodes_in_loops(ptx):
    """Those on a cycle of the control-flow graph."""
    steps, graph = Program(ptx).steps, networkx.DiGraph()
    for at, step in enumerate(steps):
        if step.flow == BRANCH:
            graph.add_edge(at, step.target)
        if step.flow != BRANCH or step.guard:
            graph.add_edge(at, at + 1)
    loops = (part for part in networkx.strongly_connected_components(graph) if len(part) > 1)
    return {steps[at].opcode for loop in loops for at in loop}


@pytest.mark.parametrize(("dtype", "capability"), TARGETS, ids=str)
def test_kernels_assemble_without_spills_or_atomics(varied, dtype, capability):
    for ptx in ptx_of(varied["spectral"], dtype, capability):
        assert ".target sm_{}{}{}".format(*capability) in ptx
        print(resources := assemble(ptx))
        assert resources.local_bytes == 0
        assert not re.search(r"\b(atom|red)\.", ptx)


@IN_FLOAT32
def test_float32_loops_have_no_float64_and_no_global_stores(varied):
    *teams, groups = map(opcodes_in_loops, ptx_of(varied["spectral"], "float32"))
    assert any(".f64" in opcode for opcode in groups)
    for looped in teams:
        assert any(".f32" in opcode for opcode in looped)
        assert [opcode for opcode in looped if re.search(r"\.f64|st\.global", opcode)] == []


@pytest.mark.parametrize("kde_points", [0, 2, MAX_KDE_POINTS])
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("team", TEAMS)
def test_shared_memory_fits_any_gpu(team, dtype, kde_points):
    itemsize = np.dtype(dtype).itemsize
    sizes = team.sizes(kde_points, itemsize)
    assert (sum(sizes) + MOST_WARPS) * itemsize <= 48 * 1024
    assert sizes.z >= team.threads
    assert sizes.z % team.threads == sizes.taps % team.threads == 0
