"""The parts that mass models are made of: functions of one mass that know their own edges."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

_TINY = 1e-150  # its square, which a gradient divides by, is still a float64
_TOE = 0.2  # the first part of a step, where ln S curves most, gets table cells of its own
_NARROW = 0.02  # a peak with σ / μ under this gets table cells of its own


@dataclass(frozen=True)
class Shape:
    """A function of mass for a batch of points. Shapes add and multiply.

    Args:
        at: From source-frame masses in solar masses, (1 or points, n), to values (points, n).
        edges: The masses, each (points, 1), at which it jumps, bends or changes its scale. It is
            smooth between them, and a mass model is zero outside them.
    """

    at: Callable[[Tensor], Tensor]
    edges: tuple[Tensor, ...] = ()

    def __add__(self, other: "Shape") -> "Shape":
        return Shape(lambda m: self.at(m) + other.at(m), _union(self.edges, other.edges))

    def __mul__(self, other: "Shape | Tensor") -> "Shape":
        if isinstance(other, Shape):
            return Shape(lambda m: self.at(m) * other.at(m), _union(self.edges, other.edges))
        return Shape(lambda m: self.at(m) * other, self.edges)

    def between(self, low: Tensor, high: Tensor) -> "Shape":
        """Set limits.

        Args:
            low: The lowest mass, in solar masses: (points, 1).
            high: The highest.

        Returns:
            This shape on [low, high], and zero outside.
        """
        return Shape(
            lambda m: torch.where((m >= low) & (m <= high), self.at(m), 0.0),
            _union(self.edges, (low, high)),
        )


def power_law(slope: Tensor, low: Tensor, high: Tensor) -> Shape:
    """A power law.

    Args:
        slope: The exponent: (points, 1), as are the others.
        low: The lowest mass, in solar masses.
        high: The highest.

    Returns:
        m^slope on [low, high], normalised.
    """
    scale = reciprocal(power_integral(slope, low, high))
    return Shape(lambda m: scale * power(m / low, slope)).between(low, high)


def broken_power_law(
    first: Tensor, second: Tensor, low: Tensor, knee: Tensor, high: Tensor
) -> Shape:
    """A power law with two slopes.

    Args:
        first: The exponent below the knee: (points, 1), as are the others.
        second: The exponent above it.
        low: The lowest mass, in solar masses.
        knee: The mass at which the slope changes.
        high: The highest mass.

    Returns:
        m^first up to the knee and m^second beyond, continuous and normalised on [low, high].
    """
    knee = knee.clamp(low, high)
    below = power(low / knee, first) * power_integral(first, low, knee)
    scale = reciprocal(below + power_integral(second, knee, high))
    shape = Shape(lambda m: scale * power(m / knee, torch.where(m < knee, first, second)), (knee,))
    return shape.between(low, high)


def with_peaks(
    base: Shape, share: Tensor, peaks: Sequence[tuple[Tensor, Tensor, Tensor]], low: Tensor
) -> Shape:
    """Add normal peaks, each normalised between `low` and five widths above the last one.

    Args:
        base: A normalised shape.
        share: What all the peaks take of it: (points, 1), as are the others.
        peaks: For each, its weight among the peaks, and its mean and width in solar masses.
        low: The lowest mass, in solar masses.

    Returns:
        (1 − share) base + share Σ weight × Normal(m; mean, width).
    """
    _, mean, width = peaks[-1]
    high = torch.maximum(mean + 5 * width, low)
    first, *others = (peak(share * w, mean, width, low, high) for w, mean, width in peaks)
    return base * (1 - share) + sum(others, first).between(low, high)


def rise(start: Tensor, width: Tensor) -> Shape:
    """A smooth step from 0 to 1. With no width it is 1 everywhere.

    Args:
        start: Where it leaves 0, in solar masses: (points, 1).
        width: How much later it reaches 1.

    Returns:
        S(m − start; width), where S(x; δ) = 1 / (1 + exp(δ/x + δ/(x − δ))) for x from 0 to δ.
    """
    return _step(start, width, 1)


def fall(end: Tensor, width: Tensor) -> Shape:
    """The mirror image of `rise`.

    Args:
        end: Where it reaches 0, in solar masses: (points, 1).
        width: How much earlier it leaves 1.

    Returns:
        S(end − m; width).
    """
    return _step(end, width, -1)


def notch(depth: Tensor, left: Shape, right: Shape) -> Shape:
    """1 − depth × left × right."""
    window = left * right
    return Shape(lambda m: 1 - depth * window.at(m), window.edges)


def smooth_step(u: Tensor) -> Tensor:
    """S(u; 1) = 1 / (1 + exp(1/u + 1/(u − 1))) between 0 and 1."""
    inside = u.clamp(1 / 600, 1 - 1 / 600)  # beyond these the step is 0 or 1 to 260 digits
    return (u > 1 / 600) / (1 + torch.exp(inside.reciprocal() + (inside - 1).reciprocal()))


def power(base: Tensor, exponent: Tensor) -> Tensor:
    """base^exponent. Unlike `torch.pow`, its bits do not depend on the place in a batch."""
    return torch.exp(exponent * torch.log(base))


def power_integral(slope: Tensor, low: Tensor, high: Tensor) -> Tensor:
    """∫ (m / low)^slope dm from low to high, also where the slope is −1."""
    order = slope + 1
    order = torch.where(order.abs() < 1e-8, order + 2e-8, order)
    return low / order * torch.expm1(order * torch.log(high / low))


def reciprocal(norm: Tensor) -> Tensor:
    """1 / norm, or 0 where there is nothing to normalise."""
    return (norm > _TINY) / norm.clamp_min(_TINY)


def peak(weight: Tensor, mean: Tensor, width: Tensor, low: Tensor, high: Tensor) -> Shape:
    """A normal distribution that has the area `weight` on [low, high], but is not cut there."""
    unit = 1 / (math.sqrt(2) * width)
    area = torch.erfc((low - mean) * unit) - torch.erfc((high - mean) * unit)
    scale = weight * unit * (2 / math.sqrt(math.pi)) * reciprocal(area)
    narrow = width < _NARROW * mean
    edges = (torch.where(narrow, mean + k * width, low).clamp(low, high) for k in (-5, 5))
    curvature = -unit * unit
    return Shape(lambda m: scale * torch.exp(curvature * (m - mean) ** 2), tuple(edges))


def _step(foot: Tensor, width: Tensor, direction: int) -> Shape:
    unit = direction * reciprocal(width)
    whole = (width <= _TINY).to(width.dtype)
    toe, shoulder = ((foot + direction * k * width).clamp_min(1e-3) for k in (_TOE, 1))
    return Shape(lambda m: smooth_step((m - foot) * unit + whole), (foot, toe, shoulder))


def _union(edges: tuple[Tensor, ...], more: tuple[Tensor, ...]) -> tuple[Tensor, ...]:
    return tuple({id(edge): edge for edge in edges + more}.values())
