"""Builds a batch's tables on the GPU."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from torch import Tensor

from sirenclient.common.arrays import Floats
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.contract.errors import BackendError
from sirenserve.engine.contract.options import Options
from sirenserve.engine.cuda.device import Device
from sirenserve.engine.cuda.failures import is_out_of_memory, summary
from sirenserve.engine.cuda.graphs import Function, Graphs
from sirenserve.engine.kernels.layout import Tables
from sirenserve.engine.tables.tabulation import Tabulator
from sirenserve.models.points import Space
from sirenserve.models.registry import MODELS, Kind

# Tables are always built for this many points. The order of torch's sums on a GPU depends on a
# tensor's shape, and a point's bits must not depend on its batch.
TABLE_POINTS = 128
TABLE_BYTES = 500_000  # for each point, with what torch needs while building them

_PLAIN: dict[Kind, str] = {"mass": "MultiPeak", "rate": "None", "gravity": "GR", "spin": "None"}


class DeviceTables:
    """Use it only in a turn."""

    def __init__(self, tabulator: Tabulator, device: Device, graphs: Graphs) -> None:
        self._tabulator, self._device, self._graphs = tabulator, device, graphs

    @torch.inference_mode()
    def build(self, analysis: Analysis, points: Floats, most_graphs: int) -> tuple[Tables, Tensor]:
        """The tables and each point's health, which the next call may overwrite."""
        function = self._function(analysis, most_graphs)
        filled = np.pad(points, ((0, -len(points) % TABLE_POINTS), (0, 0)), mode="edge")
        first, *others = self._upload(filled).split(TABLE_POINTS)
        built = function(first)
        if others:
            built = [part.repeat(1 + len(others), 1) for part in built]
        for number, chunk in enumerate(others, 1):
            for whole, part in zip(built, function(chunk), strict=True):
                whole[number * TABLE_POINTS :][:TABLE_POINTS] = part
        *tables, health = (whole[: len(points)] for whole in built)
        return Tables(*tables), health

    def try_plugins(self) -> None:
        """They were tried on the CPU as they loaded, where a tensor of the host's does no harm."""
        added = (model for kind in _PLAIN for model in MODELS[kind].values() if not model.built_in)
        for model in added:
            mass, rate, gravity, spin = (_PLAIN | {model.kind: model.name}).values()
            analysis = Analysis(mass, rate, gravity, Options(), (), spin)
            try:
                self._eager(analysis, self._upload(analysis.space.typical(TABLE_POINTS)))
                self._device.wait()
            except Exception as error:
                if is_out_of_memory(error):
                    raise
                raise BackendError(
                    f"The plugin's {model.kind} model {model.name!r} fails on the GPU "
                    f"({summary(error)}). Use only torch on its arguments, and put each constant "
                    "tensor on their device, as in table.to(x.device)."
                ) from error

    def _function(self, analysis: Analysis, most_graphs: int) -> Function:
        models, eager = analysis.all_models, partial(self._eager, analysis)
        graph = self._graphs.find(self, models)  # the tables depend on no option or event
        if graph is None and self._graphs.admits(self, models, most_graphs):
            trials = analysis.space.typical(TABLE_POINTS), _scattered(analysis.space)
            name = "/".join((analysis.mass, analysis.rate, analysis.gravity, analysis.spin))
            graph = self._graphs.add(self, models, name, eager, [*map(self._upload, trials)])
        return graph or eager

    def _eager(self, analysis: Analysis, points: Tensor) -> Sequence[Tensor]:
        tables, health = self._tabulator.tables(analysis, points)
        return *(table.contiguous() for table in tables), health.double()

    def _upload(self, points: Floats) -> Tensor:
        return self._device.upload(torch.from_numpy(points))


def _scattered(space: Space) -> Floats:
    """Valid points, from the typical one out to the edges of the default priors."""
    typical, random = space.typical(TABLE_POINTS), np.random.default_rng(0)
    low, high = np.array([parameter.prior for parameter in space.parameters.values()]).T
    reach = np.geomspace(1e-3, 1, TABLE_POINTS)[:, None]
    points = typical + reach * (low + (high - low) * random.random(typical.shape) - typical)
    return np.where((space.faults(points) == "")[:, None], points, typical)
