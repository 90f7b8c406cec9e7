"""Each way in which the kernels integrate a pixel, against the reference backend."""

import h5py
import numpy as np
import pytest

from sirenserve.engine import Engine, Options
from tests.catalogs import FAST_BACKENDS, REFERENCE, event_list, make_catalog, typical

pytestmark = pytest.mark.parametrize("backend", FAST_BACKENDS)
FEW = {"injections": slice(4000), "max_samples": 100}


@pytest.fixture(scope="module")
def bright(tmp_path_factory):
    """One event with a narrow, a usual and a wide counterpart."""
    entry = event_list([], bright=["bns_0000"])["bns_0000"]
    z = entry["counterpart_redshift"][0]
    entries = {
        f"width_{width}": entry | {"counterpart_redshift": [z, width * z]}
        for width in (1e-4, 0.03, 0.5)
    }
    return make_catalog(tmp_path_factory.mktemp("bright"), entries, spectral=True, **FEW)


def on_grid(folder, z, roughness, event):
    with h5py.File(REFERENCE / "los.h5") as source, h5py.File(folder / "los.h5", "w") as los:
        los.attrs["opts"], los["z_array"] = source.attrs["opts"], z
        for name in ("empty_catalogue", "combined_pixels"):
            los[name] = np.interp(z, source["z_array"], source[name])
        los["0"] = los["empty_catalogue"][()] * roughness
        for pixel in range(1, 12 * 16**2):
            los[str(pixel)] = los["0"]
    return make_catalog(folder, event_list([event]), los=folder / "los.h5", **FEW)


@pytest.fixture(scope="module")
def irregular(tmp_path_factory):
    """A rough prior from z = 0, on steps that differ by four orders of magnitude."""
    folder, random = tmp_path_factory.mktemp("irregular"), np.random.default_rng(1)
    z = np.r_[0, np.cumsum(10 ** random.uniform(-6, -1.7, 900))]
    return on_grid(folder, z, random.lognormal(size=len(z)), "bbh_0000")


def assert_events_agree(engine, reference, options, H0):
    analysis = engine.analysis("FullPop-4.0", "Madau", "GR", Options(**options))
    points = typical(analysis, H0=H0)
    found, expected = (e.evaluate(analysis, points, diagnostics=True) for e in (engine, reference))
    assert np.isfinite(expected.per_event).all()
    np.testing.assert_allclose(found.per_event, expected.per_event, rtol=0, atol=1e-3)
    np.testing.assert_allclose(found.event_variance, expected.event_variance, rtol=0.01)


@pytest.mark.parametrize("options", [{}, {"bandwidth_scale": 10}, {"kde_points": 256}], ids=str)
def test_a_counterpart_passes_through_the_samples(bright, engine_of, backend, options):
    engines = engine_of(bright, backend), engine_of(bright, "reference", "float64")
    assert_events_agree(*engines, options, np.linspace(50, 110, 9))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth_scale": 0.1},
        {"kde_points": 17},
        {"kde_points": 4096},
        {"bandwidth": "biweight", "max_samples": 17},
    ],
    ids=str,
)
def test_an_irregular_grid(irregular, engine_of, backend, options):
    engines = engine_of(irregular, backend), engine_of(irregular, "reference", "float64")
    assert_events_agree(*engines, options, [30.0, 70.0, 150.0])


def test_a_comb_reaches_a_counterpart_far_from_the_samples(bright, engine_of, backend):
    engines = engine_of(bright, backend), engine_of(bright, "reference", "float64")
    analysis = engines[0].analysis("FullPop-4.0", "Madau", "GR", Options(kde_points=256))
    found, expected = (e.evaluate(analysis, typical(analysis, H0=[31.0, 34.0])) for e in engines)
    assert -600 < expected.per_event.min() < -100
    np.testing.assert_allclose(found.per_event, expected.per_event, rtol=1e-4, atol=1e-3)


def test_a_narrow_kde_between_the_nodes_of_a_coarse_grid(tmp_path, engine_of, backend):
    coarse = on_grid(tmp_path, np.linspace(0, 3, 60), 1.0, "bns_0001")
    engines = engine_of(coarse, backend), engine_of(coarse, "reference", "float64")
    assert_events_agree(*engines, {"bandwidth_scale": 0.1}, np.linspace(100, 107, 15))


def test_more_bins_than_the_scratch_space_holds(irregular, backend, monkeypatch):
    monkeypatch.setattr("sirenserve.engine.cpu.backend._BINS", 100)
    engines = Engine(irregular, backend), Engine(irregular, "reference", "float64")
    assert_events_agree(*engines, {"bandwidth_scale": 0.2}, [50.0, 90.0])
