"""The Ray actors. There is one for each device, and it holds its share of every catalogue."""

import logging
import math
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import ray

from sirenserve.engine.contract.backend import ShardState, Share
from sirenserve.engine.contract.errors import BackendError, DeviceLost
from sirenserve.engine.contract.threads import usable_cores
from sirenserve.engine.cuda.cards import present_card
from sirenserve.engine.worker import Hardware, Worker
from sirenserve.models.plugins import load_plugins, plugin_codes

logger = logging.getLogger(__name__)


class ShareLost(Exception):
    """The actor has restarted since it loaded the share."""


@dataclass(frozen=True)
class Loaded:
    backend: str
    note: str
    state: ShardState
    node: str
    median_distances: list[float]


class Host:
    def __init__(self) -> None:
        self._workers: dict[str, Worker] = {}
        self._lost_device = False

    def load(
        self, key: str, share: Share, hardware: Hardware, plugins: list[Path], codes: dict[str, str]
    ) -> Loaded:
        self._end_if_lost()
        if key not in self._workers:
            load_plugins(plugins)
            if edited := [n for n, code in plugin_codes().items() if codes.get(n, code) != code]:
                raise BackendError(
                    f"A worker finds other code for the {edited[0]} than the server loaded. "
                    "Give every node the same plugins, and restart the server after editing one."
                )
            threads = min(hardware.threads or 1, usable_cores())
            try:
                self._workers[key] = Worker(share, replace(hardware, threads=threads))
            except DeviceLost:
                self._lost_device = True  # the caller is told why, and the next call ends it
                raise
        worker = self._workers[key]
        node = ray.util.get_node_ip_address()
        return Loaded(worker.name, worker.note, worker.states()[0], node, worker.median_distances)

    def state(self, key: str) -> ShardState | None:
        """That of a share, if it is held."""
        self._end_if_lost()
        return worker.states()[0] if (worker := self._workers.get(key)) else None

    def call(self, key: str, method: str, *arguments: Any) -> Any:
        if key not in self._workers:
            raise ShareLost
        try:
            return getattr(self._workers[key], method)(*arguments)
        except DeviceLost:
            self._end_if_lost()
            raise

    def unload(self, key: str) -> None:
        if (worker := self._workers.pop(key, None)) is not None:
            worker.close()

    def _end_if_lost(self) -> None:
        """Only a new process can use a GPU that has failed, and Ray restarts an actor that dies."""
        if self._lost_device or any(w.states()[0].fault for w in list(self._workers.values())):
            os._exit(1)


class Hosts:
    """Actors that live for as long as some engine of this process uses them."""

    def __init__(self, count: int, hardware: Hardware) -> None:
        resources = ray.cluster_resources()
        cores, gpus = resources.get("CPU", 0), resources.get("GPU", 0)
        on_gpus = hardware.backend == "cuda" or (hardware.backend == "auto" and gpus >= count)
        self.note = ""
        if hardware.backend == "auto" and not on_gpus:
            hardware = replace(hardware, backend="cpu")
            self.note = f"CUDA is not used: Ray has {gpus:g} GPUs for {count} workers"
            if gpus or present_card():
                logger.warning(
                    "GPUs are left idle, and the CPUs will compute: Ray has %g for %d workers. "
                    "Lower --shards or --replicas, or give Ray more",
                    gpus,
                    count,
                )
        self.hardware = replace(hardware, threads=hardware.threads or max(1, int(cores // count)))
        # Asking for some CPU keeps actors off a head node that offers none. Where there are more
        # actors than cores, each asks for little enough that all of them fit.
        share = 1 / math.ceil(count / cores) if cores else 1
        actor = ray.remote(Host).options(
            num_cpus=math.floor(1000 * share) / 1000,
            num_gpus=int(on_gpus),
            scheduling_strategy="SPREAD",
            max_restarts=-1,
            max_concurrency=4,  # health checks and loads go on beside a batch
        )
        self.actors = [actor.remote() for _ in range(count)]


_IN_USE: WeakValueDictionary[tuple[int, Hardware], Hosts] = WeakValueDictionary()


def hosts_for(count: int, hardware: Hardware) -> Hosts:
    if (hosts := _IN_USE.get((count, hardware))) is None:
        hosts = _IN_USE[count, hardware] = Hosts(count, hardware)
    return hosts
