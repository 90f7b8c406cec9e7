"""A replay of torch's calls gives torch's own bits."""

import numpy as np
import pytest
import torch

from sirenserve.engine import Analysis, Options
from sirenserve.engine.cpu.replay.recording import Recording
from sirenserve.engine.cpu.replay.tables import HostTables, record
from sirenserve.engine.tables.tabulation import Tabulator
from sirenserve.models import register
from sirenserve.models.registry import MODELS
from tests.server.engine.test_prior_box import points_of

CPU = torch.device("cpu")
FAMILIES = [
    ("MultiPeak", "Madau", "GR", "chi_eff"),
    ("FullPop-4.0", "PowerLaw", "cM", "None"),
    ("BBH-powerlaw-spline-5", "None", "pchip_dgw_demw_ratio", "None"),
    ("NSBH-broken-powerlaw", "Madau", "extra_dimension", "None"),
    ("BNS", "Madau", "Xi0_n", "None"),
    ("BPL2P", "Madau", "GR", "Transition"),
    ("BBH-powerlaw", "Madau", "GR", "Beta"),
]


@pytest.mark.parametrize("models", FAMILIES, ids="/".join)
def test_replayed_tables_are_those_of_a_batch(spinning, models):
    *others, spin = models
    analysis = Analysis.of(spinning.header, *others, Options(), spin)
    tabulator = Tabulator(spinning.header, "float32", CPU)
    points, rng = points_of(analysis, 40, seed=1), np.random.default_rng(0)
    changed = rng.random(points.shape) < 0.5 / points.shape[1]
    points[changed] = rng.choice([1e300, -1e300, 1e5, -300, 1e-300, 0], changed.sum())
    points = points[analysis.space.faults(points) == ""]
    assert len(points) > 10

    recording = record(tabulator, analysis)
    tables, health = tabulator.tables(analysis, torch.from_numpy(points))
    replayed = zip(*(recording(point[None]) for point in points), strict=True)
    for rows, expected in zip(replayed, [*tables, health], strict=True):
        np.testing.assert_array_equal(np.concatenate(rows), expected.numpy())


def test_a_plugin_that_looks_at_its_values_is_not_replayed(spinning, monkeypatch):
    monkeypatch.setitem(MODELS, "rate", dict(MODELS["rate"]))

    @register("rate", "branching")
    def branching(z, gamma):
        return (1 + z) * (2 if gamma.numpy().max() > 5 else 1)

    analysis = Analysis.of(spinning.header, "BNS", "branching", "GR", Options())
    tables, points = (
        HostTables(Tabulator(spinning.header, "float64", CPU)),
        analysis.space.typical(),
    )
    low = tables(analysis, points)[0].psi
    points[0, analysis.parameters.index("gamma")] = 6
    np.testing.assert_array_equal(tables(analysis, points)[0].psi, 2 * low)


def test_constants_that_are_written_to_and_mixed_types_are_replayed():
    def function(x):
        total = torch.arange(3.0, dtype=torch.float64)
        total += x[0]
        whole = x.long()
        return total, whole / 3, whole * 0.1, x.float() * x, torch.add(x, x, alpha=0.3), x.flip(-1)

    recording = Recording(function, np.ones((1, 3)))
    for values in np.random.default_rng(0).normal(0, 10, (2, 1, 3)):
        for found, expected in zip(recording(values), function(torch.tensor(values)), strict=True):
            np.testing.assert_array_equal(found, expected.numpy(), strict=True)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_each_loop_has_torchs_bits_at_awkward_values(dtype):
    def function(x):
        a, b = x[:1], x[1:]
        cells = (a > 0).cumsum(-1) % a.shape[-1]
        return (
            *(a + b, a - b, a * b, a / b, 0.1 - a, a * 0.1, a / 0.3, -a, a.abs(), 1 / a, a**2),
            *(a == b, a != b, a < b, a <= 0.1, a > b, (a >= b) & (b > 0), (a > 0) * b),
            *(a.maximum(b), a.minimum(b), a.clamp(-0.1, 1), a.clamp(max=0.1), a.clamp(min=b)),
            *(a.where(a > b, 0.1), a.float(), a.cumsum(-1), a.gather(-1, cells)),
            *(a.scatter_add(-1, cells, b), torch.stack([a, b], -1), torch.stack([x, x], 1)),
        )

    values = [0.1, -1 / 3, 7, 0, 3e38, -1e-30, np.inf, -np.inf, np.nan]
    pairs = np.array(np.meshgrid(values, values), dtype).reshape(2, -1)
    replayed = Recording(function, np.ones_like(pairs))(pairs)
    for found, expected in zip(replayed, function(torch.tensor(pairs)), strict=True):
        np.testing.assert_array_equal(found, expected.numpy(), strict=True)


def test_a_function_that_branches_on_a_value_is_refused():
    with pytest.raises(TypeError, match="hands a value to Python"):
        Recording(lambda x: [x if x.sum() > 0 else -x], np.ones((1, 3)))
