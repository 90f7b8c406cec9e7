"""Replays torch's many small launches as one CUDA graph, where that gives the same bits."""

import logging
import time
from collections.abc import Callable, Hashable, Sequence

from torch import Tensor

from sirenserve.engine.cuda.device import Device
from sirenserve.engine.cuda.failures import is_out_of_memory, summary
from sirenserve.engine.cuda.rehearsal import Rehearsal, Uncapturable

logger = logging.getLogger(__name__)

Function = Callable[[Tensor], Sequence[Tensor]]

IDLE_SECONDS = 10.0  # until a graph gives way: capturing for each batch costs more than no graph


class Graph:
    """A function at one shape of input. Each call overwrites the results of the last."""

    def __init__(self, device: Device, function: Function, example: Tensor) -> None:
        self._function, self._input = function, example.clone()
        self._outputs: list[Tensor] = []
        self.last_used = time.monotonic()
        function(self._input)  # fills caches and loads kernels, as a capture must not
        with Rehearsal(device.torch) as rehearsal:
            function(self._input)
        self._constants = rehearsal.constants()

    def capture(self, device: Device) -> None:
        function, static, outputs = self._function, self._input, self._outputs

        def work() -> None:
            outputs[:] = function(static)

        self._replay = device.capture(work)

    def check(self, other: Tensor) -> None:
        """On an input other than the captured one, which shows values that were frozen."""
        for found, expected in zip(self(other), self._function(other), strict=True):
            if not ((found == expected) | (found.isnan() & expected.isnan())).all():
                raise Uncapturable("a replay gives other numbers")

    def __call__(self, given: Tensor) -> Sequence[Tensor]:
        self.last_used = time.monotonic()
        self._input.copy_(given)
        self._replay()
        return self._outputs


class Graphs:
    """Those of one device, by their owner and a key. Use it only in a turn."""

    def __init__(self, device: Device) -> None:
        self._device, self._works = device, True
        self._graphs: dict[tuple[object, Hashable], Graph] = {}
        self._refused: set[tuple[object, Hashable]] = set()

    def find(self, owner: object, key: Hashable) -> Graph | None:
        return self._graphs.get((owner, key))

    def admits(self, owner: object, key: Hashable, most: int) -> bool:
        """Whether to capture this. An idle graph goes to keep their number within `most`."""
        if not self._works or (owner, key) in self._refused:
            return False
        if len(self._graphs) >= most > 0:
            oldest = min(self._graphs, key=lambda each: self._graphs[each].last_used)
            if time.monotonic() >= self._graphs[oldest].last_used + IDLE_SECONDS:
                del self._graphs[oldest]
                self._device.release()
        return len(self._graphs) < most

    def add(
        self, owner: object, key: Hashable, name: str, function: Function, inputs: Sequence[Tensor]
    ) -> Graph | None:
        """Capture at the first of two inputs and check at the second. Or warn, and give None."""
        try:
            graph = Graph(self._device, function, inputs[0])
            self._capture(graph)
            graph.check(inputs[1])
        except Exception as error:
            if is_out_of_memory(error):
                raise
            self._device.wait()  # raises if the device itself has failed
            self._refused.add((owner, key))
            logger.warning(
                "The tables of %s are built without a CUDA graph, which is slower: %s",
                name if self._works else f"{name}, and of all models from now on,",
                error if isinstance(error, Uncapturable) else summary(error),
            )
            return None
        self._graphs[owner, key] = graph
        return graph

    def forget(self, owner: object) -> None:
        self._graphs = {key: graph for key, graph in self._graphs.items() if key[0] is not owner}
        self._refused = {key for key in self._refused if key[0] is not owner}

    def clear(self) -> None:
        self._graphs = {}

    def _capture(self, graph: Graph) -> None:
        try:
            graph.capture(self._device)
        except Exception as error:
            self._works = is_out_of_memory(error)  # torch cannot be trusted with another
            raise
