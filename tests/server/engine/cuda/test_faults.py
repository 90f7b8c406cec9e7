"""What the engine does when its GPU fails, or has too little memory."""

import gc
import logging
import threading

import numpy as np
import pytest
import torch
from cuda.bindings.driver import CUresult
from numba.cuda.cudadrv.driver import CudaAPIError

from sirenclient.common.errors import InputError
from sirenserve.engine import BackendError, Engine, EngineUnavailable, Options, worker
from sirenserve.engine.cuda import backend
from sirenserve.engine.cuda.turns import Turns
from sirenserve.models import register
from sirenserve.models.registry import MODELS
from tests.catalogs import typical
from tests.stand_in_gpu import StandInDevice, install

SHORTAGES = {
    "torch": torch.OutOfMemoryError("Tried to allocate 2.00 GiB"),
    "MIG": RuntimeError('NVML_SUCCESS == r INTERNAL ASSERT FAILED at "CUDACachingAllocator.cpp"'),
    "pinning": RuntimeError("CUDA error: out of memory"),
    "cuBLAS": RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling cublasCreate"),
    "loading": CudaAPIError(
        CUresult(2), "Call to cuLibraryLoadData results in " + CUresult(2).name
    ),
}
NO_IMAGE = RuntimeError("CUDA error: no kernel image is available for execution on the device")


@pytest.fixture
def device(monkeypatch):
    """Too small for a graph. The reference backend stands in for the CPU's, which must compile."""
    build = worker._build
    monkeypatch.setattr(
        worker, "_build", lambda name, *more: build(name.replace("cpu", "reference"), *more)
    )
    return install(StandInDevice(capacity=2**29), monkeypatch.setattr)


def values(engine, count=2, rate="Madau"):
    analysis = engine.analysis("MultiPeak", rate, options=Options(events=["bbh_0000"]))
    return engine.evaluate(analysis, typical(analysis, H0=np.linspace(60, 80, count))).per_event


def held(engine):
    (state,) = engine.shards()
    return state.resident_bytes, state.streamed_bytes


@pytest.mark.parametrize("method", ["upload", "launch"])
def test_auto_takes_the_cpu_if_the_start_fails_and_cuda_says_why(tiny, device, caplog, method):
    device.faults[method] = lambda *_: RuntimeError(*NO_IMAGE.args)
    engine = Engine(tiny["spectral"])
    assert engine.backend == "cpu"
    assert "no kernel image" in engine.backend_note
    assert "has a GPU, but the CPU will compute" in caplog.text
    assert np.isfinite(values(engine)).all()
    gc.collect()  # the stand-in's frame holds the error that it raised
    assert device.in_use() == 0
    with pytest.raises(BackendError, match=r"no kernel image .* --backend cpu"):
        Engine(tiny["spectral"], "cuda")


def test_auto_takes_the_cpu_if_the_gpu_breaks_at_the_start(tiny, device, tmp_path):
    device.break_file = tmp_path / "break"
    device.break_file.touch()
    engine = Engine(tiny["spectral"])
    assert engine.backend == "cpu"
    assert "illegal memory access" in engine.backend_note
    assert engine.shards()[0].ready


def test_wrong_numbers_are_fatal_even_to_auto(tiny, monkeypatch):
    install(StandInDevice(capacity=2**29), monkeypatch.setattr, checked=True)
    with pytest.raises(BackendError, match="differs from the reference backend"):
        Engine(tiny["spectral"])


def test_a_damaged_catalogue_is_not_blamed_on_the_gpu(tiny, device, caplog):
    device.faults["upload"] = lambda _: InputError("catalog.h5 is damaged")
    with pytest.raises(InputError, match="damaged"):
        Engine(tiny["spectral"])
    assert "GPU" not in caplog.text


def test_an_error_that_passes_fails_only_its_batch(tiny, device):
    engine = Engine(tiny["spectral"])
    expected, late = values(engine), [NO_IMAGE]
    device.faults = {"launch": lambda _: NO_IMAGE, "wait": lambda: late and late.pop()}
    with pytest.raises(RuntimeError, match="no kernel image"):
        values(engine)
    device.faults = {}
    assert engine.shards()[0].ready
    np.testing.assert_array_equal(values(engine), expected)


def test_a_sticky_error_ends_every_catalogue_of_the_process(tiny, device):
    with Engine(tiny["spectral"]) as one, Engine(tiny["dark"]) as other:
        device.broken = True
        for engine in one, other:
            with pytest.raises(EngineUnavailable, match=r"illegal memory access.*new process"):
                values(engine)
            assert [(s.ready, "GPU has failed" in s.fault) for s in other.shards()] == [
                (False, True)
            ]


@pytest.mark.parametrize("error", SHORTAGES.values(), ids=SHORTAGES)
def test_any_shortage_halves_the_batch_and_the_limit_lasts(tiny, device, error):
    engine = Engine(tiny["spectral"])
    expected = values(engine, 5)
    device.faults["launch"], device.batches = lambda points: points > 2 and error, []
    for _ in range(2):
        np.testing.assert_array_equal(values(engine, 5), expected)
    assert device.batches == [5, *[2, 2, 1] * 2]


def test_whole_batches_come_back_after_a_while(tiny, device, monkeypatch):
    monkeypatch.setattr(backend, "RECOVERY_SECONDS", 0)
    engine = Engine(tiny["spectral"])
    device.faults["launch"] = lambda points: points > 2 and SHORTAGES["torch"]
    values(engine, 4)
    device.faults, device.batches = {}, []
    values(engine, 4)
    assert device.batches == [4]


def test_one_point_is_tried_again_once_torch_has_given_up_its_cache(tiny, device):
    engine = Engine(tiny["spectral"])
    releases = device.releases
    device.faults["launch"] = lambda _: device.releases == releases and SHORTAGES["loading"]
    assert np.isfinite(values(engine, 1)).all()
    device.faults["launch"] = lambda _: SHORTAGES["loading"]
    with pytest.raises(EngineUnavailable, match="--device-memory"):
        values(engine)
    assert engine.shards()[0].ready


def test_resident_rows_leave_nothing_on_the_host(tiny, device):
    device.faults["pin"] = lambda _: AssertionError("pinned for nothing")
    resident, streamed = held(Engine(tiny["dark"]))
    assert resident > streamed == 0


@pytest.mark.parametrize("pins", [True, False])
def test_rows_stream_if_their_upload_finds_no_memory_and_even_unpinned(tiny, device, pins):
    expected, refusals = values(Engine(tiny["dark"])), [SHORTAGES["MIG"]] * 2  # and at the check
    device.faults["upload"] = lambda tensor: tensor.nbytes > 1e5 and refusals and refusals.pop()
    device.faults["pin"] = lambda _: not pins and SHORTAGES["pinning"]
    engine = Engine(tiny["dark"], "cuda")
    assert held(engine)[0] == 0
    assert bool(device.pinned) == pins
    np.testing.assert_array_equal(values(engine), expected)


def test_a_reloaded_catalogue_streams_only_until_the_old_one_has_gone(
    tiny, device, caplog, monkeypatch
):
    monkeypatch.setattr(backend, "_RESERVE", 1)  # a block for each event
    caplog.set_level(logging.INFO, "sirenserve")
    with Engine(tiny["dark"]) as alone:
        budget = 3 * alone.resident_bytes // 2
    old, new = (Engine(tiny["dark"], device_memory=budget) for _ in range(2))
    whole, expected = held(old), values(old)
    np.testing.assert_array_equal(values(new), expected)
    assert whole[1] == 0 < held(new)[1]
    assert held(old)[0] + held(new)[0] <= budget
    old.close()
    np.testing.assert_array_equal(values(new), expected)
    assert held(new) == whole
    assert not device.pinned
    assert "0.0 MB still stream" in caplog.text


def test_a_catalogue_closes_after_the_turn_under_way_without_waiting_for_it():
    turns, done = Turns(StandInDevice()), []
    with turns.take():
        turns.between(lambda: done.append("from a finaliser"))
        other = threading.Thread(target=turns.between, args=[lambda: done.append("from a thread")])
        other.start()
        other.join()
        assert done == []
    assert done == ["from a finaliser", "from a thread"]


def test_a_plugin_with_a_constant_on_the_host_is_found_at_the_start(tiny, device, monkeypatch):
    monkeypatch.setitem(MODELS, "rate", dict(MODELS["rate"]))
    device.torch, knots = torch.device("meta"), torch.ones(3, dtype=torch.float64)
    register("rate", "Sound")(lambda z: (z[..., None] * knots.to(z.device)).sum(dim=-1))
    register("rate", "Stray")(lambda z: (z[..., None] * knots).sum(dim=-1))
    complaint = r"rate model 'Stray' fails on the GPU .*table\.to\(x\.device\)"
    with pytest.raises(BackendError, match=complaint):
        Engine(tiny["spectral"], "cuda")
    engine = Engine(tiny["spectral"])
    assert engine.backend == "cpu"
    assert np.isfinite(values(engine, rate="Stray")).all()
