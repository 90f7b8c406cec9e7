"""Sends a batch to every shard, and puts the answers together only when all have come."""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import ray
from ray.exceptions import RayError

from sirenclient.common.arrays import Floats
from sirenclient.common.errors import InputError
from sirenserve.catalog import Catalog
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import ShardState, Share, Slopes, Sums
from sirenserve.engine.contract.errors import BackendError, EngineUnavailable
from sirenserve.engine.sharded.host import Loaded, ShareLost, hosts_for
from sirenserve.engine.sharded.replica import Replica, result_of
from sirenserve.engine.worker import Hardware

logger = logging.getLogger(__name__)

PATIENCE_SECONDS = 120.0  # for a lost shard, before a request is told to retry
_PLACEMENT_SECONDS = 600.0


class Coordinator:
    """Stands in for a `Worker`."""

    def __init__(self, catalog: Catalog, hardware: Hardware, shards: int, replicas: int) -> None:
        shares = split(catalog, shards)
        self._hosts = hosts = hosts_for(shards * replicas, hardware)
        _await_placement(hosts.actors)
        loaded = self._load(shares, hosts.hardware)
        on_cpu = [each for each in loaded if each.backend == "cpu"]
        first = (on_cpu or loaded)[0]
        if 0 < len(on_cpu) < len(loaded):  # a point's bits would depend on which replica took it
            logger.warning("All workers take the CPU, since on %s %s", first.node, first.note)
            self.close()
            self._load(shares, replace(hosts.hardware, backend="cpu"))
        self.name, self.note = first.backend, hosts.note or first.note
        self.median_distances = [d for one, *_ in self._shards for d in one.loaded.median_distances]

    def sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums:
        by_shard = self._everywhere("sums", analysis, points, variance)
        return Sums.of_shares([Sums.of_batches(parts) for parts in by_shard])

    def slopes(self, analysis: Analysis, points: Floats) -> Slopes:
        by_shard = self._everywhere("slopes", analysis, points)
        events = [np.concatenate([part.events for part in parts]) for parts in by_shard]
        injections = [np.concatenate([part.injections for part in parts]) for parts in by_shard]
        return Slopes(np.sum(events, axis=0), np.sum(injections, axis=0))

    def states(self) -> list[ShardState]:
        return [replica.state() for shard in self._shards for replica in shard]

    def close(self) -> None:
        for shard in self._shards:
            for replica in shard:
                replica.close()

    def _load(self, shares: list[Share], hardware: Hardware) -> list[Loaded]:
        self._shards = [
            [
                Replica(f"shard {s} replica {r}", actor, share, hardware)
                for r, actor in enumerate(self._hosts.actors[s :: len(shares)])
            ]
            for s, share in enumerate(shares)
        ]
        try:
            return [replica.start() for shard in self._shards for replica in shard]
        except BaseException:
            self.close()
            raise

    def _everywhere(
        self, method: str, analysis: Analysis, points: Floats, *more: Any
    ) -> list[list]:
        """Each shard's results, in order of the points that its ready replicas share out."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        calls = []
        for shard in self._shards:
            ready = _ready(shard, deadline)[: len(points)]
            pieces = zip(ready, np.array_split(points, len(ready)), strict=True)
            calls.append(
                [_Call(shard, one, (method, analysis, part, *more)) for one, part in pieces]
            )
        return [[call.result() for call in row] for row in calls]


class _Call:
    """A call to one replica, repeated on any of the shard's replicas if that one is lost."""

    def __init__(self, shard: Sequence[Replica], replica: Replica, arguments: tuple) -> None:
        self._shard, self._replica, self._arguments = shard, replica, arguments
        self._reference = replica.submit(*arguments)

    def result(self) -> Any:
        deadline = None
        while True:
            try:
                return result_of(self._reference)
            except (RayError, ShareLost):
                self._replica.ready = False
            deadline = deadline or time.monotonic() + PATIENCE_SECONDS
            self._replica = _ready(self._shard, deadline)[0]
            self._reference = self._replica.submit(*self._arguments)


def split(catalog: Catalog, count: int) -> list[Share]:
    """Consecutive events and blocks of injections, with about as many rows in each share."""
    events = catalog.header.events
    if not 1 <= count <= len(events):
        raise InputError(
            f"{catalog.path} has {len(events)} events, so --shards must be from 1 to that number."
        )
    rows = np.cumsum([event.rows for event in events])
    middles = rows - np.diff(rows, prepend=0) / 2
    walls = [0]
    for number in range(1, count):
        even = int(np.searchsorted(middles, rows[-1] * number / count))
        walls.append(min(max(even, walls[-1] + 1), len(events) - (count - number)))
    blocks = np.linspace(0, len(Share.whole(catalog).injection_blocks), count + 1).round()
    return [
        Share(catalog, range(*some_events), range(*map(int, some_blocks)))
        for some_events, some_blocks in zip(
            pairwise([*walls, len(events)]), pairwise(blocks), strict=True
        )
    ]


def _ready(shard: Sequence[Replica], deadline: float) -> list[Replica]:
    while time.monotonic() < deadline:
        if ready := [replica for replica in shard if replica.ready]:
            return ready
        time.sleep(0.05)
    raise EngineUnavailable(f"The worker of {shard[0].name} is lost and not back yet. Try again.")


def _await_placement(actors: list[Any]) -> None:
    checks = [actor.state.remote("") for actor in actors]
    _, waiting = ray.wait(checks, num_returns=len(checks), timeout=_PLACEMENT_SECONDS)
    if waiting:
        raise BackendError(
            f"Ray found no room for {len(waiting)} of {len(actors)} workers. Each needs a CPU, and "
            "a GPU with --backend cuda. Add nodes, or lower --shards or --replicas."
        )
