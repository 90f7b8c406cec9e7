"""The emulator itself, on small kernels whose results and faults are known."""

import ctypes
import math

import numpy as np
import pytest
import torch
from numba import cuda

from tests.emulated_gpu.assembler import assemble
from tests.emulated_gpu.device import EmulatedDevice
from tests.emulated_gpu.driver import OUT_OF_MEMORY
from tests.emulated_gpu.instructions import UnknownInstruction
from tests.emulated_gpu.machine import Kernel, KernelFault
from tests.emulated_gpu.marks import SMALL_GRIDS

pytestmark = SMALL_GRIDS

THREADS = 64
THREAD = np.arange(THREADS)
LANE, FIRST = THREAD % 32, THREAD // 32 * 32
# %r0 is the thread, %r1 its result, %r2 its place in shared memory, and %p0 whether it is odd.
MODULE = """
.version 8.0
.target sm_75
.address_size 64
.extern .shared .align 4 .b8 space[];
.func (.param .b32 result) twice_if_odd(.param .b32 given)
{
    .reg .b32 %r<2>; .reg .pred %p0;
    ld.param.u32 %r0, [given]; st.param.b32 [result+0], %r0;
    and.b32 %r1, %r0, 1; setp.eq.u32 %p0, %r1, 0; @%p0 ret;
    add.u32 %r0, %r0, %r0; st.param.b32 [result+0], %r0; ret;
}
.visible .entry kernel(.param .u64 results)
{
    .reg .b32 %r<5>; .reg .b64 %rd<2>; .reg .pred %p<2>;
    mov.u32 %r0, %tid.x; mov.u32 %r1, 0;
    ld.param.u64 %rd0, [results]; mad.wide.u32 %rd1, %r0, 4, %rd0;
    mov.u32 %r2, space; mad.lo.u32 %r2, %r0, 4, %r2;
    and.b32 %r3, %r0, 1; setp.eq.u32 %p0, %r3, 1;
    BODY
    st.global.u32 [%rd1], %r1; ret;
}
"""
SHARE = "st.shared.u32 [%r2], %r0; {} xor.b32 %r2, %r2, {}; ld.shared.u32 %r1, [%r2];"
RESULTS = {
    "shfl.sync.up.b32 %r1, %r0, 3, 0, -1;": np.where(LANE < 3, THREAD, THREAD - 3),
    "shfl.sync.down.b32 %r1|%p1, %r0, 3, 31, -1;": np.where(LANE > 28, THREAD, THREAD + 3),
    "shfl.sync.bfly.b32 %r1, %r0, 5, 31, -1;": THREAD ^ 5,
    "shfl.sync.idx.b32 %r1, %r0, 7, 31, -1;": FIRST + 7,
    "vote.sync.ballot.b32 %r1, %p0, -1;": 0xAAAAAAAA,
    "vote.sync.any.pred %p1, %p0, -1; selp.u32 %r1, 7, 9, %p1;": 7,
    "vote.sync.all.pred %p1, %p0, -1; selp.u32 %r1, 7, 9, %p1;": 9,
    "$LOOP: add.u32 %r1, %r1, 2; setp.lt.u32 %p1, %r1, %r0; @%p1 bra $LOOP; bar.sync 0;": (
        np.maximum(THREAD + THREAD % 2, 2)
    ),
    "{ .param .b32 a; .param .b32 b; st.param.b32 [a+0], %r0; call.uni (b), twice_if_odd, (a);"
    " ld.param.b32 %r1, [b+0]; }": THREAD * (1 + THREAD % 2),
    SHARE.format("bar.warp.sync -1;", 4): THREAD ^ 1,
    SHARE.format("bar.sync 0;", 128): THREAD ^ 32,
}
FAULTS = {
    SHARE.format("", 4): "a race",
    SHARE.format("bar.warp.sync -1;", 128): "a race",
    SHARE.format("bar.sync 0;", 4) + "st.shared.u32 [space], %r0;": "a race",
    "ld.shared.u32 %r1, [space]; bar.warp.sync -1; setp.eq.u32 %p1, %r0, 63;"
    " @%p1 st.shared.u32 [space], %r0;": "a race",
    "ld.shared.u32 %r1, [%r2+4];": "outside shared memory, in thread 63",
    "ld.global.u32 %r1, [%rd1+4];": "outside every argument, in thread 63",
    "ld.global.v2.u32 {%r1, %r3}, [%rd1];": "misaligned",
    "ld.global.nc.u32 %r1, [%rd1];": "read-only load",
    "@%p0 bra $ON; bar.sync 0; $ON:": "a barrier that not all threads reach",
    "setp.lt.u32 %p1, %r0, 32; @%p1 bar.sync 0;": "a barrier that not all threads reach",
    "@%p0 shfl.sync.bfly.b32 %r1, %r0, 1, 31, -1;": "not all of its lanes reach",
}


def run(body):
    ptx, results = MODULE.replace("BODY", body), torch.zeros(THREADS, dtype=torch.int32)
    assemble(ptx)  # so it is real PTX
    address = ctypes.c_void_p(results.data_ptr())
    arguments, buffers = [ctypes.addressof(address)], {address.value: results.nbytes}
    launch = Kernel("kernel", ptx).run(1, THREADS, 4 * THREADS, arguments, buffers)
    return results.numpy().view(np.uint32), launch


@pytest.mark.parametrize("body", RESULTS)
def test_results(body):
    np.testing.assert_array_equal(run(body)[0], RESULTS[body])


@pytest.mark.parametrize("body", FAULTS)
def test_faults(body):
    with pytest.raises(KernelFault, match=FAULTS[body]):
        run(body)


@pytest.mark.parametrize(
    "body",
    ["atom.global.add.u32 %r1, [%rd1], 1;", "add.sat.s32 %r1, %r0, 1;", "mov.u32 %r1, %smid;"],
)
def test_what_it_does_not_know_is_refused(body):
    with pytest.raises(UnknownInstruction):
        run(body)


def test_a_warp_runs_both_sides_of_a_branch_and_then_goes_on_as_one():
    plain = run("")[1]
    forked = run("@%p0 bra $ODD; mov.u32 %r1, 1; bra $ON; $ODD: mov.u32 %r1, 2; $ON:")[1]
    assert forked.lengths - plain.lengths == 4
    assert forked.counts.sum() - plain.counts.sum() == 2 * 4


@cuda.jit(lto=False)
def mathematics(x, results):
    at = cuda.threadIdx.x
    results[0, at], results[1, at] = math.exp(x[at]), math.log(x[at])
    results[2, at], results[3, at] = 1 / math.sqrt(x[at]), int(-7 * x[at]) // 3


def launch_mathematics(x):
    device, results = EmulatedDevice(), torch.zeros(4, len(x), dtype=x.dtype)
    with device.stream() as stream:
        mathematics[1, len(x), stream](device.view(x), device.view(results))
    return results


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_nvidias_mathematics_comes_out_right(dtype):
    x = torch.linspace(0.013, 61.7, THREADS, dtype=dtype)
    expected = torch.stack([x.exp(), x.log(), x.rsqrt(), (-7 * x).trunc() // 3])
    torch.testing.assert_close(
        launch_mathematics(x), expected, rtol=4 * torch.finfo(dtype).eps, atol=0
    )


def test_a_chosen_call_returns_a_chosen_error(driver):
    x = torch.ones(THREADS)
    with driver.failing("cuLaunchKernelEx", OUT_OF_MEMORY), pytest.raises(Exception) as caught:
        launch_mathematics(x)
    assert "CUDA_ERROR_OUT_OF_MEMORY" in str(caught.value)
    assert launch_mathematics(x)[2, 0] == 1
