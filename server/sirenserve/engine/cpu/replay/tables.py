"""Tables as the cpu kernels take them. Those of a few points come from a recording."""

import logging

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from sirenclient.common.arrays import Floats
from sirenserve.engine.contract.analysis import Analysis
from sirenserve.engine.cpu.replay.recording import Recording
from sirenserve.engine.kernels.layout import Tables
from sirenserve.engine.tables.tabulation import Tabulator
from sirenserve.models.registry import Model

logger = logging.getLogger(__name__)

MOST_REPLAYED = 10  # points: for more, torch's cost per call is shared widely enough
_REMEMBERED = 32  # recordings, of about a megabyte each


class HostTables:
    """Gives what `Tabulator.tables` does, to the bit, as NumPy arrays."""

    def __init__(self, tabulator: Tabulator) -> None:
        self._tabulator = tabulator
        self._recordings = dict[tuple[Model, ...], Recording | None]()

    def __call__(self, analysis: Analysis, points: Floats) -> tuple[Tables, NDArray[np.bool_]]:
        if len(points) <= MOST_REPLAYED and (recording := self._recording(analysis)):
            rows = [recording(point[None]) for point in points]
            *arrays, health = map(np.concatenate, zip(*rows, strict=True)) if rows[1:] else rows[0]
            return Tables(*arrays), health
        tables, healthy = self._tabulator.tables(analysis, torch.from_numpy(points))
        return Tables(*(table.numpy() for table in tables)), healthy.numpy()

    def _recording(self, analysis: Analysis) -> Recording | None:
        models, known = analysis.all_models, self._recordings
        if models not in known:
            known = dict(list(known.items())[1 - _REMEMBERED :])  # a copy, as threads share it
            known[models] = record(self._tabulator, analysis)
            self._recordings = known
        return known[models]


def record(tabulator: Tabulator, analysis: Analysis) -> Recording | None:
    """None for a plugin, whose Python may look at the values, or if the replay is not faithful."""
    if not all(model.built_in for model in analysis.all_models):
        return None

    def tabulate(points: Tensor) -> list[Tensor]:
        tables, health = tabulator.build(analysis, points)
        return [*tables, health]

    example = analysis.space.typical()
    other = 0.97 * example + 0.01
    expected = tabulate(torch.from_numpy(other))  # first, so that cached constants are made
    try:
        recording = Recording(tabulate, example)
        for found, wanted in zip(recording(other), expected, strict=True):
            if not np.array_equal(found, wanted.numpy(), equal_nan=True):
                raise ArithmeticError("their replay gives other numbers")
    except Exception as error:  # another version of torch may split its calls in other ways
        logger.warning("Single points will be slower, as torch's calls cannot be kept: %s", error)
        return None
    return recording
