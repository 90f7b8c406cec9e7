"""One process's share of a catalogue, on the backend that suits its machine."""

import logging
from dataclasses import dataclass

from sirenclient.common.arrays import Floats
from sirenclient.common.errors import InputError, SirenError
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import Backend, OnDevice, ShardState, Share, Slopes, Sums
from sirenserve.engine.contract.errors import BackendError, DeviceLost
from sirenserve.engine.contract.threads import usable_cores
from sirenserve.engine.cuda.availability import why_unavailable
from sirenserve.engine.cuda.cards import present_card
from sirenserve.engine.cuda.failures import summary
from sirenserve.engine.reference.backend import ReferenceBackend
from sirenserve.engine.self_check import Disagreement, check_against_reference

logger = logging.getLogger(__name__)

BACKENDS = ("auto", "cpu", "cuda", "reference")
DTYPES = ("float32", "float64")


@dataclass(frozen=True)
class Hardware:
    """What to compute on. See `Engine`."""

    backend: str = "auto"
    dtype: str = "float32"
    threads: int | None = None
    device_memory: int | None = None

    def __post_init__(self) -> None:
        for name, valid in (("backend", BACKENDS), ("dtype", DTYPES)):
            if (value := getattr(self, name)) not in valid:
                raise InputError(f"There is no {name} {value!r}. Choose from: {', '.join(valid)}.")
        for name in ("threads", "device_memory"):
            if (value := getattr(self, name)) is not None and value < 1:
                raise InputError(f"{name} is {value}, but must be at least 1.")


class Worker:
    """Its `name` is the backend's, and its `note` says why that is the one."""

    def __init__(self, share: Share, hardware: Hardware) -> None:
        self.name, self.note, self._backend = _choose(share, hardware)
        self.median_distances = self._backend.median_distances
        if isinstance(self._backend, ReferenceBackend):
            self._autograd = self._backend
        else:
            self._autograd = ReferenceBackend(share, resident=False)

    def sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums:
        return self._backend.sums(analysis, points, variance)

    def slopes(self, analysis: Analysis, points: Floats) -> Slopes:
        return self._autograd.slopes(analysis, points)

    def states(self) -> list[ShardState]:
        backend = self._backend
        streamed, fault = 0, ""
        if isinstance(backend, OnDevice):
            streamed, fault = backend.streamed_bytes, backend.fault
        return [ShardState("local", not fault, backend.resident_bytes, 0, streamed, fault)]

    def close(self) -> None:
        self._backend.close()
        self._autograd.close()


def _choose(share: Share, hardware: Hardware) -> tuple[str, str, Backend]:
    """A backend's name, why it is the one, and itself."""
    asked = hardware.backend
    if asked in ("cpu", "reference"):
        return asked, "as asked", _checked(asked, share, hardware)
    cause = None
    if (obstacle := why_unavailable()) is None:
        try:
            note = "a GPU is available" if asked == "auto" else "as asked"
            return "cuda", note, _checked("cuda", share, hardware)
        except (Disagreement, InputError):
            raise
        except Exception as error:
            obstacle, cause = _explain(error), error
    if asked == "cuda":
        kind = DeviceLost if isinstance(cause, DeviceLost) else BackendError
        raise kind(f"The cuda backend cannot run: {obstacle}. Or use --backend cpu.") from cause
    if cause or present_card():
        logger.warning("This machine has a GPU, but the CPU will compute: %s", obstacle)
    if cause:
        logger.debug("The GPU's error in full", exc_info=cause)
    del cause  # its traceback holds memory on the GPU
    return "cpu", f"CUDA is not used: {obstacle}", _checked("cpu", share, hardware)


def _explain(error: Exception) -> str:
    what = str(error).rstrip(".") if isinstance(error, SirenError) else summary(error)
    return f"the start on the {present_card() or 'GPU'} failed. {what}"


def _checked(name: str, share: Share, hardware: Hardware) -> Backend:
    backend = _build(name, share, hardware)
    if not isinstance(backend, ReferenceBackend):
        try:
            check_against_reference(backend, name, share)
        except BaseException:
            backend.close()
            raise
    return backend


def _build(name: str, share: Share, hardware: Hardware) -> Backend:
    threads = hardware.threads or usable_cores()
    if not (share.sampled_events or share.injection_blocks):  # a shard of sky maps alone
        return ReferenceBackend(share)
    # Imported here, since numba is slow to import and numba-cuda is optional.
    if name == "cuda":
        from sirenserve.engine.cuda.backend import CudaBackend

        return CudaBackend(share, hardware.dtype, hardware.device_memory)
    if name == "cpu":
        from sirenserve.engine.cpu.backend import CpuBackend

        return CpuBackend(share, hardware.dtype, threads)
    return ReferenceBackend(share, hardware.dtype, threads)
