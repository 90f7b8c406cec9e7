"""Batches of points: from users' mappings to checked arrays, and on to the models' tensors."""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from sirenclient.common.constraints import satisfied
from sirenclient.common.errors import InputError
from sirenclient.common.names import suggestion
from sirenserve.models.parameters import Parameter
from sirenserve.models.registry import Model, Values, ordering_in

_MOST_HINTS = 20


class Space:
    """The parameters of some models together. A batch of points is an array (points, names)."""

    def __init__(self, models: Iterable[Model]) -> None:
        self.parameters: dict[str, Parameter] = {}
        self.constraints: tuple[str, ...] = ()
        for model in models:
            self.parameters |= model.parameters
            self.constraints += model.constraints
        self.names = tuple(self.parameters)
        self._low, self._high = np.array([p.domain for p in self.parameters.values()]).T
        self._least, self._greatest = np.nan_to_num([self._low, self._high])  # finite

    def points(self, given: Mapping[str, ArrayLike]) -> NDArray[np.float64]:
        """Stack named scalars and lists into a batch, with defaults for what is left out."""
        defaults = {n: p.default for n, p in self.parameters.items() if p.default is not None}
        unknown = [name for name in given if name not in self.parameters]
        missing = [name for name in self.names if name not in given and name not in defaults]
        for fault, names in (("Unknown", unknown), ("Missing", missing)):
            if names:
                absent = [name for name in self.names if name not in given]
                hints = "".join(suggestion(name, absent) for name in unknown[:_MOST_HINTS])
                raise InputError(
                    f"{fault} parameters: {', '.join(names)}.{hints} "
                    f"The chosen models take: {', '.join(self.names)}."
                )
        columns = {n: _column(n, given[n] if n in given else defaults[n]) for n in self.names}
        lengths = {name: len(column) for name, column in columns.items() if column.ndim}
        sizes = set(lengths.values()) - {1} or {1}
        if len(sizes) > 1:
            listing = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise InputError(f"Give each parameter one value, or one for every point: {listing}.")
        points = np.empty((sizes.pop(), len(columns)))
        for index, column in enumerate(columns.values()):
            points[:, index] = column
        return points

    def typical(self, count: int = 1) -> NDArray[np.float64]:
        """A batch of `count` points, all at the parameters' typical values."""
        return np.tile([float(p.typical) for p in self.parameters.values()], (count, 1))

    def faults(self, points: NDArray[np.float64]) -> NDArray[np.object_]:
        """For each point, why it is outside the domain, or "" if it is inside."""
        reasons = np.full(len(points), "", dtype=object)
        column = dict(zip(self.names, points.T, strict=True))
        inside = (points >= self._least) & (points <= self._greatest)
        if inside.all() and satisfied(self.constraints, column).all():
            return reasons
        for constraint in self.constraints:
            reasons[~satisfied([constraint], column)] = _demand(constraint)
        outside = ~inside
        for index in np.flatnonzero(outside.any(axis=0)):
            limits = f"[{self._low[index]:g}, {self._high[index]:g}]"
            reasons[outside[:, index]] = f"{self.names[index]} must be finite and in {limits}"
        return reasons

    def values(self, points: Tensor) -> Values:
        """The batch as the models take it: one contiguous column for each name."""
        return dict(zip(self.names, points.T.contiguous().unsqueeze(-1), strict=True))


def _demand(constraint: str) -> str:
    if (ordering := ordering_in(constraint)) is None:
        return f"the model needs {constraint}"
    low, sign, high = ordering
    return f"{low} must {'be below' if sign == '<' else 'not exceed'} {high}"


def _column(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        if (column := np.asarray(values, dtype=np.float64)).ndim <= 1:
            return column
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"Parameter {name} must be a number or a flat list of numbers.")
