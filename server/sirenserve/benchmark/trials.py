"""Checks and times one backend, in a process of its own: a driver's crash ends only that."""

import logging
import multiprocessing
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from sirenclient.common.errors import SirenError
from sirenserve.benchmark.checks import Case, Check, check, near_typical
from sirenserve.engine import Analysis, Engine
from sirenserve.engine.cuda.availability import why_unavailable
from sirenserve.engine.self_check import Disagreement

BATCH_SIZES = (1, 4, 16, 64, 256, 1024)
_MOST_REPEATS = 25
_PATIENCE_MINUTES = 20  # for one stage, which may compile kernels and load a large catalogue


@dataclass
class Trial:
    """What is known of a backend so far."""

    backend: str
    unavailable: str = ""  # why
    failure: str = ""
    refused: bool = False  # by its own check against the reference, as it started
    start_seconds: float | None = None
    resident_bytes: int = 0
    checks: list[Check] = field(default_factory=list)
    timed_case: str = ""
    seconds: dict[int, float] = field(default_factory=dict)  # for a point, by batch size
    warnings: list[str] = field(default_factory=list)

    @property
    def disagrees(self) -> bool:
        return self.refused or any(check.faults for check in self.checks)


def try_backend(
    backend: str, catalog: Path, cases: Sequence[Case], seconds: float, **hardware: Any
) -> Iterator[Trial]:
    """The trial after each of its stages. The timing takes about `seconds`."""
    if backend == "cuda" and (obstacle := why_unavailable()):
        yield Trial(backend, unavailable=obstacle)
        return
    trial, log = Trial(backend), BufferingHandler(capacity=10**6)
    log.setLevel(logging.WARNING)
    logging.getLogger("sirenserve").addHandler(log)

    def so_far() -> Trial:
        trial.warnings = list(dict.fromkeys(record.getMessage() for record in log.buffer))
        return trial

    try:
        started = time.perf_counter()
        with Engine(catalog, backend, **hardware) as engine:
            trial.start_seconds = time.perf_counter() - started
            trial.resident_bytes = engine.resident_bytes
            for case in cases:
                yield so_far()
                trial.checks.append(check(engine, case))
            yield so_far()
            trial.timed_case, analysis = _first_accepted(engine, cases)
            for size, each in _timings(engine, analysis, seconds):
                trial.seconds[size] = each
                yield so_far()
    except Exception as error:  # whatever it is, it belongs in the report
        kind = "" if isinstance(error, SirenError) else f"{type(error).__name__}: "
        trial.failure, trial.refused = f"{kind}{error}", isinstance(error, Disagreement)
    finally:
        logging.getLogger("sirenserve").removeHandler(log)
    yield so_far()


def apart(backend: str, stages: Callable[[], Iterator[Trial]]) -> Trial:
    """The last of the stages that a new process reaches."""
    context, trial = multiprocessing.get_context("spawn"), Trial(backend)
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(stages, sender), daemon=True)
    process.start()
    sender.close()
    try:
        while receiver.poll(60 * _PATIENCE_MINUTES):
            trial = receiver.recv()
        trial.failure = f"It gave no answer for {_PATIENCE_MINUTES} minutes."
    except EOFError:
        process.join()
    finally:
        process.kill()
        receiver.close()
    if (code := process.exitcode) and not trial.failure:
        cause = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        trial.failure = f"Its process ended abruptly ({cause})."
    return trial


def _send(stages: Callable[[], Iterator[Trial]], sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it, with no traceback
    with suppress(BrokenPipeError):
        for trial in stages():
            sender.send(trial)


def _first_accepted(engine: Engine, cases: Sequence[Case]) -> tuple[str, Analysis]:
    """Models that suit the whole catalogue, or else the first: rejected points cost less."""
    named = [(case.name, engine.analysis(**case.models)) for case in cases]
    for name, analysis in named:
        if np.isfinite(engine.evaluate(analysis, near_typical(analysis, 1)).log_likelihood).all():
            return name, analysis
    return named[0]


def _timings(engine: Engine, analysis: Analysis, seconds: float) -> Iterator[tuple[int, float]]:
    """The median time for a point, at each batch size that should end within the limit."""
    end, each = time.perf_counter() + seconds, 0.0
    for size in BATCH_SIZES:
        if size > 1 and time.perf_counter() + 2 * size * each > end:
            return
        points, times = near_typical(analysis, size), list[float]()
        while len(times) < 2 or (len(times) <= _MOST_REPEATS and sum(times) < seconds / 10):
            started = time.perf_counter()
            engine.evaluate(analysis, points)
            times.append(time.perf_counter() - started)
        each = float(np.median(times[1:])) / size  # the first call of a size sets things up
        yield size, each
