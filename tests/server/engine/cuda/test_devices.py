"""A batch on the meta device, where mixing in a host tensor or reading a value raises."""

import pytest
import torch

from sirenserve.engine import Analysis, Options
from sirenserve.engine.contract.backend import FIELDS, Share
from sirenserve.engine.cuda.backend import CudaBackend
from tests.catalogs import typical
from tests.stand_in_gpu import StandInDevice, install


@pytest.mark.parametrize("streams", [False, True])
def test_only_parameters_and_streamed_rows_go_up_and_nothing_waits(tiny, monkeypatch, streams):
    device, share = install(StandInDevice("meta"), monkeypatch.setattr), Share.whole(tiny["dark"])
    backend = CudaBackend(share, "float32", 1000 if streams else 2**29)  # no room for a graph
    assert (backend.resident_bytes == 0, backend.streamed_bytes > 0) == (streams, streams)
    analysis = Analysis.of(share.catalog.header, "MultiPeak", "Madau", "GR", Options())
    settings, wanted = backend._tabulator.settings(Options(), False), share.wanted_groups(analysis)
    points, uploaded = typical(analysis, H0=[60, 70, 80]), []
    device.faults["upload"] = lambda tensor: uploaded.append(tensor.nbytes)
    result = backend.launch(analysis, points, settings, wanted, stream=0)
    assert result.device == torch.device("meta")
    assert result.shape == (3, 2 + len(wanted) * FIELDS)
    assert sum(uploaded) == 128 * points[0].nbytes + len(wanted) + backend.streamed_bytes
