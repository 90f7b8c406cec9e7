"""The torch code on the meta device, where mixing in a host tensor or reading a value raises."""

from contextlib import nullcontext

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

from sirenserve.engine import Analysis, Options
from sirenserve.engine.contract.backend import FIELDS, Share
from sirenserve.engine.cuda.backend import CudaBackend
from sirenserve.engine.cuda.device import SimulatedDevice
from sirenserve.engine.cuda.kernels import Kernels
from sirenserve.models import describe_models
from tests.catalogs import MASS_MODELS, SPIN_MODELS, typical

NAMES = {kind: [model["name"] for model in models] for kind, models in describe_models().items()}
MODELS = [(mass, "Madau", "GR") for mass in MASS_MODELS] + [
    ("BNS", rate, gravity) for rate in NAMES["rate"] for gravity in NAMES["gravity"]
]


class MetaDevice(SimulatedDevice):
    def __init__(self):
        self.torch = torch.device("meta")

    def view(self, tensor):
        assert tensor.is_meta
        assert tensor.is_contiguous()
        assert tensor.numel() > 0
        return tensor


class Traffic(TorchDispatchMode):
    """Counts the bytes that go up, and refuses any other operation on both devices."""

    uploaded = 0

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        result = function(*args, **kwargs or {})
        tensors = [leaf for leaf in tree_leaves([args, kwargs, result]) if torch.is_tensor(leaf)]
        if len({tensor.device for tensor in tensors if tensor.ndim}) > 1:
            assert function in (torch.ops.aten._to_copy.default, torch.ops.aten.to.device)
            self.uploaded += result.nbytes
        return result


class Launches(list):
    def __getitem__(self, configuration):
        return lambda *arguments: self.append(configuration)


def launch(catalog, models, budget=None, watch=None, spin="None"):
    share = Share.whole(catalog)
    backend = CudaBackend(share, "float32", budget, MetaDevice())
    backend._launcher._kernels = Kernels(Launches(), Launches())
    analysis = Analysis.of(catalog.header, *models, Options(), spin)
    settings = backend._tabulator.settings(analysis.options, False)
    wanted = share.wanted_groups(analysis)
    points = typical(analysis, H0=[60, 70, 80])
    backend.launch(analysis, points, settings, wanted, stream=0)  # fills the caches
    with watch or nullcontext():
        result = backend.launch(analysis, points, settings, wanted, stream=0)
    assert result.is_meta
    assert result.shape == (3, 2 + len(wanted) * FIELDS)
    return backend, points


@pytest.mark.parametrize("models", MODELS, ids="/".join)
def test_only_parameters_go_up_and_nothing_waits_for_the_device(tiny, models):
    traffic = Traffic()
    backend, points = launch(tiny["dark"], models, watch=traffic)
    assert traffic.uploaded == 128 * points[0].nbytes + 4  # and a byte for each group
    assert len(backend._launcher._kernels.spans) + len(backend._launcher._kernels.groups) <= 2 * 3


@pytest.mark.parametrize("spin", SPIN_MODELS)
def test_spin_tables_are_built_on_the_device(tiny_with_spins, spin):
    traffic = Traffic()
    _, points = launch(tiny_with_spins, MODELS[0], watch=traffic, spin=spin)
    assert traffic.uploaded == 128 * points[0].nbytes + 3


def test_a_streamed_catalogue_goes_up_once_for_each_batch(tiny):
    traffic = Traffic()
    backend, _ = launch(tiny["spectral"], MODELS[0], budget=1000, watch=traffic)
    assert backend.resident_bytes == 0
    assert 0 < traffic.uploaded - backend.streamed_bytes < 20_000
