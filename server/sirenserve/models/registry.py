"""The models that requests can name. A model is a function whose arguments are its parameters."""

import inspect
import logging
import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Literal, TypeVar

from torch import Tensor

from sirenclient.common.constraints import satisfied
from sirenclient.common.errors import InputError
from sirenclient.common.names import suggestion
from sirenserve.models.parameters import ORDERINGS, PARAMETERS, Parameter
from sirenserve.models.sources import digest_of

logger = logging.getLogger(__name__)

Kind = Literal["cosmology", "gravity", "rate", "mass", "spin"]
Values = Mapping[str, Tensor]  # each parameter as a column, (points, 1)
Function = TypeVar("Function", bound=Callable[..., Any])

# The leading arguments that are not parameters: z for a rate; z and the cosmology for gravity.
_INPUTS: dict[Kind, int] = {"cosmology": 0, "gravity": 2, "rate": 1, "mass": 0, "spin": 0}
_ORDERING = re.compile(r"([A-Za-z_]\w*) *(<=?) *([A-Za-z_]\w*)")
# Built in after the first release, whose plugins were free to take these names and may keep them.
_YIELDING = "BPL2P", "BBH-powerlaw-spline-*", "pchip_dgw_demw_ratio"


@dataclass(frozen=True, eq=False)
class Model:
    """A registered function. Calling it picks its parameters out of a batch's `Values`."""

    kind: Kind
    name: str
    description: str
    function: Callable[..., Any]
    parameters: Mapping[str, Parameter]
    aliases: tuple[str, ...] = ()
    built_in: bool = field(default=True, repr=False)
    own_constraints: tuple[str, ...] = ()

    def __call__(self, values: Values, *inputs: Any) -> Any:
        return self.function(*inputs, **{name: values[name] for name in self.parameters})

    @cached_property
    def constraints(self) -> tuple[str, ...]:
        """What its parameters must meet together, as `satisfied` reads it."""
        shared = (o for o in ORDERINGS if o[0] in self.parameters and o[2] in self.parameters)
        return (*map(" ".join, shared), *self.own_constraints)

    @cached_property
    def code(self) -> str:
        """What stands for its formula: a built-in model's name, or a hash of a plugin's source."""
        return self.name if self.built_in else f"{self.name} {digest_of(self.function)}"

    def describe(self) -> dict[str, Any]:
        """Its entry in `describe_models`."""
        orderings = filter(None, map(ordering_in, self.constraints))
        return {
            "name": self.name,
            "aliases": list(self.aliases),
            "description": self.description,
            "ordered": [[low, high] for low, _, high in orderings],
            "constraints": list(self.constraints),
            "parameters": [_describe(*item) for item in self.parameters.items()],
        }


MODELS: dict[Kind, dict[str, Model]] = {kind: {} for kind in _INPUTS}


def find(kind: Kind, name: str) -> Model:
    """Look up a model.

    Args:
        kind: "cosmology", "gravity", "rate", "mass" or "spin".
        name: Its name, or an alias.

    Returns:
        The model.

    Raises:
        InputError: If there is none. The message lists those that there are.
    """
    if name in MODELS[kind]:
        return MODELS[kind][name]
    for model in MODELS[kind].values():
        if name in model.aliases:
            return model
    valid = [known for model in MODELS[kind].values() for known in (model.name, *model.aliases)]
    raise InputError(
        f"There is no {kind} model {name!r}.{suggestion(name, valid)} "
        f"Choose from: {', '.join(valid)}."
    )


def ordering_in(constraint: str) -> tuple[str, ...] | None:
    """(low, "<" or "<=", high), if the constraint only orders two parameters."""
    return found.groups() if (found := _ORDERING.fullmatch(constraint)) else None


def add(model: Model) -> None:
    """Register a model under a name that is free, or that a built-in model yields."""
    kind, name = model.kind, model.name
    for known in MODELS[kind].values():
        if name not in (known.name, *known.aliases):
            continue
        if not (known.built_in and any(fnmatchcase(name, pattern) for pattern in _YIELDING)):
            raise InputError(f"A {kind} model {name!r} exists already. Rename the new one.")
        logger.warning(
            "A plugin's %s model %s takes the place of the built-in one. Rename it to have both",
            kind,
            name,
        )
    MODELS[kind][name] = model


def known_parameters(names: Iterable[str]) -> dict[str, Parameter]:
    return {name: PARAMETERS[name] for name in names}


def register(
    kind: Kind, name: str, /, *constraints: str, **new: Parameter
) -> Callable[[Function], Function]:
    """Decorate a function to make it a model.

    The function's arguments are the model's parameters, each a float64 tensor (points, 1). A rate
    takes z before them, and a gravity model z and the cosmology. The first paragraph of its
    docstring is the model's description.

    Args:
        kind: "mass", "rate", "gravity" or "spin".
        name: What requests call it.
        *constraints: What the parameters must meet together, such as "lam_0 + lam_1 <= 1". Other
            points are rejected, and samplers leave them out of the prior.
        **new: A description of each parameter that no built-in model has.

    Returns:
        The decorator, which leaves the function as it is.
    """
    if kind not in MODELS:
        raise InputError(
            f"Model {name!r}: the kind is {kind!r}, but must be mass, rate, gravity or spin."
        )

    def decorate(function: Function) -> Function:
        names = list(inspect.signature(function).parameters)[_INPUTS[kind] :]
        known = PARAMETERS | new
        if unknown := [argument for argument in names if argument not in known]:
            raise InputError(
                f"Model {name!r} has the undescribed parameters {', '.join(unknown)}. "
                f"Pass each to register(), as in {unknown[0]}=Parameter(...)."
            )
        description = " ".join((inspect.getdoc(function) or name).split("\n\n")[0].split())
        built_in = function.__module__.startswith(f"{__package__}.")
        parameters = {argument: known[argument] for argument in names}
        typical = {argument: parameter.typical for argument, parameter in parameters.items()}
        if not satisfied(constraints, typical):
            raise InputError(f"Model {name!r} has typical values that break its constraints.")
        add(Model(kind, name, description, function, parameters, (), built_in, constraints))
        return function

    return decorate


def describe_models() -> dict[str, list[dict[str, Any]]]:
    """Describe every model in plain types.

    Returns:
        For each kind, a list of records with a `name`, `aliases`, a `description`, its
        `constraints` as text, the pairs among them that are `ordered` as [low, high], and
        `parameters`: a record of each one's name and its `Parameter`'s fields.
    """
    return {kind: [m.describe() for m in models.values()] for kind, models in MODELS.items()}


def _describe(name: str, parameter: Parameter) -> dict[str, Any]:
    return {
        "name": name,
        "description": parameter.description,
        "label": parameter.label or name,
        "domain": [float(end) if math.isfinite(end) else None for end in parameter.domain],
        "prior": [float(end) for end in parameter.prior],
        "default": parameter.default,
        "typical": float(parameter.typical),
        "unit": parameter.unit,
        "normal": None if parameter.normal is None else [float(x) for x in parameter.normal],
    }
