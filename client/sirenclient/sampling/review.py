"""Warns of what can spoil a posterior, from shuffled draws of shape (draws, free parameters)."""

import logging
from typing import Any

import numpy as np

from sirenclient.common.arrays import Floats
from sirenclient.results import cautions
from sirenclient.sampling.target import Target

logger = logging.getLogger(__name__)

_VARIANCE_POINTS = 200
_PRIOR_DRAWS = 100_000


def warn_of_edges(target: Target, points: Floats) -> None:
    """Warn if the posterior leans on an edge of its prior."""
    rng = np.random.default_rng(0)
    prior = target.from_cube(rng.random((_PRIOR_DRAWS, len(target.names))))
    prior, edges = np.sort(prior[target.allowed(prior)], axis=0), []
    for column, name in enumerate(target.names):
        limits = target.priors[name].minimum, target.priors[name].maximum
        ranks = np.interp(points[:, column], prior[:, column], np.linspace(0, 1, len(prior)))
        edges += cautions.leaning_edges(target.likelihood, name, ranks, limits)
    cautions.warn_of_edges(edges)


def warn_of_coverage(target: Target, points: Floats) -> None:
    """Warn if the population reaches beyond the found injections."""
    cautions.warn_of_coverage(target.likelihood, target.columns(points))


def variance(target: Target, points: Floats) -> dict[str, Any]:
    """The Monte Carlo variance of ln L over the posterior, with a warning if it matters."""
    evaluation: Any = target.evaluate(points[:_VARIANCE_POINTS], diagnostics=True)
    total, selection = evaluation.variance, evaluation.selection_variance.mean()
    by_event = {name: values.mean() for name, values in evaluation.event_variance.items()}
    worst = max(by_event, key=by_event.__getitem__)
    if total.mean() > 1:
        logger.warning(
            "the Monte Carlo variance of ln L averages %.2f over the posterior, and above 1 its "
            "noise can distort the result. %.2f comes from the injections and %.2f from the "
            "events' samples (most from %s: %.2f). Add more of whichever leads, or reject "
            "the noisy points with --max-variance 1",
            *(total.mean(), selection, total.mean() - selection, worst, by_event[worst]),
        )
    return {
        "mean": float(total.mean()),
        "max": float(total.max()),
        "selection": float(selection),
        "worst_event": worst,
    }
