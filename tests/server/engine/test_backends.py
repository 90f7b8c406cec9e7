"""The fast backends against the reference backend, and against themselves."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import h5py
import numpy as np
import pytest

from sirenserve.engine import BackendError, Engine, Options
from sirenserve.engine.contract.backend import Share
from sirenserve.engine.cpu.backend import CpuBackend
from sirenserve.engine.cuda.cards import present_card
from sirenserve.engine.self_check import check_against_reference
from tests.catalogs import (
    FAST_BACKENDS,
    OPTIONS,
    REFERENCE,
    assert_agree,
    event_list,
    make_catalog,
    typical,
)

H0 = [45.0, 70.0, 110.0]


def evaluate(engine, mass="FullPop-4.0", gravity="GR", options=None, **changes):
    analysis = engine.analysis(mass, "Madau", gravity, Options(**options or {}))
    return engine.evaluate(analysis, typical(analysis, **{"H0": H0} | changes), diagnostics=True)


@pytest.mark.parametrize("options", [*OPTIONS, {"kde_points": 2}, {"kde_points": 1000}], ids=str)
@pytest.mark.parametrize("kind", ["dark", "spectral"])
@pytest.mark.parametrize("backend", FAST_BACKENDS)
def test_each_option_agrees_with_the_reference(mixed, engine_of, backend, kind, options):
    changes = {"H0": [60.0, 70.0, 85.0], "options": options}
    expected = evaluate(engine_of(mixed[kind], "reference", "float64"), **changes)
    assert np.isfinite(expected.per_event[1]).all()
    assert_agree(evaluate(engine_of(mixed[kind], backend), **changes), expected)


@pytest.mark.parametrize("backend", FAST_BACKENDS)
def test_a_bright_siren_far_from_its_counterpart_stays_finite(mixed, engine_of, backend):
    changes = {"H0": [25.0, 30.0, 200.0], "options": {"events": ["bns_0000"]}}
    expected = evaluate(engine_of(mixed["dark"], "reference", "float64"), **changes)
    assert -600 < expected.per_event.min() < -100  # far under what float32 holds
    found = evaluate(engine_of(mixed["dark"], backend), **changes)
    np.testing.assert_allclose(found.per_event, expected.per_event, rtol=2e-5)


@pytest.mark.parametrize("backend", FAST_BACKENDS)
def test_a_complete_catalogue_of_a_few_sharp_lines(tmp_path, backend):
    """With nothing between the galaxies, a pixel's value can rest on the KDE's tails."""
    with h5py.File(REFERENCE / "los.h5") as source, h5py.File(tmp_path / "los.h5", "w") as los:
        los.attrs["opts"] = source.attrs["opts"]
        for name in ("z_array", "empty_catalogue", "combined_pixels"):
            los[name] = source[name][()]
        lines = np.zeros_like(los["z_array"])
        lines[[60, 200]] = 1.0
        los["0"] = lines
        for pixel in range(1, 12 * 16**2):
            los[str(pixel)] = los["0"]
    entries = event_list(["bbh_0000", "bbh_0003", "bbh_0005"])
    catalog = make_catalog(tmp_path, entries, los=tmp_path / "los.h5")
    changes = {"H0": np.linspace(40, 120, 9)}
    expected = evaluate(Engine(catalog, "reference", "float64"), **changes).per_event
    found = evaluate(Engine(catalog, backend), **changes).per_event
    within_reach = expected > -65
    assert np.ptp(expected[within_reach]) > 15
    np.testing.assert_allclose(found[within_reach], expected[within_reach], rtol=0, atol=1e-3)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("backend", FAST_BACKENDS)
@pytest.mark.parametrize(
    ("mass", "gravity"),
    [
        ("FullPop-4.0", "cM"),
        ("MultiPeak", "extra_dimension"),
        ("NSBH-broken-powerlaw", "Xi0_n"),
        ("BBH-powerlaw-spline-9", "pchip_dgw_demw_ratio"),
    ],
)
def test_bits_do_not_depend_on_batch_order_threads_or_load(
    mixed, engine_of, backend, dtype, mass, gravity
):
    engine, threaded = (engine_of(mixed["dark"], backend, dtype, threads) for threads in (1, 3))
    analysis = engine.analysis(mass, "Madau", gravity)
    rng = np.random.default_rng(1)
    points = typical(analysis) * rng.uniform(0.8, 1.2, (75, len(analysis.parameters)))
    for column, name in enumerate(analysis.parameters):
        if name.startswith(("f", "rho", "dgw_demw_r_nodes")):
            points[:, column] = rng.integers(1, 11, 75) if "nodes" in name else rng.normal(size=75)

    def values(on, rows):
        found = on.evaluate(analysis, points[rows], diagnostics=True)
        return np.c_[found.log_likelihood, found.per_event, found.log_alpha, found.variance]

    whole = values(engine, slice(None))
    assert np.isfinite(whole[:, 1:-2]).any(axis=1).mean() > 0.9
    order = rng.permutation(len(points))
    np.testing.assert_array_equal(values(threaded, order), whole[order])
    with ThreadPoolExecutor(4) as clients:
        singly = list(clients.map(lambda row: values(threaded, [row])[0], range(0, 75, 3)))
    np.testing.assert_array_equal(singly, whole[::3])
    plain = engine.evaluate(analysis, points)
    np.testing.assert_array_equal(plain.per_event, whole[:, 1:-2])


def test_the_reference_bits_do_not_depend_on_threads(mixed, engine_of):
    one, two = (evaluate(engine_of(mixed["spectral"], "reference", "float32", n)) for n in (1, 2))
    np.testing.assert_array_equal(one.per_event, two.per_event)


def test_a_backend_with_wrong_numbers_is_refused(mixed):
    class SlightlyOff(CpuBackend):
        def sums(self, *arguments, **keywords):
            sums = super().sums(*arguments, **keywords)
            return replace(sums, events=sums.events * 1.002)

    share = Share.whole(mixed["dark"])
    check_against_reference(CpuBackend(share, "float32", 1), "cpu", share)
    with pytest.raises(BackendError, match=r"differs from the reference backend by 2\.0e-03"):
        check_against_reference(SlightlyOff(share, "float32", 1), "cpu", share)


@pytest.mark.skipif(not present_card(), reason="needs a machine with a GPU")
def test_a_gpu_that_is_present_is_used(mixed, engine_of):
    """Or every other test would pass on the CPU, and seem to vouch for the GPU."""
    engine = engine_of(mixed["spectral"])
    assert engine.backend == "cuda", engine.backend_note


@pytest.mark.skipif("cuda" in FAST_BACKENDS, reason="needs a machine without a GPU")
def test_without_a_gpu_auto_says_why_and_cuda_is_refused(mixed, engine_of):
    engine = engine_of(mixed["spectral"])
    assert engine.backend == "cpu"
    assert engine.backend_note.startswith("CUDA is not used: ")
    with pytest.raises(BackendError, match="--backend cpu"):
        Engine(mixed["spectral"], "cuda")
