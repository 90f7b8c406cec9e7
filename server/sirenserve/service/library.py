"""The resident catalogues, kept in step with their files."""

import gc
import math
import time
import weakref
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sirenclient.common.errors import SirenError
from sirenserve.catalog import Catalog
from sirenserve.engine import BackendError, Engine
from sirenserve.service import logs
from sirenserve.service.folders import find_catalogs, named_files
from sirenserve.service.stamps import Stamp, stamp

ABSENCE_SECONDS = 10.0
RETRY_SECONDS = 60.0


class Resident:
    """A loaded catalogue. Its engine closes when the last request that uses it has gone."""

    def __init__(self, catalog: Catalog, engine_keywords: Mapping[str, Any]) -> None:
        self.name = catalog.name
        self.path = catalog.path
        self.engine = Engine(catalog, **engine_keywords)
        self.fingerprint = catalog.header.fingerprint
        self.close = weakref.finalize(self, self.engine.close)

    def describe(self) -> dict[str, Any]:
        header = self.engine.header
        return {
            "name": self.name,
            "fingerprint": self.fingerprint,
            "events": [event.name for event in header.events],
            "spectral": header.line_of_sight is None,
            "injections": header.found_injections,
            "backend": self.engine.backend,
            "dtype": self.engine.dtype,
            "resident_bytes": self.engine.resident_bytes,
            "streamed_bytes": sum(shard.streamed_bytes for shard in self.engine.shards()),
            "observing_time": header.observing_time,
            "spin_models": list(self.engine.spin_models),
            "coverage": dict(self.engine.coverage),
        }


class Library:
    """One thread loads. Any may read `residents`, which is swapped whole and never edited."""

    def __init__(self, engine_keywords: Mapping[str, Any]) -> None:
        self.residents: Mapping[str, Resident] = {}
        self._engine_keywords = engine_keywords
        self._tried: dict[Path, _Attempt] = {}
        self._absent_since: Mapping[Path, float] = {}
        self._strays: set[str] = set()

    @property
    def is_empty(self) -> bool:
        """No catalogue is loaded whose file is still there."""
        return all(resident.path in self._absent_since for resident in self.residents.values())

    def load(self, paths: Sequence[Path], watched: bool = False) -> None:
        """The first load. A file that was named must load; one that lies in a folder need not."""
        for catalog in [Catalog(path) for path in named_files(paths)]:  # before any slow load
            self._install(catalog)
        failures = self.refresh(paths, asked=True)
        for failure in failures:
            if isinstance(failure, BackendError) or not (self.residents or watched):
                raise failure
        if not self.residents:
            logs.warning("no catalogue to serve", paths=list(paths))

    def refresh(self, paths: Sequence[Path], asked: bool) -> list[Exception]:
        """Add, replace and unload to match the files, and return why any of them did not load.

        Such a file changes nothing. Unless the operator `asked`, nor does a short absence.
        """
        files, strays = find_catalogs(paths, [kept.path for kept in self.residents.values()])
        for stray in sorted(strays if asked else strays - self._strays):
            logs.error("file passed over", detail=stray)
        self._strays = strays
        self._tried = {path: last for path, last in self._tried.items() if path in files.values()}

        before = [resident.fingerprint for resident in self.residents.values()]
        awaited = self._unload_absent(files, 0 if asked else ABSENCE_SECONDS)
        present = [path for name, path in files.items() if name not in awaited]
        failures = [error for path in present if (error := self._try(path, asked))]
        if before != [resident.fingerprint for resident in self.residents.values()]:
            gc.collect()  # a failed request's traceback may be all that holds an old engine
        return failures

    def close(self) -> None:
        residents, self.residents = self.residents, {}
        for resident in residents.values():
            resident.close()

    def _unload_absent(self, files: Mapping[str, Path], patience: float) -> set[str]:
        """Return the names of those whose files may yet come back."""
        now, before, awaited = time.monotonic(), self._absent_since, set()
        absent = [kept for name, kept in self.residents.items() if files.get(name) != kept.path]
        self._absent_since = {kept.path: before.get(kept.path, now) for kept in absent}
        for resident in absent:
            name = resident.name
            if now - self._absent_since[resident.path] < patience:
                awaited.add(name)
                if resident.path not in before:
                    logs.warning("catalogue file absent", catalog=name, path=resident.path)
            elif name not in files:  # or it serves until the other file of its name is warm
                self.residents = {key: kept for key, kept in self.residents.items() if key != name}
                logs.info("catalogue unloaded", catalog=name)
        return awaited

    def _try(self, path: Path, asked: bool) -> Exception | None:
        """Load a file that changed. One that failed is tried again, since faults may pass."""
        last, now = self._tried.get(path), stamp(path)
        if last and last.stamp == now and not asked and time.monotonic() < last.again:
            return None
        try:
            self._install(Catalog(path))
        except Exception as error:
            self._tried[path] = _Attempt(now, time.monotonic() + RETRY_SECONDS, str(error))
            if asked or not last or last.complaint != str(error):
                cause = None if isinstance(error, SirenError) else error
                logs.error("catalogue not loaded", cause, catalog=path.stem, detail=str(error))
            return error
        self._tried[path] = _Attempt(now)
        return None

    def _install(self, catalog: Catalog) -> None:
        old = self.residents.get(catalog.name)
        if old and (old.path, old.fingerprint) == (catalog.path, catalog.header.fingerprint):
            return
        logs.info("catalogue loading", catalog=catalog.name, path=catalog.path)
        started = time.perf_counter()
        resident = Resident(catalog, self._engine_keywords)
        self.residents = {**self.residents, catalog.name: resident}
        logs.info(
            "catalogue replaced" if old else "catalogue loaded",
            catalog=catalog.name,
            events=len(catalog.header.events),
            backend=resident.engine.backend,
            why=resident.engine.backend_note,
            seconds=round(time.perf_counter() - started, 1),
        )


class _Attempt(NamedTuple):
    stamp: Stamp
    again: float = math.inf
    complaint: str = ""
