"""The tables as a graph, on a device whose graphs repeat recorded operations."""

import numpy as np
import pytest
import torch
from torch.overrides import TorchFunctionMode

from sirenserve.engine import Analysis, Options
from sirenserve.engine.contract.backend import Share
from sirenserve.engine.cuda import backend, graphs
from sirenserve.engine.cuda.rehearsal import Rehearsal, Uncapturable
from sirenserve.engine.tables.tabulation import Tabulator
from sirenserve.models import register
from sirenserve.models.registry import MODELS
from tests.catalogs import MASS_MODELS, typical
from tests.stand_in_gpu import StandInDevice, install

NO_GRAPH, TWO_GRAPHS = 2**29, 2**31  # budgets


class NoNumbersGoUp(TorchFunctionMode):
    """A rehearsal can tell these calls from harmless ones only on a real GPU."""

    def __torch_function__(self, function, types, args=(), kwargs=None):
        assert function not in (torch.tensor, torch.Tensor.new_tensor)
        assert function is not torch.as_tensor or torch.is_tensor(args[0])
        return function(*args, **kwargs or {})


@pytest.fixture
def device(monkeypatch):
    monkeypatch.setitem(MODELS, "rate", dict(MODELS["rate"]))
    return install(StandInDevice(), monkeypatch.setattr)


@pytest.fixture
def start(tiny, device):
    """Makes a backend, and returns it with the function that gives its sums."""

    def start(budget=None):
        made = backend.CudaBackend(Share.whole(tiny["dark"]), "float32", budget)

        def sums(rate="Madau", options=None, **changes):
            header = tiny["dark"].header
            analysis = Analysis.of(header, "BBH-powerlaw", rate, "GR", options or Options())
            return made.sums(analysis, typical(analysis, **changes), False).injections

        return made, sums

    return start


def test_replays_give_the_bits_of_eager_tables_in_any_batch(start, device, caplog):
    H0 = np.linspace(50, 90, 130)
    expected = start(NO_GRAPH)[1](H0=H0)
    assert len(np.unique(expected)) == len(H0)
    assert device.captures == 0
    _, sums = start()
    np.testing.assert_array_equal(sums(H0=H0), expected)
    replays = device.replays
    np.testing.assert_array_equal(sums(H0=H0[7], options=Options(min_neff=3)), expected[7:8])
    assert (device.captures, device.replays) == (1, replays + 1)
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("rate", "why", "captures"),
    [
        (lambda z, gamma: (1 + z) ** (gamma if (gamma > -99).all() else 0), "reads a value", 0),
        (lambda z, gamma: (1 + z) ** gamma * z.new_tensor([2.0]), "copies between", 0),
        (lambda z, gamma: (1 + z) ** gamma * gamma.numpy().max(), "gives other numbers", 1),
    ],
    ids=["branch", "constant", "frozen"],
)
def test_a_plugin_that_no_graph_can_hold_runs_without(start, device, caplog, rate, why, captures):
    register("rate", "Awkward")(rate)
    expected = start(NO_GRAPH)[1]("Awkward", gamma=[1.0, 2.0])
    _, sums = start()
    for _ in range(2):
        np.testing.assert_array_equal(sums("Awkward", gamma=[1.0, 2.0]), expected)
    assert device.captures == captures
    (warning,) = caplog.messages
    assert "BBH-powerlaw/Awkward/GR/None are built without a CUDA graph" in warning
    assert why in warning
    sums("Madau")
    assert device.captures == captures + 1


def test_a_capture_that_fails_is_the_last(start, device, caplog):
    expected = start(NO_GRAPH)[1]()
    device.faults["capture"] = lambda: RuntimeError("operation not permitted when capturing")
    _, sums = start()
    np.testing.assert_array_equal(sums(), expected)
    device.faults = {}
    sums("None")
    assert device.captures == 0
    (warning,) = caplog.messages
    assert "all models from now on" in warning


def test_graphs_give_way_when_memory_runs_out(start, device):
    _, sums = start()
    sums()
    device.faults["capture"] = torch.OutOfMemoryError
    assert np.isfinite(sums("None")).all()
    replays = device.replays
    sums()
    assert (device.captures, device.replays) == (1, replays)


def test_the_catalogues_share_a_bounded_number_of_graphs(start, device, monkeypatch):
    monkeypatch.setattr(graphs, "IDLE_SECONDS", np.inf)
    (_, first), (other, second) = start(TWO_GRAPHS), start(TWO_GRAPHS)
    for sums, rate in (first, "Madau"), (second, "Madau"), (first, "None"), (first, "Madau"):
        sums(rate)
    assert device.captures == 2  # the third had to do without, since both were busy
    monkeypatch.setattr(graphs, "IDLE_SECONDS", 0)
    first("None")  # in place of the one used longest ago
    first("Madau")
    assert device.captures == 3
    second("Madau")
    assert device.captures == 4
    monkeypatch.setattr(graphs, "IDLE_SECONDS", np.inf)
    other.close()
    first("None")
    assert device.captures == 5


@pytest.mark.parametrize(
    "step",
    [
        lambda x: x.sum().item(),
        lambda x: bool(x.any()),
        lambda x: x[x > 0],
        lambda x: torch.where(x > 0),
        lambda x: x.unique(),
        lambda x: torch.ones(3).to(x.device),
        lambda x: torch.ones(()).to(x.device),
        lambda x: x[torch.arange(2)],
    ],
)
def test_a_rehearsal_finds_what_a_capture_forbids(step):
    x = torch.ones(2, 3, device="meta")
    with torch.inference_mode(), Rehearsal(x.device), pytest.raises(Uncapturable):
        step(x)


@pytest.mark.parametrize("step", [lambda x: x[:, [0, 1]], lambda x: x.new_tensor([1.0])])
def test_a_rehearsal_finds_tensors_made_from_lists(step):
    x = torch.ones(2, 3)  # on the meta device, torch skips these copies
    with torch.inference_mode(), Rehearsal(x.device), pytest.raises(Uncapturable):
        step(x)


@pytest.mark.parametrize("kind", ["cpu", "meta"])
def test_every_built_in_model_can_be_captured(tiny, kind):
    device, plain = (
        torch.device(kind),
        {"mass": "BNS", "rate": "None", "gravity": "GR", "spin": "None"},
    )
    choices = [{"mass": name} for name in MASS_MODELS]
    choices += [{key: name} for key in ("rate", "gravity", "spin") for name in MODELS[key]]
    for number, choice in enumerate(choices):
        header = tiny["spectral" if number % 2 else "dark"].header
        mass, rate, gravity, spin = (plain | choice).values()
        analysis = Analysis(mass, rate, gravity, Options(), (), spin)
        tabulator = Tabulator(header, "float32", device)
        points = torch.tensor(analysis.space.typical(2)).to(device)
        tabulator.tables(analysis, points)
        with NoNumbersGoUp(), Rehearsal(device) as rehearsal:
            tabulator.tables(analysis, points)
        assert sum(tensor.nbytes for tensor in rehearsal.constants()) < 2**20


def test_a_rehearsal_keeps_the_constants_and_nothing_else():
    constant, x = torch.ones(3), torch.ones(2, 3)
    with Rehearsal(x.device) as rehearsal:
        (x * constant[None]).exp().sum()
    assert {*map(id, rehearsal.constants())} == {id(constant), id(x)}
