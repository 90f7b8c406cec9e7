"""From a catalogue's sums to ln L, its diagnostics, and the reasons to reject a point."""

from dataclasses import fields, replace

import numpy as np
from numpy.typing import NDArray

from sirenclient.common.arrays import Floats
from sirenserve.catalog import Header
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import CUT, NEFF, SPREAD, VALUE, Slopes, Sums
from sirenserve.engine.contract.evaluation import Evaluation, Status

INJECTIONS_PER_EVENT = 4  # effective ones, at least


@np.errstate(all="ignore")
def evaluation_of(
    analysis: Analysis, sums: Sums, total_injections: float, diagnostics: bool
) -> Evaluation:
    count = len(analysis.events)
    terms = np.concatenate([sums.events, sums.injections], axis=1)
    finite = np.isfinite(terms).all(axis=(1, 2))
    defined = sums.reaches & finite
    terms[~defined] = 0.0
    terms = np.maximum(terms, 0.0).transpose(2, 0, 1)
    events, injections = terms[..., :count], terms[..., count:]

    found = _sum(injections[VALUE])
    squares = _sum((injections[VALUE] / found[:, None]) ** 2 * injections[SPREAD])
    excess = np.maximum(squares - 1 / total_injections, 1e-300)
    injection_neff, selection_variance = 1 / excess, count**2 * excess
    log_alpha = np.log(found) - np.log(total_injections)
    per_event = np.log(events[VALUE]) - log_alpha[:, None]
    if not found.all():
        none = found == 0
        injection_neff[none], selection_variance[none], per_event[none] = 0.0, 0.0, -np.inf
    variance = _sum(events[SPREAD]) + selection_variance
    log_likelihood = _sum(per_event)

    status, reason = (np.array([word] * len(found), dtype=object) for word in (Status.OK, ""))
    limit, least = analysis.options.max_variance or np.inf, INJECTIONS_PER_EVENT * count
    rejected = (injection_neff < least) | ~events[VALUE].all(axis=1) | (variance > limit)
    for row in rejected.nonzero()[0]:
        log_likelihood[row] = -np.inf
        if not sums.reaches[row]:
            verdict = Status.OUTSIDE_DOMAIN, "d_GW(z) does not rise over the catalogue's distances"
        elif not finite[row]:
            verdict = Status.OUTSIDE_DOMAIN, "the models are not finite"
        elif injection_neff[row] < least:
            verdict = Status.TOO_FEW_INJECTIONS, f"fewer than {least} effective injections"
        elif not events[VALUE, row].all():
            verdict = Status.ZERO_LIKELIHOOD, analysis.events[events[VALUE, row].argmin()]
        else:
            words = f"the variance of ln L is {variance[row]:.3g}, above {limit:g}"
            verdict = Status.HIGH_VARIANCE, words
        status[row], reason[row] = verdict

    evaluation = Evaluation(log_likelihood, status, reason, injection_neff, per_event)
    if not diagnostics:
        return evaluation
    return replace(
        evaluation,
        log_alpha=log_alpha,
        variance=variance,
        selection_variance=selection_variance,
        event_variance=events[SPREAD],
        event_neff=events[NEFF],
        pixels_cut=events[CUT].astype(np.int64),
    )


def volume_time_of(sums: Sums, header: Header, volume_per_alpha: Floats) -> Floats:
    """In Gpc³ yr, and 0 where it does not exist."""
    with np.errstate(all="ignore"):
        alpha = _sum(sums.injections[..., VALUE]) / header.total_injections
        values = (header.observing_time or 0.0) * volume_per_alpha * alpha
    return np.where(sums.reaches & np.isfinite(values), values, 0.0).clip(min=0)


def gradient_of(analysis: Analysis, injections: Floats, slopes: Slopes) -> Floats:
    """d ln L / d parameters, at accepted points with these `Sums.injections`."""
    found = _sum(injections[..., VALUE])[:, None]
    gradient = slopes.events - len(analysis.events) * slopes.injections / found
    return np.where(np.isfinite(gradient), gradient, 0.0)  # on an edge of the domain it has none


def with_faults(inside: Evaluation, faults: NDArray[np.object_]) -> Evaluation:
    """Put the evaluation of the points without a fault among the rows of those with one."""
    valid, blanks = faults == "", {"status": Status.OUTSIDE_DOMAIN}
    if valid.all():
        return inside
    logarithms = ("log_likelihood", "per_event", "log_alpha")
    columns = {}
    for name in (field.name for field in fields(inside)):
        if (values := getattr(inside, name)) is not None:
            columns[name] = np.empty((len(faults), *values.shape[1:]), dtype=values.dtype)
            columns[name].fill(blanks.get(name, -np.inf if name in logarithms else 0))
            columns[name][valid] = values
    columns["reason"][~valid] = faults[~valid]
    return Evaluation(**columns)


def _sum(values: Floats) -> Floats:
    """Each row's sum, added in an order that does not depend on the other rows."""
    return np.ascontiguousarray(values).sum(axis=-1)
