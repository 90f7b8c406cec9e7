"""Whether CUDA works here."""

from importlib.metadata import version
from importlib.util import find_spec

import torch

from sirenserve.engine.cuda.cards import present_card


def why_unavailable() -> str | None:
    """What keeps the cuda backend from running, with the remedy for the card here; or None."""
    try:
        obstacle = _torch_obstacle() or _numba_obstacle()
    except Exception as error:  # a broken installation raises errors of many kinds
        obstacle = f"CUDA's libraries do not load ({type(error).__name__}: {error})"
    if obstacle and (card := present_card()):
        return f"{obstacle}. This machine's {card} {card.remedy}"
    return obstacle


def _torch_obstacle() -> str | None:
    if (toolkit := torch.version.cuda) is None:
        return f"torch {torch.__version__} was built without CUDA"
    if not torch.cuda.is_available():
        return f"torch finds no GPU for CUDA {toolkit}; check the driver and CUDA_VISIBLE_DEVICES"
    major, minor = torch.cuda.get_device_capability()
    built = [int(arch.partition("_")[2].rstrip("af")) for arch in torch.cuda.get_arch_list()]
    if 10 * major + minor < min(built, default=0):
        return f"torch's build for CUDA {toolkit} has no code for this GPU"
    if find_spec("numba_cuda") is None:
        return None
    if (bindings := version("cuda-bindings")).partition(".")[0] != toolkit.partition(".")[0]:
        return f"torch was built for CUDA {toolkit}, but cuda-bindings is {bindings}"
    return None


def _numba_obstacle() -> str | None:
    if find_spec("numba_cuda") is None:
        return "numba-cuda is missing"
    from numba import cuda

    return None if cuda.is_available() else "numba finds no driver or no NVVM library"
