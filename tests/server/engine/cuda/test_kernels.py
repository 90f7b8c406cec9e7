"""The PTX that ships, launched by numba and run on the emulator, against the reference backend."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from sirenserve.engine import Analysis, Options
from sirenserve.engine.contract.backend import Share
from sirenserve.engine.contract.options import MAX_KDE_POINTS
from sirenserve.engine.cuda.backend import CudaBackend
from sirenserve.engine.cuda.teams import TEAMS
from sirenserve.engine.likelihood import evaluation_of
from sirenserve.engine.reference.backend import ReferenceBackend
from sirenserve.engine.self_check import check_against_reference
from sirenserve.models import describe_models
from tests.catalogs import (
    MASS_MODELS,
    OPTIONS,
    SPIN_MODELS,
    assert_agree,
    typical,
)
from tests.emulated_gpu.device import STREAM, EmulatedDevice
from tests.emulated_gpu.machine import KernelFault
from tests.emulated_gpu.marks import DTYPES, IN_FLOAT32, SMALL_GRIDS

pytestmark = SMALL_GRIDS

MORE_OPTIONS = [
    {"bandwidth_scale": 0.3},
    {"kde_points": 2},
    {"kde_points": MAX_KDE_POINTS, "max_samples": 300},
    {"events": ["bbh_0005"]},
    {"max_variance": 1e-3},
]
GRAVITY_MODELS = [model["name"] for model in describe_models()["gravity"]]
# Rows past a team's first round do not fit in its memory, and are reweighted in each pass.
FORGETFUL_TEAMS = (replace(TEAMS[-1], cached_rows=TEAMS[-1].threads),)
NO_GRAPHS, TOO_SMALL_FOR_ALL = 2**29, 150_000  # budgets


@cache
def backend_of(catalog, dtype="float32", budget=NO_GRAPHS, teams=TEAMS):
    return CudaBackend(Share.whole(catalog), dtype, budget, EmulatedDevice(), teams)


@cache
def reference_of(catalog):
    return ReferenceBackend(Share.whole(catalog))


def evaluate(
    backend, catalog, mass="FullPop-4.0", gravity="GR", spin="None", H0=(62.0, 75.0), **options
):
    analysis = Analysis.of(catalog.header, mass, "Madau", gravity, Options(**options), spin)
    sums = backend.sums(analysis, typical(analysis, H0=H0), variance=True)
    return evaluation_of(analysis, sums, catalog.header.total_injections, diagnostics=True)


def assert_matches_reference(backend, catalog, **request):
    expected = evaluate(reference_of(catalog), catalog, **request)
    assert np.isfinite(expected.per_event).any()
    assert_agree(evaluate(backend, catalog, **request), expected)


@pytest.mark.parametrize("options", [*OPTIONS, *MORE_OPTIONS], ids=str)
@pytest.mark.parametrize("kind", ["dark", "spectral"])
@pytest.mark.parametrize("dtype", DTYPES)
def test_each_option(varied, dtype, kind, options):
    assert_matches_reference(backend_of(varied[kind], dtype), varied[kind], **options)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@IN_FLOAT32
def test_each_option_streamed_and_with_rows_that_do_not_fit(varied, options):
    backend = backend_of(varied["dark"], "float32", TOO_SMALL_FOR_ALL, FORGETFUL_TEAMS)
    assert backend.streamed_bytes > 0
    assert_matches_reference(backend, varied["dark"], mass="MultiPeak", H0=[70.0], **options)


@pytest.mark.parametrize(
    "models",
    [*({"mass": m} for m in MASS_MODELS), *({"gravity": g} for g in GRAVITY_MODELS)],
    ids=str,
)
@pytest.mark.parametrize("dtype", DTYPES)
def test_each_mass_and_gravity_model(varied, dtype, models):
    catalog = varied["spectral"]
    assert_matches_reference(backend_of(catalog, dtype), catalog, **models)


@pytest.mark.parametrize("spin", SPIN_MODELS)
@pytest.mark.parametrize("dtype", DTYPES)
def test_each_spin_model(varied, dtype, spin):
    catalog = varied["spinning"]
    assert_matches_reference(backend_of(catalog, dtype), catalog, mass="BPL2P", spin=spin)


@pytest.mark.parametrize("dtype", DTYPES)
def test_a_bright_siren_far_from_its_counterpart_stays_finite(varied, dtype):
    catalog, request = varied["dark"], {"H0": [25.0, 30.0, 200.0], "events": ["bns_0000"]}
    expected = evaluate(reference_of(catalog), catalog, **request).per_event
    assert expected.min() < -100  # far under what float32 holds
    found = evaluate(backend_of(catalog, dtype), catalog, **request).per_event
    np.testing.assert_allclose(found, expected, rtol=2e-5)


@pytest.mark.parametrize("kind", ["dark", "spinning"])
@IN_FLOAT32
def test_the_self_check_passes_with_both_teams_on_the_one_stream(varied, driver, kind):
    with driver.recording() as launches:
        check_against_reference(backend_of(varied[kind]), "cuda", Share.whole(varied[kind]))
    assert {launch.threads for launch in launches} == {team.threads for team in TEAMS}
    assert driver.streams == {STREAM}


@pytest.mark.parametrize("mass", ["FullPop-4.0", "MultiPeak"])
@IN_FLOAT32
def test_points_all_over_the_priors_stay_within_the_arrays(varied, mass):
    catalog = varied["dark"]
    analysis = Analysis.of(catalog.header, mass, "Madau", "Xi0_n", Options())
    low, high = np.array([parameter.prior for parameter in analysis.space.parameters.values()]).T
    points = np.random.default_rng(0).uniform(low, high, (2000, len(low)))
    points = points[analysis.space.faults(points) == ""][:24]
    assert len(points) == 24
    assert not np.isnan(backend_of(catalog).sums(analysis, points, variance=True).events).any()


@pytest.mark.parametrize("dtype", DTYPES)
def test_bits_do_not_depend_on_the_batch_the_thread_or_streaming(varied, dtype):
    catalog, H0 = varied["dark"], [60.0, 70.0, 80.0]
    resident = backend_of(catalog, dtype)
    streamed = backend_of(catalog, dtype, TOO_SMALL_FOR_ALL)
    assert streamed.streamed_bytes > resident.streamed_bytes == 0

    def values(backend, H0):
        found = evaluate(backend, catalog, H0=H0)
        return np.c_[found.per_event, found.log_alpha, found.variance]

    whole = values(resident, H0)
    np.testing.assert_array_equal(values(streamed, H0[::-1]), whole[::-1])
    with ThreadPoolExecutor(1) as other:
        np.testing.assert_array_equal(other.submit(values, resident, H0[1:2]).result(), whole[1:2])


@pytest.mark.parametrize("threads", [team.threads for team in TEAMS])
@IN_FLOAT32
def test_a_deleted_barrier_is_caught(varied, driver, monkeypatch, threads):
    catalog = varied["dark"]
    with driver.recording() as launches:
        evaluate(backend_of(catalog), catalog)
    launch = next(launch for launch in launches if launch.threads == threads)
    steps = zip(launch.kernel.program.steps, launch.counts, strict=True)
    barriers = [step.line for step, count in steps if count and re.match("bar", step.opcode)]
    lines = launch.kernel.ptx.splitlines()
    with pytest.raises(KernelFault, match="a race in shared memory"):
        for line in barriers:  # some are needed only with other options
            damaged = "\n".join(lines[: line - 1] + lines[line:])
            monkeypatch.setitem(driver.ptx, launch.kernel.name, damaged)
            evaluate(backend_of(catalog), catalog)
