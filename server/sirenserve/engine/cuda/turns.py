"""The catalogues of a process use its GPU in turn, and none goes on once it has failed for good."""

import logging
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from sirenserve.engine.contract.errors import DeviceLost
from sirenserve.engine.cuda.device import Device
from sirenserve.engine.cuda.failures import is_out_of_memory, summary

logger = logging.getLogger(__name__)


class Turns:
    """One reserve of memory then serves every batch, and nothing disturbs a graph's capture."""

    def __init__(self, device: Device) -> None:
        self.fault = ""
        self._device, self._lock = device, threading.Lock()
        self._chores: deque[Callable[[], None]] = deque()

    @contextmanager
    def take(self) -> Iterator[Any]:
        """Wait for the device, and yield its stream."""
        try:
            with self._lock, self._watching(), self._device.stream() as stream:
                yield stream
        finally:
            self._do_chores()

    def between(self, chore: Callable[[], None]) -> None:
        """Do this now, or after the turn under way. A finaliser may ask, so it never waits."""
        self._chores.append(chore)
        self._do_chores()

    def _do_chores(self) -> None:
        while self._chores and self._lock.acquire(blocking=False):
            try:
                if self._chores:
                    self._chores.popleft()()
            except Exception as error:  # no fault of whoever had the turn
                logger.debug("Cannot free memory on the GPU: %s", summary(error))
            finally:
                self._lock.release()

    @contextmanager
    def _watching(self) -> Iterator[None]:
        if self.fault:
            raise DeviceLost(self.fault)
        try:
            yield
        except Exception as error:
            if self._answers() or self._answers():  # a passing error may surface in the first wait
                raise
            self.fault = (
                f"The GPU has failed ({summary(error)}), and only a new process can use it again."
            )
            logger.error("%s", self.fault, exc_info=error)
            raise DeviceLost(self.fault) from error

    def _answers(self) -> bool:
        """After a "sticky" error, CUDA returns it from every call."""
        try:
            with self._device.stream():
                self._device.wait()
        except Exception as error:
            return is_out_of_memory(error)
        return True
