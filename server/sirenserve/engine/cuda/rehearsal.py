"""Finds what a CUDA graph cannot hold, before a capture that fails leaves torch in disorder."""

import weakref
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

aten = torch.ops.aten

_READING = {torch.Tag.data_dependent_output, torch.Tag.dynamic_output_shape}
_COPIES = aten._to_copy, aten.copy_
_INDEXING = aten.index, aten.index_put, aten.index_put_


class Uncapturable(Exception):
    pass


class Rehearsal(TorchDispatchMode):
    """Within this, an operation raises if it waits for the device or copies from the host."""

    def __init__(self, device: torch.device) -> None:
        super().__init__()
        self._device = device
        self._seen: list[weakref.ref[Tensor]] = []

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # or torch imports its compiler, which takes seconds

    def constants(self) -> list[Tensor]:
        """The tensors that were read and still live. A graph knows only their addresses."""
        alive = (tensor for seen in self._seen if (tensor := seen()) is not None)
        return list({id(tensor): tensor for tensor in alive}.values())

    def __torch_dispatch__(
        self, function: Any, types: Any, args: tuple = (), kwargs: dict | None = None
    ) -> Any:
        kwargs = kwargs or {}
        if function.has_kernel_for_dispatch_key(torch.DispatchKey.CompositeImplicitAutograd):
            with self:  # its parts have the tags
                return function._op_dk(torch.DispatchKey.CompositeImplicitAutograd, *args, **kwargs)
        inputs = [leaf for leaf in tree_leaves([args, kwargs]) if isinstance(leaf, Tensor)]
        self._seen += map(weakref.ref, inputs)
        here = [tensor for tensor in inputs if tensor.device.type == self._device.type]
        if here and _waits(function, args):
            raise Uncapturable(f"{function.overloadpacket} reads a value back from the GPU")
        result = function(*args, **kwargs)
        outputs = [leaf for leaf in tree_leaves(result) if isinstance(leaf, Tensor)]
        if self._crosses(function, inputs + outputs):
            raise Uncapturable(f"{function.overloadpacket} copies between the host and the GPU")
        return result

    def _crosses(self, function: Any, tensors: list[Tensor]) -> bool:
        if function.overloadpacket is aten.lift_fresh:  # torch.tensor, which has copied unseen
            made = tensors[0]
            return made.is_cuda or (made.ndim > 0 and made.device.type == self._device.type)
        copies = function.overloadpacket in _COPIES  # to others, a lone number is an argument
        return len({tensor.device.type for tensor in tensors if copies or tensor.ndim}) > 1


def _waits(function: Any, args: tuple) -> bool:
    if function.overloadpacket in _INDEXING:
        return any(index is not None and index.dtype == torch.bool for index in args[1])
    return function.overloadpacket is aten._linalg_check_errors or bool(_READING & {*function.tags})
