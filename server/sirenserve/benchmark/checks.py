"""The points at which a backend must give the reference backend's numbers, and its errors there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sirenclient.common.arrays import Floats
from sirenserve.engine import Analysis, Engine, Evaluation, Options

MOST_EVENTS = 16  # the reference backend is slow
POINTS = 3
EVENT_TOLERANCE, TOTAL_TOLERANCE = 1e-3, 0.02
FEW_SAMPLES, LOOSE_TOLERANCE = 50, 5e-3  # the errors of so few effective ones do not average out


@dataclass(frozen=True)
class Case:
    """Some models, and what the reference backend gives with them."""

    models: dict[str, Any]  # their names, as `Engine.analysis` takes them
    options: Options
    points: Floats
    expected: Evaluation

    @property
    def name(self) -> str:
        return ", ".join(self.models.values())


@dataclass(frozen=True)
class Check:
    """The greatest errors in a case. They are None where the reference has no finite value."""

    case: str
    event_error: float | None
    total_error: float | None
    faults: tuple[str, ...]


def cases_of(reference: Engine) -> list[Case]:
    """Both kinds of mass table, modified gravity, and spins if the catalogue has them."""
    black_holes = {"mass": "MultiPeak", "rate": "Madau"}
    choices = [black_holes, {"mass": "FullPop-4.0", "rate": "Madau", "gravity": "Xi0_n"}]
    spins = [spin for spin in ("Transition", "chi_eff") if spin in reference.spin_models]
    choices += [black_holes | {"spin": spin} for spin in spins[:1]]
    names = [event.name for event in reference.header.events]
    options = Options(events=tuple(names[:: -(-len(names) // MOST_EVENTS)]))
    cases = []
    for models in choices:
        analysis = reference.analysis(options=options, **models)
        points = near_typical(analysis, POINTS)
        expected = reference.evaluate(analysis, points, diagnostics=True)
        cases.append(Case(models, options, points, expected))
    return cases


def near_typical(analysis: Analysis, count: int) -> Floats:
    """Points that all differ, in every parameter."""
    typical = analysis.space.typical(count)
    return typical * np.random.default_rng(0).uniform(0.97, 1.0, typical.shape)


def check(engine: Engine, case: Case) -> Check:
    analysis, expected = engine.analysis(options=case.options, **case.models), case.expected
    found = engine.evaluate(analysis, case.points)
    alone = engine.evaluate(analysis, case.points[-1:])
    events = _errors(found.per_event, expected.per_event)
    totals = _errors(found.log_likelihood, expected.log_likelihood)
    few = np.asarray(expected.event_neff) <= FEW_SAMPLES
    tests = {
        "an event is too far off": (events > np.where(few, LOOSE_TOLERANCE, EVENT_TOLERANCE)).any(),
        "ln L is too far off": (totals > TOTAL_TOLERANCE).any(),
        "a point has other bits alone": not np.array_equal(alone.per_event, found.per_event[-1:]),
    }
    faults = tuple(fault for fault, holds in tests.items() if holds)
    return Check(case.name, _greatest(events), _greatest(totals), faults)


def _errors(found: Floats, expected: Floats) -> Floats:
    """NaN where both are −inf, and inf where only one is."""
    with np.errstate(invalid="ignore"):
        return np.abs(found - expected)


def _greatest(errors: Floats) -> float | None:
    return None if np.isnan(errors).all() else float(np.nanmax(errors))
