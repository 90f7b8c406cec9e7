"""The front of the engine: a catalogue held resident, and its likelihood at batches of points."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any

import numpy as np

from sirenclient.common.arrays import Floats
from sirenclient.common.errors import InputError
from sirenserve import cluster
from sirenserve.catalog import Catalog, Event
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import FIELDS, VALUE, ShardState, Share, Sums
from sirenserve.engine.contract.errors import EngineUnavailable
from sirenserve.engine.contract.evaluation import Evaluation, Status
from sirenserve.engine.contract.options import Options
from sirenserve.engine.contract.spins import served_models
from sirenserve.engine.contract.threads import numeric_pool, usable_cores
from sirenserve.engine.likelihood import evaluation_of, gradient_of, volume_time_of, with_faults
from sirenserve.engine.reference.coverage import coverage_of
from sirenserve.engine.reference.draws import Draws, draws_of
from sirenserve.engine.reference.integrals import map_likelihoods, map_slopes, volume_per_alpha
from sirenserve.engine.worker import Hardware, Worker

if TYPE_CHECKING:
    from sirenserve.engine.sharded.coordinator import Coordinator

logger = logging.getLogger(__name__)


class Engine:
    """Loads a catalogue, compiles and checks its backend, and is warm once it is built.

    Args:
        catalog: A catalogue file, or its path.
        backend: "auto", "cpu", "cuda" or "reference".
        dtype: The kernels' precision, "float32" or "float64".
        threads: How many compute on the CPU. By default, one for each usable core.
        device_memory: The bytes that this process may take on its GPU, over all its catalogues.
            By default, most of what is free.
        ray: "local" or a cluster's address, to hold the catalogue in Ray's workers.
        shards: With `ray`, the number of parts that the catalogue is cut into.
        replicas: With `ray`, the number of copies of each part.

    Attributes:
        header: The catalogue's events, sizes and fingerprint.
        backend: The backend in use, and `backend_note` why it is the one.
        coverage: The least and the greatest value among the found injections of "mass_1_det" and
            "mass_2_det" in solar masses, "distance" in Mpc, and, in GR at the typical cosmology,
            "redshift" and the source-frame "mass_1" and "mass_2". "distance_bulk" holds the 1st and
            99th percentiles of their distances, and "event_distance" the range of the events'
            median distances, if any event has samples.
    """

    def __init__(
        self,
        catalog: Catalog | str | Path,
        backend: str = "auto",
        dtype: str = "float32",
        threads: int | None = None,
        device_memory: int | None = None,
        ray: str | None = None,
        shards: int = 1,
        replicas: int = 1,
    ) -> None:
        self._catalog = catalog = catalog if isinstance(catalog, Catalog) else Catalog(catalog)
        self.header, self.dtype = catalog.header, dtype
        hardware = Hardware(backend, dtype, threads, device_memory)
        self._pool = numeric_pool(max(2, threads or usable_cores()))  # draws must block no values
        events = enumerate(self.header.events)
        self._maps = [catalog.event(index) for index, event in events if event.map_only]
        self.coverage: dict[str, tuple[float, float]] = self._compute(coverage_of, catalog)
        self._worker = _start(catalog, hardware, ray, shards, replicas)
        self.backend, self.backend_note = self._worker.name, self._worker.note
        if medians := self._worker.median_distances:
            self.coverage["event_distance"] = min(medians), max(medians)

    @property
    def spin_models(self) -> tuple[str, ...]:
        """The names of the spin models that the injections and all the events can serve."""
        return served_models(self.header)

    def analysis(
        self,
        mass: str,
        rate: str = "None",
        gravity: str = "GR",
        options: Options | None = None,
        spin: str = "None",
    ) -> Analysis:
        """Choose a likelihood function.

        Args:
            mass: The name of a mass model, as `describe_models` lists them.
            rate: That of a merger-rate model.
            gravity: That of a gravity model.
            options: How to estimate the likelihood, and from which events.
            spin: The name of a spin model.

        Returns:
            What `evaluate` takes.

        Raises:
            InputError: If a model or an event is unknown, or the spin model cannot be served.
        """
        return Analysis.of(self.header, mass, rate, gravity, options or Options(), spin)

    def evaluate(
        self,
        analysis: Analysis,
        points: Floats,
        diagnostics: bool = False,
        gradient: bool = False,
        volume_time: bool = False,
    ) -> Evaluation:
        """Work out ln L at a batch of points. A point's bits do not depend on the others.

        Args:
            analysis: From `analysis`.
            points: From `analysis.points`: (points, parameters).
            diagnostics: Whether to give ln α, the variances and the effective samples too.
            gradient: Whether to give d ln L / d parameters, which takes hundreds of times as long.
            volume_time: Whether to give the sensitive volume-time, in Gpc³ yr.

        Returns:
            A row for each point. A rejected one has ln L = −inf, a status and a reason.

        Raises:
            EngineUnavailable: If a shard or the GPU is lost, or a gradient cannot read the
                catalogue file.
        """
        if volume_time and self.header.observing_time is None:
            raise InputError(
                "volume_time needs the observing time, which this catalogue does not hold. "
                "Prepare it again from injections that record it."
            )
        points = _checked(analysis, points)
        faults = analysis.space.faults(points)
        inside = points[faults == ""]
        sums = self._sums(analysis, inside, diagnostics or bool(analysis.options.max_variance))
        evaluation = evaluation_of(analysis, sums, self.header.total_injections, diagnostics)
        if gradient:
            gradients = np.zeros_like(inside)
            if (accepted := evaluation.status == Status.OK).any():
                injections = sums.injections[accepted]
                gradients[accepted] = self._gradient(analysis, inside[accepted], injections)
            evaluation = replace(evaluation, gradient=gradients)
        if volume_time:
            volumes = np.zeros(0)
            if len(inside):
                volumes = self._compute(volume_per_alpha, self.header, analysis, inside)
            evaluation = replace(evaluation, volume_time=volume_time_of(sums, self.header, volumes))
        return with_faults(evaluation, faults)

    def draws(
        self, analysis: Analysis, points: Floats, seed: int = 0, injections: int | None = None
    ) -> Draws:
        """Draw from the events and the found injections, reweighted to each point's population.

        This is what a posterior predictive check compares. It reads the catalogue file, and takes
        about a hundred times as long as ln L. Of the options, only `events` counts.

        Args:
            analysis: From `analysis`.
            points: From `analysis.points`: (points, parameters).
            seed: Not negative. The same seed and points give the same draws.
            injections: How many to draw for each point. By default, as many as there are events.

        Returns:
            Source-frame masses, redshifts and effective spins.

        Raises:
            EngineUnavailable: If the catalogue file cannot be read.
        """
        if seed < 0 or (injections is not None and injections < 1):
            raise InputError("The seed must not be negative, and injections must be at least 1.")
        arguments = self._catalog, analysis, _checked(analysis, points), seed, injections
        with _reading_the_file():
            return self._compute(draws_of, *arguments)

    def shards(self) -> list[ShardState]:
        """The state of each copy of each shard. Without Ray there is one."""
        return self._worker.states()

    @property
    def resident_bytes(self) -> int:
        """The memory that the catalogue takes, over all shards."""
        return sum(shard.resident_bytes for shard in self.shards())

    def close(self) -> None:
        """Free the catalogue's memory and the threads. Leaving a `with` block does this."""
        self._worker.close()
        self._pool.shutdown(wait=False)

    def __enter__(self) -> "Engine":
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close()

    def _sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums:
        events = np.zeros((len(points), len(analysis.events), FIELDS))
        if not len(points):
            return Sums(np.zeros(0, dtype=bool), events, np.zeros((0, 1, FIELDS)))
        sums = self._worker.sums(analysis, points, variance)
        if not (maps := self._maps_in(analysis)):
            return sums
        is_map = np.isin(analysis.events, [event.name for event in maps])
        events[:, ~is_map] = sums.events
        events[:, is_map, VALUE] = self._compute(map_likelihoods, analysis, points, maps)
        return replace(sums, events=events)

    def _gradient(self, analysis: Analysis, points: Floats, injections: Floats) -> Floats:
        with _reading_the_file():
            slopes = self._worker.slopes(analysis, points)
        if maps := self._maps_in(analysis):
            more = self._compute(map_slopes, analysis, points, maps)
            slopes = replace(slopes, events=slopes.events + more)
        return gradient_of(analysis, injections, slopes)

    def _maps_in(self, analysis: Analysis) -> list[Event]:
        return [event for event in self._maps if event.name in analysis.events]

    def _compute(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._pool.submit(function, *arguments).result()


def _checked(analysis: Analysis, points: Floats) -> Floats:
    points = np.asarray(points, dtype=np.float64)
    if points.ndim != 2 or points.shape[1] != len(analysis.parameters):
        raise InputError("The points do not fit the analysis. Build them with its points().")
    return points


@contextmanager
def _reading_the_file() -> Iterator[None]:
    """A file that has changed since it was loaded is no fault of a request, nor its business."""
    try:
        yield
    except (InputError, OSError) as error:
        logger.warning("Cannot read a loaded catalogue's file again: %s", error)
        raise EngineUnavailable(
            "Gradients and draws read the catalogue file, which has been moved or replaced since "
            "it was loaded. Try again once it is back or loaded anew."
        ) from None


def _start(
    catalog: Catalog, hardware: Hardware, ray: str | None, shards: int, replicas: int
) -> "Worker | Coordinator":
    if ray is None:
        if (shards, replicas) != (1, 1):
            raise InputError("Shards and replicas run on Ray. Add --ray local, or --ray ADDRESS.")
        return Worker(Share.whole(catalog), hardware)
    if min(shards, replicas) < 1:
        raise InputError("--shards and --replicas must be at least 1.")
    cluster.connect(ray)
    from sirenserve.engine.sharded.coordinator import Coordinator  # Ray is optional

    return Coordinator(catalog, hardware, shards, replicas)
