"""Before a fast backend serves, it must give the reference backend's numbers on this machine."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.backend import VALUE, Backend, Share
from sirenserve.engine.contract.errors import BackendError
from sirenserve.engine.contract.options import Options
from sirenserve.engine.contract.spins import served_models
from sirenserve.engine.reference.backend import ReferenceBackend

TOLERANCE = 1e-3
_H0 = [55.0, 80.0]
_SPINS = ("Transition", "chi_eff")


class Disagreement(BackendError):
    """No other backend is taken in its place, lest wrong numbers go unnoticed."""


def check_against_reference(backend: Backend, name: str, share: Share) -> None:
    """Compare a few events and the first block of injections, with a model for all masses.

    Where they have spins, a model of each form is compared too.
    """
    header = share.catalog.header
    events = [header.events[index] for index in share.sampled_events]
    bright = [event for event in events if event.bright]
    chosen = events[:1] + events[-1:] + bright[:1] or header.events[:1]
    options = Options(events=tuple(event.name for event in chosen))
    spins = [spin for spin in _SPINS if spin in served_models(header, options.events)]
    for mass, spin in [("FullPop-4.0", "None"), *(("MultiPeak", spin) for spin in spins)]:
        _compare(backend, name, share, Analysis.of(header, mass, "Madau", "GR", options, spin))


def _compare(backend: Backend, name: str, share: Share, analysis: Analysis) -> None:
    typical = {name: parameter.typical for name, parameter in analysis.space.parameters.items()}
    points = analysis.points(typical | {"H0": _H0})

    part = replace(share, injection_blocks=share.injection_blocks[:1])
    with closing(ReferenceBackend(part, resident=False)) as reference:
        expected = reference.sums(analysis, points, variance=False)
    found = backend.sums(analysis, points, variance=False)
    for what, got, want in (
        ("an event's likelihood", found.events, expected.events),
        ("the selection sum", found.injections[:, :1], expected.injections),
    ):
        # Against the largest of a term's values, so that one deep in a tail does not count.
        error = np.abs(got - want)[..., VALUE] / want[..., VALUE].max(axis=0).clip(min=1e-200)
        if not (error <= TOLERANCE).all():
            other = "cpu" if name == "cuda" else "reference"
            raise Disagreement(
                f"On {share.catalog.path}, the {name} backend differs from the reference backend "
                f"by {error.max():.1e} in {what}, and {TOLERANCE:g} is allowed. It will not serve. "
                f"Use --backend {other}, and please report this with your hardware."
            )
