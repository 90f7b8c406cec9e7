"""The state that both transports share."""

from typing import Literal

from sirenclient.common.errors import UnavailableError
from sirenserve import __version__
from sirenserve.engine import ShardState
from sirenserve.service.access import Gate
from sirenserve.service.library import Library
from sirenserve.service.metrics import Metrics, Snapshot
from sirenserve.service.scheduler import STOPPING, Scheduler
from sirenserve.service.settings import ServerSettings


class ServiceState:
    def __init__(self, settings: ServerSettings) -> None:
        self.settings = settings
        self.version = __version__
        self.state: Literal["starting", "ready", "draining"] = "starting"
        self.gate = Gate(settings.token_file)
        self.library = Library(settings.engine_keywords)
        self.metrics = Metrics(self._snapshot)
        self.scheduler = Scheduler(settings, self.metrics.slice_ended)

    def fault(self) -> str:
        """What only a restart can mend, or ""."""
        return next((shard.fault for shard in self._shards() if shard.fault), "")

    def readiness(self) -> str:
        """The state; or "failed", "empty" of catalogues, or "degraded" by a shard or the tokens."""
        if self.fault():
            return "failed"
        if self.state != "ready":
            return self.state
        if self.library.is_empty:
            return "empty"
        whole = all(shard.ready for shard in self._shards())
        return "ready" if self.gate.is_working and whole else "degraded"

    def require_ready(self) -> None:
        if self.state != "ready":
            starting = self.state == "starting"
            raise UnavailableError("the server is loading its catalogues" if starting else STOPPING)

    def _shards(self) -> list[ShardState]:
        return [s for resident in self.library.residents.values() for s in resident.engine.shards()]

    def _snapshot(self) -> Snapshot:
        residents = self.library.residents.values()
        return Snapshot(self.readiness() == "ready", residents, self.scheduler.backlog())
