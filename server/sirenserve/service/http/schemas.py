"""The JSON of the /v1 routes. Replies are described here for OpenAPI, and built elsewhere."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, WrapValidator

from sirenserve.engine import Options, Status
from sirenserve.service.http.bodies import Packed


def _unpack(values: Any, validate: Any) -> Any:
    return values.values if isinstance(values, Packed) else validate(values)


Numbers = Annotated[list[StrictFloat | None], Field(fail_fast=True), WrapValidator(_unpack)]
Parameters = Annotated[
    dict[str, StrictFloat | Numbers | None],
    Field(description="One value per point, or one for all. null is outside every domain."),
]
Count = Annotated[int, Field(ge=0, lt=2**32)]
Matrix = list[list[float]]
Logarithms = Annotated[list[float | None], Field(description="null stands for −inf.")]

EXAMPLE: dict[str, Any] = {
    "model": {"mass": "BBH-powerlaw", "rate": "PowerLaw"},
    "parameters": {
        "H0": [60, 70, 80],
        "alpha": 2.6,
        "beta": 1.1,
        "mminbh": 4.5,
        "mmaxbh": 90,
        "gamma": 2.7,
    },
}


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Model(Body):
    mass: str
    rate: str = "None"
    gravity: str = "GR"
    spin: str = "None"


class AnalysisRequest(Body):
    model: Model
    options: Options = Options()
    fingerprint: str | None = Field(
        default=None, description="Refuse, with 409, if the catalogue's content is not this."
    )
    code: str | None = Field(
        default=None, description="Refuse, with 409, if the hash of the models' code is not this."
    )


class EvaluateRequest(AnalysisRequest):
    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    parameters: Parameters
    per_event: StrictBool = False
    diagnostics: StrictBool = False
    gradient: StrictBool = False
    volume_time: StrictBool = False


class DrawsRequest(AnalysisRequest):
    parameters: Parameters
    seed: Count = 0
    injections: Count | None = Field(None, description="By default, as many as there are events.")


class PopulationRequest(Body):
    mass: str
    rate: str = "None"
    parameters: Parameters
    masses: Numbers = Field(description="In the source frame, in solar masses.")
    redshifts: Numbers
    spin: str = "None"
    spins: Numbers = Field(default_factory=list, description="From -1 to 1.")


class Problem(BaseModel):
    error: str
    detail: str


class Catalog(BaseModel):
    name: str
    fingerprint: str = Field(description="A hash of the content.")
    events: list[str]
    spectral: bool
    injections: int
    backend: str
    dtype: str
    resident_bytes: int
    streamed_bytes: int = Field(description="What does not fit on its GPU.")
    observing_time: float | None = Field(description="In years.")
    spin_models: list[str] = Field(description="Those that its data can serve.")
    coverage: dict[str, tuple[float, float]] = Field(description="Of the found injections.")


class Limits(BaseModel):
    max_points: int
    max_body_bytes: int
    max_reply_values: int


class Catalogs(BaseModel):
    catalogs: list[Catalog]
    server_version: str
    limits: Limits


class ParameterDescription(BaseModel):
    name: str
    description: str
    label: str = Field(description="LaTeX.")
    domain: tuple[float | None, float | None]
    prior: tuple[float, float]
    default: float | None = Field(description="null: the parameter is required.")
    typical: float
    unit: str
    normal: tuple[float, float] | None = Field(description="A normal prior's mean and width.")


class ModelDescription(BaseModel):
    name: str
    aliases: list[str]
    description: str
    ordered: list[tuple[str, str]] = Field(description="In each pair, the first ≤ the second.")
    constraints: list[str] = Field(description="All of them, as in `lam_0 + lam_1 <= 1`.")
    parameters: list[ParameterDescription]


class Models(BaseModel):
    mass: list[ModelDescription]
    rate: list[ModelDescription]
    gravity: list[ModelDescription]
    cosmology: list[ModelDescription]
    spin: list[ModelDescription]


class AnalysisReply(BaseModel):
    model: Model
    options: Options
    parameters: list[str]
    events: list[str]
    code: str = Field(description="A hash of the models' code.")
    informs_masses: bool = Field(description="false when every event is a sky map alone.")


class EvaluateReply(BaseModel):
    log_likelihood: Logarithms
    status: list[Status]
    reason: list[str] = Field(description="The event or parameter at fault, or empty.")
    injection_neff: list[float]
    per_event: dict[str, Logarithms] | None = None
    log_alpha: Logarithms | None = None
    variance: list[float] | None = None
    selection_variance: list[float] | None = None
    event_variance: dict[str, list[float]] | None = None
    event_neff: dict[str, list[float]] | None = None
    pixels_cut: dict[str, list[int]] | None = None
    gradient: dict[str, list[float]] | None = None
    volume_time: list[float] | None = Field(default=None, description="In Gpc³ yr.")


class DrawsReply(BaseModel):
    """Each quantity has a row for each point. null means that nothing had weight."""

    events: list[str]
    observed: dict[str, list[list[float | None]]]
    predicted: dict[str, list[list[float | None]]]


class PopulationReply(BaseModel):
    primary: Matrix
    secondary: Matrix
    rate: Matrix
    a_1: Matrix | None = None
    a_2: Matrix | None = None
    cos_tilt: Matrix | None = None
    chi_eff: Matrix | None = None


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem} for status in statuses}
