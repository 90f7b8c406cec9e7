"""Runs the guided sampler: rounds of exact points, until their weights pass every check."""

import logging
import math
from functools import partial
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import torch

from sirenclient.common.arrays import Floats, relative_weights
from sirenclient.common.progress import Report
from sirenclient.sampling import review
from sirenclient.sampling.checkpoint import Checkpoint
from sirenclient.sampling.guided.checks import Verdict
from sirenclient.sampling.guided.history import History
from sirenclient.sampling.guided.learner import Learner
from sirenclient.sampling.mixture import to_cube, to_normal
from sirenclient.sampling.preflight import CONSTRAINT_DRAWS
from sirenclient.sampling.target import Draws, Target

logger = logging.getLogger(__name__)

_BATCH = 500  # so that progress shows, and a lost request costs little
_SUSPECTS = 100
_SPARE = 1.25  # effective samples for each one of equal weight, so that few of these are repeats


def run(checkpoint: Checkpoint, report: Report) -> Draws:
    target, settings = checkpoint.target, checkpoint.settings
    torch.set_num_threads(1)  # the networks are too small to gain, and a seed gives the same run
    state = checkpoint.folder / "guided.npz"
    learner = _open(checkpoint, state)
    save = partial(learner.save, state)

    def allowed(points: Floats) -> np.ndarray:
        return target.allowed(target.from_cube(to_cube(points)))

    def log_likelihood(points: Floats) -> Floats:
        return target.log_likelihood_in_cube(to_cube(points))

    while not learner.finished and (room := settings.max_points - target.usage.points) > 0:
        report(_describe(learner, checkpoint.seconds / target.usage.points))
        learner.advance(log_likelihood, allowed, min(room, _BATCH))
        if learner.is_stalled and room > _BATCH + _SUSPECTS:
            look_for_causes(target, learner.verdict.draws)
        if checkpoint.due():
            checkpoint.save(save)
    checkpoint.save(save)
    return _summarise(learner.verdict, learner.wanted, checkpoint)


def look_for_causes(target: Target, draws: History) -> None:
    """Spikes in a likelihood mostly come from the data's limits. Say so now, not at the end."""
    weights, rng = relative_weights(draws.log_weights()), np.random.default_rng(0)
    heavy = rng.choice(draws.points, _SUSPECTS, p=weights / weights.sum())
    points = target.from_cube(to_cube(heavy))
    review.variance(target, points)
    review.warn_of_coverage(target, points)


def _open(checkpoint: Checkpoint, state: Path) -> Learner:
    survey, wanted = checkpoint.survey, _SPARE * checkpoint.settings.samples
    if not state.exists():
        share = survey.accepted_fraction * survey.constrained_fraction
        points = to_normal(survey.cube)
        return Learner.start(points, survey.log_likelihood, share, wanted, checkpoint.seed)
    try:
        return Learner.load(state, wanted, checkpoint.seed)
    except (BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
        raise checkpoint.damaged(error) from None


def _describe(learner: Learner, seconds_for_a_point: float) -> str:
    minutes = learner.points_left * seconds_for_a_point / 60
    return (
        f"round {learner.history.round[-1]}, {learner.verdict.effective_samples:.0f} of "
        f"{learner.wanted:.0f} effective samples, about {math.ceil(minutes)} min left"
    )


def _summarise(verdict: Verdict, wanted: float, checkpoint: Checkpoint) -> Draws:
    if doubts := verdict.doubts(wanted):
        logger.warning(
            "do not trust this result: the guided sampler used its %s points before it converged, "
            "and %s. Run the same command with a larger --max-points to go on",
            f"{checkpoint.settings.max_points:,}",
            "; ".join(doubts),
        )
    draws, share = verdict.draws, checkpoint.survey.constrained_fraction
    kept = draws[np.isfinite(draws.log_likelihood)]
    return Draws(
        points=checkpoint.target.from_cube(to_cube(kept.points)),
        log_likelihood=kept.log_likelihood,
        log_weights=kept.log_weights(),
        # The mean is over the whole cube, so rejected volume already counts.
        log_evidence=verdict.log_evidence - math.log(share),
        log_evidence_error=math.hypot(
            verdict.log_evidence_error, math.sqrt((1 / share - 1) / CONSTRAINT_DRAWS)
        ),
        size=math.ceil(verdict.effective_samples / _SPARE),
        notes={
            "converged": not doubts,
            "doubts": doubts,
            "rounds": int(draws.round[-1]),
            "final_draws": len(draws),
            "effective_samples": verdict.effective_samples,
            "pareto_k": verdict.pareto_k,
            "halves_p": verdict.halves_p,
            "missed_mass": verdict.missed_mass,
        },
    )
