"""Takes a target through the check and a sampler to a bilby result."""

import dataclasses
import importlib
import logging
import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.result import Result

from sirenclient.common.arrays import Floats, effective_size, relative_weights
from sirenclient.common.errors import InputError
from sirenclient.common.progress import progress
from sirenclient.results import cautions, folders, merger_rate, records
from sirenclient.sampling import review
from sirenclient.sampling.checkpoint import Checkpoint
from sirenclient.sampling.settings import SamplerSettings
from sirenclient.sampling.target import Draws, Target

logger = logging.getLogger(__name__)


def run_sampler(target: Target, settings: SamplerSettings, folder: Path, restart: bool) -> Result:
    """Sample, keeping the checkpoint in `folder`. The result is not yet written."""
    check_runnable(target, settings)
    with folders.owned(folder):
        return finish(Checkpoint(folder, target, settings, restart))


def check_runnable(target: Target, settings: SamplerSettings) -> None:
    """Refuse what can be refused before any folder is touched."""
    if not target.names:
        raise InputError("every parameter is fixed. Give one a range, or use `sirenclient eval`")
    cautions.warn_of_idle_masses(target.likelihood, target.names)
    _driver(target, settings)


def finish(checkpoint: Checkpoint) -> Result:
    """Sample on from a checkpoint, to a result that is not yet written."""
    target, usage = checkpoint.target, checkpoint.target.usage
    method, driver = _driver(target, checkpoint.settings)
    if method != checkpoint.settings.sampler:
        logger.info("nessai needs two free parameters, so a grid takes its place")
    with checkpoint.signals, progress(method) as report:
        draws = driver.run(checkpoint, lambda state: report(f"{state}, {usage.points:,} points"))
    target.after_request = None
    checkpoint.save_tallies()
    result = _result(checkpoint, draws, method)
    review.warn_of_edges(target, result.samples)
    review.warn_of_coverage(target, result.samples)
    return result


def _driver(target: Target, settings: SamplerSettings) -> tuple[str, Any]:
    is_lone = settings.sampler == "nessai" and len(target.names) == 1
    method = "grid" if is_lone else settings.sampler
    return method, importlib.import_module(f"sirenclient.sampling.with_{method}")


def _result(checkpoint: Checkpoint, draws: Draws, method: str) -> Result:
    target, settings, survey = checkpoint.target, checkpoint.settings, checkpoint.survey
    usage = dataclasses.asdict(target.usage)
    rng = np.random.default_rng([checkpoint.seed, 2])
    weights = relative_weights(draws.log_weights)
    kept = _resample(weights, rng, draws.size)
    points = draws.points[kept]
    record = records.provenance(target.likelihood, ["bilby", settings.package]) | {
        "run": checkpoint.run,
        "fixed": target.fixed,
        "constrained_prior_fraction": survey.constrained_fraction,
        "accepted_prior_fraction": survey.accepted_fraction,
        "variance": review.variance(target, points),
        "usage": usage | {"mean_batch": usage["points"] / usage["requests"]},
        "convergence": dict(draws.notes or {}),
        "resumed": checkpoint.resumed,
    }
    posterior = {
        "log_likelihood": draws.log_likelihood[kept],
        "log_prior": target.log_prior(points),
    }
    posterior["log_prior"] -= np.log(survey.constrained_fraction)
    posterior |= merger_rate.rate_columns(target.likelihood, target.columns(points), rng)
    nested = dict(zip(target.names, draws.points.T, strict=True))
    nested |= {"weights": weights / weights.sum(), "log_likelihood": draws.log_likelihood}
    return Result(
        label="sirenserve",
        outdir=str(checkpoint.folder.parent),
        sampler=method,
        sampler_kwargs=dataclasses.asdict(settings) | {"seed": checkpoint.seed},
        search_parameter_keys=target.names,
        fixed_parameter_keys=list(target.fixed),
        constraint_parameter_keys=target.priors.constraint_keys,
        priors=target.priors,
        parameter_labels=[target.priors[name].latex_label for name in target.names],
        parameter_labels_with_unit=[target.priors[n].latex_label_with_unit for n in target.names],
        samples=points,
        posterior=pd.DataFrame(target.columns(points) | posterior),
        nested_samples=pd.DataFrame(nested) if np.ptp(weights) else None,
        log_likelihood_evaluations=posterior["log_likelihood"],
        log_evidence=float(draws.log_evidence),
        log_evidence_err=float(draws.log_evidence_error),
        information_gain=float(posterior["log_likelihood"].mean() - draws.log_evidence),
        num_likelihood_evaluations=usage["points"],
        sampling_time=checkpoint.seconds,
        use_ratio=False,
        meta_data={"sirenserve": record},
    )


def _resample(weights: Floats, rng: np.random.Generator, size: int | None = None) -> np.ndarray:
    """Rows of equal weight, shuffled. Taking half the effective number keeps repeats rare."""
    order = rng.permutation(len(weights))
    if np.ptp(weights) == 0:
        return order
    size = size or math.ceil(effective_size(weights) / 2)
    steps = (rng.random() + np.arange(size)) / size
    cumulative = np.cumsum(weights[order])
    return order[np.searchsorted(cumulative, steps * cumulative[-1])]
