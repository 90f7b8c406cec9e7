"""The transport behind `sirenclient.open_catalog`: the service in this process, with no ports."""

import os
import threading
import weakref
from collections.abc import Mapping
from typing import Any

from sirenclient.common.errors import SirenError
from sirenclient.common.evaluation import Evaluation
from sirenclient.common.points import Columns
from sirenclient.remote.transport import CatalogFile, Selection
from sirenserve.models import load_plugins
from sirenserve.service.calls import Call, Choice, parse_options
from sirenserve.service.core import Service
from sirenserve.service.queues import Job
from sirenserve.service.settings import validate_settings


class LocalTransport:
    """The scheduler merges the calls of threads, and lets Ctrl-C end a long one."""

    def __init__(self, file: CatalogFile, parent: "LocalTransport | None") -> None:
        """`parent` is the transport of the process that forked this one, whose data it shares."""
        settings = validate_settings({**dict(file.settings), "catalogs": [file.path]}, {})
        load_plugins(settings.plugins)
        self.process = os.getpid()
        self._service = service = Service(settings)
        weakref.finalize(self, _release, service, self.process)
        if parent is None:
            service.library.load(settings.catalogs)
        else:
            service.library.residents = parent._service.library.residents
        if parent and any(r.engine.backend == "cuda" for r in service.library.residents.values()):
            raise SirenError(
                "a GPU cannot be used after a fork: use one process, or backend='cpu', "
                "or run `sirenserve serve` and connect to it"
            )
        service.state = "ready"

    def catalogs(self) -> dict[str, Any]:
        with self._service.call("catalogs", None) as call:
            return call.catalogs()

    def models(self) -> dict[str, Any]:
        with self._service.call("models", None) as call:
            return call.models()

    def describe(self, selection: Selection) -> dict[str, Any]:
        with self._service.call("describe", None) as call:
            return _choose(call, selection).describe()

    def evaluate(
        self, selection: Selection, columns: Columns, extras: Mapping[str, bool]
    ) -> Evaluation:
        if fault := self._service.fault():  # not retryable, since nobody restarts this process
            raise SirenError(fault)
        with self._service.call("evaluate", None) as call:
            fields = _reply(*call.evaluate(_choose(call, selection), columns, **extras))
        for name in ("status", "reason"):
            fields[name] = [str(text) for text in fields[name]]
        return Evaluation(**fields)

    def population(self, model: Mapping[str, str], columns: Columns, grids: Columns) -> Columns:
        with self._service.call("population", None) as call:
            return _reply(*call.population(model, columns, **grids))

    def draws(
        self, selection: Selection, columns: Columns, seed: int, injections: int | None
    ) -> dict[str, Any]:
        with self._service.call("draws", None) as call:
            return _reply(*call.draws(_choose(call, selection), columns, seed, injections))

    def close(self) -> None:
        """The memory is freed once no copy of the connection uses it."""
        if self in _latest:
            _latest.clear()


_opened: weakref.WeakValueDictionary[CatalogFile, LocalTransport] = weakref.WeakValueDictionary()
# A pool's worker unpickles the likelihood for each task, and must not load it for each.
_latest: list[LocalTransport] = []
_locks: dict[int, threading.Lock] = {}  # by process, since a fork copies a lock that is held


def open_transport(file: CatalogFile) -> LocalTransport:
    """The one transport that this process has for the file."""
    with _locks.setdefault(os.getpid(), threading.Lock()):
        transport = _opened.get(file)
        if transport is None or transport.process != os.getpid():
            transport = _opened[file] = LocalTransport(file, parent=transport)
        _latest[:] = [transport]
        return transport


def _release(service: Service, process: int) -> None:
    if process == os.getpid():
        service.scheduler.close()
        service.library.residents = {}


def _choose(call: Call, selection: Selection) -> Choice:
    resident = call.resident(selection.catalog, selection.fingerprint)
    return call.choose(resident, selection.model, parse_options(selection.options), selection.code)


def _reply(task: Any, job: Job) -> dict[str, Any]:
    try:
        return task.reply(job.result())
    finally:
        job.cancel()  # after Ctrl-C; it does nothing to one that has finished
