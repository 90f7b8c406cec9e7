"""A function's torch calls, noted once and repeated on fixed arrays: a CPU's CUDA graph.

On one point, torch spends far longer on preparing a call than on its arithmetic. A replay makes
no tensors, takes no views, and skips whatever does not depend on the input.
"""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from sirenserve.engine.cpu.replay.steps import Call, steps_of


class Recording:
    """The function must make the same calls for any input, and read no tensor from Python."""

    def __init__(self, function: Callable[[Tensor], Sequence[Tensor]], example: NDArray) -> None:
        given = torch.tensor(example)
        with torch.inference_mode(False), _Recorder() as recorder:  # so calls come in basic parts
            results = function(given)
        calls = _reusing_memory(_varying(recorder.calls, given), kept=results)
        self._steps = list(steps_of(calls))
        self._given, self._results = given.numpy(), [result.numpy() for result in results]
        self._in_use = threading.Lock()

    def __call__(self, values: NDArray) -> list[NDArray]:
        """The function's results for an input of the example's shape."""
        with self._in_use, torch.inference_mode():
            self._given[...] = values
            for step in self._steps:
                step()
            return [result.copy() for result in self._results]


class _Recorder(TorchDispatchMode):
    """Notes the calls that write memory. A view follows its base by itself."""

    def __init__(self) -> None:
        super().__init__()
        self.calls: list[Call] = []

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # or the first call imports torch's compiler, which takes seconds

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        if not _addresses(result):
            raise TypeError(f"{func} hands a value to Python")
        call = Call(func, args, kwargs or {}, result if isinstance(result, tuple) else (result,))
        if call.in_place or _addresses(result) - _addresses(args):
            self.calls.append(call)
        return result


def _varying(calls: list[Call], given: Tensor) -> list[Call]:
    """Without those whose results are constants, which stay in memory from the recording."""
    changing = _addresses([given, [call.results for call in calls if call.in_place]])
    needed = []
    for call in calls:
        if changing & _addresses(call):
            changing |= _addresses(call.results)
            needed.append(call)
    return needed


def _reusing_memory(calls: list[Call], kept: Sequence[Tensor]) -> Iterator[Call]:
    """The same calls, writing over results that are spent, so as to stay in the cache."""
    last_use = {address: call for call in calls for address in _addresses(call)}
    fixed, homes = _addresses(kept), dict[int, Any]()
    spare = defaultdict[int, list[Any]](list)

    def moved(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return tuple(map(moved, value))
        if not isinstance(value, Tensor) or (home := homes.get(_address(value))) is None:
            return value
        return value.new_empty(0).set_(home, value.storage_offset(), value.shape, value.stride())

    for call in calls:
        for own in (result.untyped_storage() for result in call.results if not call.in_place):
            if own.data_ptr() not in fixed:
                homes[own.data_ptr()] = (spare[own.nbytes()] or [own]).pop()
        keywords = {name: moved(value) for name, value in call.keywords.items()}
        yield Call(call.operator, moved(call.arguments), keywords, moved(call.results))
        for address in _addresses(call):
            if last_use[address] is call and address in homes:
                spare[homes[address].nbytes()].append(homes[address])


def _address(tensor: Tensor) -> int:
    return tensor.untyped_storage().data_ptr()


def _addresses(value: Any) -> set[int]:
    """Of the memory behind the tensors in a nest of lists, tuples and dictionaries."""
    if isinstance(value, Tensor):
        return {_address(value)}
    if isinstance(value, dict):
        value = list(value.values())
    return set().union(*map(_addresses, value)) if isinstance(value, list | tuple) else set()
