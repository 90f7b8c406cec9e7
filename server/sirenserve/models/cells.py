"""A grid in ln m that fits a shape: equal cells between each two of its edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

_EVEN_SHARE = 1 / 3  # of the cells, shared equally so that narrow segments are resolved too


@dataclass(frozen=True)
class Cells:
    """Segment s runs from `edges[s]` to `edges[s + 1]` and starts at cell `firsts[s]`."""

    edges: Tensor  # (points, segments + 1) ln m, rising; a segment may be empty
    firsts: Tensor  # (points, segments + 1)
    centres: Tensor  # (points, cells) ln m
    widths: Tensor  # (points, cells)


def cells_between(masses: Sequence[Tensor], count: int, dtype: torch.dtype) -> Cells:
    """Lay `count` cells between the masses, whose logarithms are first rounded to `dtype`."""
    edges = torch.log(torch.cat(list(masses), dim=-1).clamp_min(1e-9)).to(dtype).double()
    edges = edges.sort(dim=-1).values
    spans = edges.diff(dim=-1)
    filled, covered = (spans > 0).cumsum(dim=-1).double(), spans.cumsum(dim=-1)
    share = _EVEN_SHARE * filled / filled[:, -1:] + (1 - _EVEN_SHARE) * covered / covered[:, -1:]
    lasts = torch.round(count * share.nan_to_num(1.0))
    firsts = torch.nn.functional.pad(lasts, (1, 0))

    # A cell's segment is the number of segments that end at or before it.
    marks = torch.zeros(len(edges), count + 1, dtype=torch.int64, device=edges.device)
    marks.scatter_add_(-1, lasts.long(), torch.ones_like(lasts, dtype=torch.int64))
    segment = marks[:, :-1].cumsum(dim=-1)
    steps = spans / firsts.diff(dim=-1).clamp_min(1)
    origins = edges[:, :-1] - (firsts[:, :-1] - 0.5) * steps
    widths = steps.gather(-1, segment)
    number = torch.arange(count, dtype=torch.float64, device=edges.device)
    return Cells(edges, firsts, origins.gather(-1, segment) + number * widths, widths)
