"""Prometheus metrics. Labels hold only names that the operator chose, so they are few."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from sirenserve.service.library import Resident

RECENT_SECONDS = 60


class Snapshot(NamedTuple):
    ready: bool
    residents: Iterable[Resident]
    backlog: Mapping[str, tuple[int, int]]


@dataclass
class _Second:
    second: int
    points: int = 0
    busy: float = 0.0


class Metrics:
    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_Levels(snapshot))
        who = ("user", "catalog")
        self._requests = Counter(
            "sirenserve_requests", "Requests ended.", (*who, "outcome"), registry=registry
        )
        self._request_seconds = Histogram(
            "sirenserve_request_seconds",
            "Time from a request's arrival to its answer.",
            who,
            buckets=(0.001, 0.005, 0.025, 0.1, 0.25, 1, 5, 30, 300),
            registry=registry,
        )
        self._points = Counter("sirenserve_points", "Points evaluated.", who, registry=registry)
        self._engine_seconds = Counter(
            "sirenserve_engine_seconds", "Engine time used.", who, registry=registry
        )
        self._batch_points = Histogram(
            "sirenserve_batch_points",
            "Points in each batch that the engine ran.",
            ("catalog",),
            buckets=(1, 4, 16, 64, 256, 1024),
            registry=registry,
        )
        self._started = time.monotonic()
        self._recent: deque[_Second] = deque(maxlen=RECENT_SECONDS)
        self._lock = threading.Lock()

    def request_ended(self, user: str, catalog: str, outcome: str, seconds: float) -> None:
        self._requests.labels(user, catalog, outcome).inc()
        self._request_seconds.labels(user, catalog).observe(seconds)

    def slice_ended(self, catalog: str, seconds: float, shares: Mapping[str, int]) -> None:
        total = sum(shares.values())
        self._batch_points.labels(catalog).observe(total)
        for user, points in shares.items():
            self._points.labels(user, catalog).inc(points)
            self._engine_seconds.labels(user, catalog).inc(seconds * points / max(total, 1))
        with self._lock:
            second = int(time.monotonic())
            if not self._recent or self._recent[-1].second != second:
                self._recent.append(_Second(second))
            self._recent[-1].points += total
            self._recent[-1].busy += seconds

    def recent_load(self) -> tuple[float, float]:
        """Points per second, and the share of the time that the engines were busy."""
        now = time.monotonic()
        span = min(max(now - self._started, 1), RECENT_SECONDS)
        with self._lock:
            recent = [entry for entry in self._recent if entry.second > now - RECENT_SECONDS]
        return sum(e.points for e in recent) / span, min(sum(e.busy for e in recent) / span, 1)

    def process_bytes(self) -> float | None:
        """Resident memory, where the system reports it."""
        return self.registry.get_sample_value("process_resident_memory_bytes")


class _Levels(Collector):
    """What is read off the server at the time of each scrape."""

    def __init__(self, snapshot: Callable[[], Snapshot]) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        now = self._snapshot()
        yield GaugeMetricFamily("sirenserve_ready", "1 while taking requests.", int(now.ready))
        requests = _gauge("queued_requests", "Requests not yet answered.", "user")
        points = _gauge("queued_points", "Points waiting for the engine.", "user")
        for user, (request_count, point_count) in now.backlog.items():
            requests.add_metric([user], request_count)
            points.add_metric([user], point_count)
        yield from (requests, points)

        ready = _gauge("shard_ready", "1 while the shard can work.", "catalog", "shard")
        held = _gauge("shard_resident_bytes", "Data that the shard holds.", "catalog", "shard")
        streamed = _gauge("shard_streamed_bytes", "Data that its GPU lacks.", "catalog", "shard")
        restarts = CounterMetricFamily(
            "sirenserve_shard_restarts", "Restarts of the shard.", labels=("catalog", "shard")
        )
        for resident in now.residents:
            for shard in resident.engine.shards():
                labels = (resident.name, shard.name)
                ready.add_metric(labels, int(shard.ready))
                held.add_metric(labels, shard.resident_bytes)
                streamed.add_metric(labels, shard.streamed_bytes)
                restarts.add_metric(labels, shard.restarts)
        yield from (ready, held, streamed, restarts)


def _gauge(name: str, description: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"sirenserve_{name}", description, labels=labels)
