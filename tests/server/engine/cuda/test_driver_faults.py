"""Faults as numba meets and reports them, over the emulated driver."""

import logging

import numba
import numpy as np
import pytest
from numba import cuda

from sirenserve.engine import Engine, EngineUnavailable, worker
from sirenserve.engine.cuda import backend
from sirenserve.engine.cuda.failures import is_out_of_memory
from sirenserve.engine.kernels.specialise import Specialiser
from tests.catalogs import assert_agree, typical
from tests.emulated_gpu.device import EmulatedDevice
from tests.emulated_gpu.driver import ILLEGAL_ADDRESS, INVALID_IMAGE, OUT_OF_MEMORY
from tests.emulated_gpu.marks import IN_FLOAT32, SMALL_GRIDS
from tests.stand_in_gpu import Tape

pytestmark = SMALL_GRIDS


def fill(x):
    x[cuda.threadIdx.x] = 2.0


@pytest.fixture
def start(tmp_path, monkeypatch, caplog):
    """Launches a small kernel as a new process would, and returns what was logged."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    caplog.set_level(logging.INFO, "sirenserve")

    def run():
        caplog.clear()
        device = EmulatedDevice()
        with device.stream() as stream:
            x = device.empty(32)
            Specialiser(np.float64, {}, cuda.jit).kernel(fill, cuda.jit)[1, 32, stream](
                device.view(x)
            )
        assert (x == 2).all()
        return caplog.text

    return run


def test_the_cache_keeps_a_kernel_and_mends_a_damaged_file(start, tmp_path):
    assert "Compiling" in start()
    assert start() == ""
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:-9])
    assert "Cannot read the cache" in start()
    assert start() == ""


def test_a_cache_that_cannot_be_written_is_done_without(start, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file" / "cache"))
    assert "Cannot write the cache" in start()


@pytest.mark.parametrize("call", ["cuLibraryLoadData", "cuLaunchKernelEx"])
@pytest.mark.parametrize("code", [OUT_OF_MEMORY, INVALID_IMAGE])
def test_a_shortage_in_the_driver_is_known_for_one(start, driver, call, code):
    with driver.failing(call, code), pytest.raises(Exception, match="CUDA_ERROR") as caught:
        start()
    assert is_out_of_memory(caught.value) == (code == OUT_OF_MEMORY)


class TapedDevice(EmulatedDevice):
    def capture(self, work):
        with Tape() as tape:
            work()
        return tape.replay


@IN_FLOAT32
def test_the_real_kernels_read_a_graph_and_outlast_a_shortage_but_not_a_sticky_error(
    tiny, driver, monkeypatch, caplog
):
    def evaluate(engine):
        analysis = engine.analysis("FullPop-4.0", "Madau")
        return engine.evaluate(analysis, typical(analysis, H0=[60, 75]), diagnostics=True)

    monkeypatch.setattr(backend, "own_device", TapedDevice)
    monkeypatch.setattr(worker, "why_unavailable", lambda: None)
    with Engine(tiny["dark"]) as engine:
        assert (engine.backend, caplog.text) == ("cuda", "")
        replayed = evaluate(engine)
        assert_agree(replayed, evaluate(Engine(tiny["dark"], "reference")))

        shortage = driver.failing("cuLaunchKernelEx", OUT_OF_MEMORY)
        with shortage, pytest.raises(EngineUnavailable, match="no memory left"):
            evaluate(engine)
        np.testing.assert_array_equal(evaluate(engine).per_event, replayed.per_event)

        with (
            driver.failing("cuLaunchKernelEx", ILLEGAL_ADDRESS),
            driver.failing("cuCtxSynchronize", ILLEGAL_ADDRESS),
            pytest.raises(EngineUnavailable, match=r"GPU has failed .*ILLEGAL_ADDRESS"),
        ):
            evaluate(engine)
        assert not engine.shards()[0].ready
