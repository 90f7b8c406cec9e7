"""One copy of one share: loaded on an actor, and loaded again whenever Ray restarts it."""

import logging
import threading
import uuid
from dataclasses import replace
from typing import Any

import ray
from ray.exceptions import RayError, RayTaskError

from sirenserve.engine.contract.backend import ShardState, Share
from sirenserve.engine.sharded.host import Loaded
from sirenserve.engine.worker import Hardware
from sirenserve.models.plugins import plugin_codes, plugin_files

logger = logging.getLogger(__name__)

_CHECK_SECONDS = 1.0


class Replica:
    def __init__(self, name: str, actor: Any, share: Share, hardware: Hardware) -> None:
        self.name, self.ready, self._actor = name, False, actor
        self._key, self._restarts = uuid.uuid4().hex, 0
        self._share, self._hardware = share, hardware
        self._plugins = plugin_files(), plugin_codes()
        self._loading = self._load()
        self._closed = threading.Event()

    def start(self) -> Loaded:
        """Wait for the first load, and keep the share loaded from then on."""
        self.loaded: Loaded = result_of(self._loading)
        self._hardware = replace(self._hardware, backend=self.loaded.backend)  # to keep its bits
        self._state, self.ready = self.loaded.state, True
        threading.Thread(target=self._watch, name=f"sirenserve-{self.name}", daemon=True).start()
        return self.loaded

    def submit(self, method: str, *arguments: Any) -> Any:
        return self._actor.call.remote(self._key, method, *arguments)

    def state(self) -> ShardState:
        name = f"{self.name} on {self.loaded.node}"
        if not self.ready:
            return ShardState(name, False, 0, self._restarts)
        held = self._state
        return ShardState(name, True, held.resident_bytes, self._restarts, held.streamed_bytes)

    def close(self) -> None:
        self._closed.set()
        self.ready = False
        if ray.is_initialized():
            self._actor.unload.remote(self._key)

    def _watch(self) -> None:
        while not self._closed.wait(_CHECK_SECONDS) and ray.is_initialized():
            try:
                if state := ray.get(self._actor.state.remote(self._key)):
                    self._state = state
                else:
                    self.ready = False
                    self._reload()
                self.ready = not self._closed.is_set()
            except RayError as error:
                self.ready = False
                logger.warning("Waiting for %s: %s", self.name, str(error).splitlines()[-1])

    def _load(self) -> Any:
        return self._actor.load.remote(self._key, self._share, self._hardware, *self._plugins)

    def _reload(self) -> None:
        if self._closed.is_set():
            return
        self.loaded = ray.get(self._load())
        self._state = self.loaded.state
        self._restarts += 1
        logger.warning("Restarted %s on %s", self.name, self.loaded.node)
        if self._closed.is_set():
            self.close()


def result_of(reference: Any) -> Any:
    """The result of an actor's call, or the exception itself that it raised."""
    try:
        return ray.get(reference)
    except RayTaskError as error:
        raise error.cause from None
