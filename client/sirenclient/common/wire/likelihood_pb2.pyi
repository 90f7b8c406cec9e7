from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Status(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATUS_UNSPECIFIED: _ClassVar[Status]
    STATUS_OK: _ClassVar[Status]
    STATUS_OUTSIDE_DOMAIN: _ClassVar[Status]
    STATUS_TOO_FEW_INJECTIONS: _ClassVar[Status]
    STATUS_ZERO_LIKELIHOOD: _ClassVar[Status]
    STATUS_HIGH_VARIANCE: _ClassVar[Status]
STATUS_UNSPECIFIED: Status
STATUS_OK: Status
STATUS_OUTSIDE_DOMAIN: Status
STATUS_TOO_FEW_INJECTIONS: Status
STATUS_ZERO_LIKELIHOOD: Status
STATUS_HIGH_VARIANCE: Status

class Column(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, values: _Optional[_Iterable[float]] = ...) -> None: ...

class ListCatalogsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListCatalogsResponse(_message.Message):
    __slots__ = ("catalogs", "server_version", "limits")
    CATALOGS_FIELD_NUMBER: _ClassVar[int]
    SERVER_VERSION_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    catalogs: _containers.RepeatedCompositeFieldContainer[Catalog]
    server_version: str
    limits: Limits
    def __init__(self, catalogs: _Optional[_Iterable[_Union[Catalog, _Mapping]]] = ..., server_version: _Optional[str] = ..., limits: _Optional[_Union[Limits, _Mapping]] = ...) -> None: ...

class Catalog(_message.Message):
    __slots__ = ("name", "fingerprint", "events", "spectral", "injections", "backend", "dtype", "resident_bytes", "observing_time", "spin_models", "coverage", "streamed_bytes")
    class CoverageEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Interval
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Interval, _Mapping]] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    SPECTRAL_FIELD_NUMBER: _ClassVar[int]
    INJECTIONS_FIELD_NUMBER: _ClassVar[int]
    BACKEND_FIELD_NUMBER: _ClassVar[int]
    DTYPE_FIELD_NUMBER: _ClassVar[int]
    RESIDENT_BYTES_FIELD_NUMBER: _ClassVar[int]
    OBSERVING_TIME_FIELD_NUMBER: _ClassVar[int]
    SPIN_MODELS_FIELD_NUMBER: _ClassVar[int]
    COVERAGE_FIELD_NUMBER: _ClassVar[int]
    STREAMED_BYTES_FIELD_NUMBER: _ClassVar[int]
    name: str
    fingerprint: str
    events: _containers.RepeatedScalarFieldContainer[str]
    spectral: bool
    injections: int
    backend: str
    dtype: str
    resident_bytes: int
    observing_time: float
    spin_models: _containers.RepeatedScalarFieldContainer[str]
    coverage: _containers.MessageMap[str, Interval]
    streamed_bytes: int
    def __init__(self, name: _Optional[str] = ..., fingerprint: _Optional[str] = ..., events: _Optional[_Iterable[str]] = ..., spectral: bool = ..., injections: _Optional[int] = ..., backend: _Optional[str] = ..., dtype: _Optional[str] = ..., resident_bytes: _Optional[int] = ..., observing_time: _Optional[float] = ..., spin_models: _Optional[_Iterable[str]] = ..., coverage: _Optional[_Mapping[str, Interval]] = ..., streamed_bytes: _Optional[int] = ...) -> None: ...

class Limits(_message.Message):
    __slots__ = ("max_points", "max_body_bytes", "max_reply_values")
    MAX_POINTS_FIELD_NUMBER: _ClassVar[int]
    MAX_BODY_BYTES_FIELD_NUMBER: _ClassVar[int]
    MAX_REPLY_VALUES_FIELD_NUMBER: _ClassVar[int]
    max_points: int
    max_body_bytes: int
    max_reply_values: int
    def __init__(self, max_points: _Optional[int] = ..., max_body_bytes: _Optional[int] = ..., max_reply_values: _Optional[int] = ...) -> None: ...

class ListModelsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListModelsResponse(_message.Message):
    __slots__ = ("mass", "rate", "gravity", "cosmology", "spin")
    MASS_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    GRAVITY_FIELD_NUMBER: _ClassVar[int]
    COSMOLOGY_FIELD_NUMBER: _ClassVar[int]
    SPIN_FIELD_NUMBER: _ClassVar[int]
    mass: _containers.RepeatedCompositeFieldContainer[ModelDescription]
    rate: _containers.RepeatedCompositeFieldContainer[ModelDescription]
    gravity: _containers.RepeatedCompositeFieldContainer[ModelDescription]
    cosmology: _containers.RepeatedCompositeFieldContainer[ModelDescription]
    spin: _containers.RepeatedCompositeFieldContainer[ModelDescription]
    def __init__(self, mass: _Optional[_Iterable[_Union[ModelDescription, _Mapping]]] = ..., rate: _Optional[_Iterable[_Union[ModelDescription, _Mapping]]] = ..., gravity: _Optional[_Iterable[_Union[ModelDescription, _Mapping]]] = ..., cosmology: _Optional[_Iterable[_Union[ModelDescription, _Mapping]]] = ..., spin: _Optional[_Iterable[_Union[ModelDescription, _Mapping]]] = ...) -> None: ...

class ModelDescription(_message.Message):
    __slots__ = ("name", "aliases", "description", "ordered", "parameters", "constraints")
    NAME_FIELD_NUMBER: _ClassVar[int]
    ALIASES_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    ORDERED_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    aliases: _containers.RepeatedScalarFieldContainer[str]
    description: str
    ordered: _containers.RepeatedCompositeFieldContainer[Ordering]
    parameters: _containers.RepeatedCompositeFieldContainer[ParameterDescription]
    constraints: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., aliases: _Optional[_Iterable[str]] = ..., description: _Optional[str] = ..., ordered: _Optional[_Iterable[_Union[Ordering, _Mapping]]] = ..., parameters: _Optional[_Iterable[_Union[ParameterDescription, _Mapping]]] = ..., constraints: _Optional[_Iterable[str]] = ...) -> None: ...

class Ordering(_message.Message):
    __slots__ = ("low", "high")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    low: str
    high: str
    def __init__(self, low: _Optional[str] = ..., high: _Optional[str] = ...) -> None: ...

class ParameterDescription(_message.Message):
    __slots__ = ("name", "description", "label", "domain", "prior", "default_value", "typical", "unit", "normal")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    DOMAIN_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_VALUE_FIELD_NUMBER: _ClassVar[int]
    TYPICAL_FIELD_NUMBER: _ClassVar[int]
    UNIT_FIELD_NUMBER: _ClassVar[int]
    NORMAL_FIELD_NUMBER: _ClassVar[int]
    name: str
    description: str
    label: str
    domain: Interval
    prior: Interval
    default_value: float
    typical: float
    unit: str
    normal: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, name: _Optional[str] = ..., description: _Optional[str] = ..., label: _Optional[str] = ..., domain: _Optional[_Union[Interval, _Mapping]] = ..., prior: _Optional[_Union[Interval, _Mapping]] = ..., default_value: _Optional[float] = ..., typical: _Optional[float] = ..., unit: _Optional[str] = ..., normal: _Optional[_Iterable[float]] = ...) -> None: ...

class Interval(_message.Message):
    __slots__ = ("low", "high")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class Model(_message.Message):
    __slots__ = ("mass", "rate", "gravity", "spin")
    MASS_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    GRAVITY_FIELD_NUMBER: _ClassVar[int]
    SPIN_FIELD_NUMBER: _ClassVar[int]
    mass: str
    rate: str
    gravity: str
    spin: str
    def __init__(self, mass: _Optional[str] = ..., rate: _Optional[str] = ..., gravity: _Optional[str] = ..., spin: _Optional[str] = ...) -> None: ...

class Options(_message.Message):
    __slots__ = ("bandwidth", "bandwidth_scale", "min_neff", "kde_points", "estimator", "max_variance", "max_samples", "events")
    BANDWIDTH_FIELD_NUMBER: _ClassVar[int]
    BANDWIDTH_SCALE_FIELD_NUMBER: _ClassVar[int]
    MIN_NEFF_FIELD_NUMBER: _ClassVar[int]
    KDE_POINTS_FIELD_NUMBER: _ClassVar[int]
    ESTIMATOR_FIELD_NUMBER: _ClassVar[int]
    MAX_VARIANCE_FIELD_NUMBER: _ClassVar[int]
    MAX_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    bandwidth: str
    bandwidth_scale: float
    min_neff: float
    kde_points: int
    estimator: str
    max_variance: float
    max_samples: int
    events: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, bandwidth: _Optional[str] = ..., bandwidth_scale: _Optional[float] = ..., min_neff: _Optional[float] = ..., kde_points: _Optional[int] = ..., estimator: _Optional[str] = ..., max_variance: _Optional[float] = ..., max_samples: _Optional[int] = ..., events: _Optional[_Iterable[str]] = ...) -> None: ...

class DescribeAnalysisRequest(_message.Message):
    __slots__ = ("catalog", "fingerprint", "model", "options", "code")
    CATALOG_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    catalog: str
    fingerprint: str
    model: Model
    options: Options
    code: str
    def __init__(self, catalog: _Optional[str] = ..., fingerprint: _Optional[str] = ..., model: _Optional[_Union[Model, _Mapping]] = ..., options: _Optional[_Union[Options, _Mapping]] = ..., code: _Optional[str] = ...) -> None: ...

class DescribeAnalysisResponse(_message.Message):
    __slots__ = ("model", "options", "parameters", "events", "code", "informs_masses")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    INFORMS_MASSES_FIELD_NUMBER: _ClassVar[int]
    model: Model
    options: Options
    parameters: _containers.RepeatedScalarFieldContainer[str]
    events: _containers.RepeatedScalarFieldContainer[str]
    code: str
    informs_masses: bool
    def __init__(self, model: _Optional[_Union[Model, _Mapping]] = ..., options: _Optional[_Union[Options, _Mapping]] = ..., parameters: _Optional[_Iterable[str]] = ..., events: _Optional[_Iterable[str]] = ..., code: _Optional[str] = ..., informs_masses: bool = ...) -> None: ...

class EvaluateRequest(_message.Message):
    __slots__ = ("catalog", "fingerprint", "model", "options", "parameters", "per_event", "diagnostics", "gradient", "volume_time", "code")
    class ParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Column
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Column, _Mapping]] = ...) -> None: ...
    CATALOG_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    PER_EVENT_FIELD_NUMBER: _ClassVar[int]
    DIAGNOSTICS_FIELD_NUMBER: _ClassVar[int]
    GRADIENT_FIELD_NUMBER: _ClassVar[int]
    VOLUME_TIME_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    catalog: str
    fingerprint: str
    model: Model
    options: Options
    parameters: _containers.MessageMap[str, Column]
    per_event: bool
    diagnostics: bool
    gradient: bool
    volume_time: bool
    code: str
    def __init__(self, catalog: _Optional[str] = ..., fingerprint: _Optional[str] = ..., model: _Optional[_Union[Model, _Mapping]] = ..., options: _Optional[_Union[Options, _Mapping]] = ..., parameters: _Optional[_Mapping[str, Column]] = ..., per_event: bool = ..., diagnostics: bool = ..., gradient: bool = ..., volume_time: bool = ..., code: _Optional[str] = ...) -> None: ...

class Table(_message.Message):
    __slots__ = ("columns", "values")
    COLUMNS_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    columns: _containers.RepeatedScalarFieldContainer[str]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, columns: _Optional[_Iterable[str]] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class EvaluateResponse(_message.Message):
    __slots__ = ("log_likelihood", "status", "reason", "injection_neff", "per_event", "log_alpha", "variance", "selection_variance", "event_variance", "event_neff", "pixels_cut", "gradient", "volume_time")
    LOG_LIKELIHOOD_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    INJECTION_NEFF_FIELD_NUMBER: _ClassVar[int]
    PER_EVENT_FIELD_NUMBER: _ClassVar[int]
    LOG_ALPHA_FIELD_NUMBER: _ClassVar[int]
    VARIANCE_FIELD_NUMBER: _ClassVar[int]
    SELECTION_VARIANCE_FIELD_NUMBER: _ClassVar[int]
    EVENT_VARIANCE_FIELD_NUMBER: _ClassVar[int]
    EVENT_NEFF_FIELD_NUMBER: _ClassVar[int]
    PIXELS_CUT_FIELD_NUMBER: _ClassVar[int]
    GRADIENT_FIELD_NUMBER: _ClassVar[int]
    VOLUME_TIME_FIELD_NUMBER: _ClassVar[int]
    log_likelihood: _containers.RepeatedScalarFieldContainer[float]
    status: _containers.RepeatedScalarFieldContainer[Status]
    reason: _containers.RepeatedScalarFieldContainer[str]
    injection_neff: _containers.RepeatedScalarFieldContainer[float]
    per_event: Table
    log_alpha: Column
    variance: Column
    selection_variance: Column
    event_variance: Table
    event_neff: Table
    pixels_cut: Table
    gradient: Table
    volume_time: Column
    def __init__(self, log_likelihood: _Optional[_Iterable[float]] = ..., status: _Optional[_Iterable[_Union[Status, str]]] = ..., reason: _Optional[_Iterable[str]] = ..., injection_neff: _Optional[_Iterable[float]] = ..., per_event: _Optional[_Union[Table, _Mapping]] = ..., log_alpha: _Optional[_Union[Column, _Mapping]] = ..., variance: _Optional[_Union[Column, _Mapping]] = ..., selection_variance: _Optional[_Union[Column, _Mapping]] = ..., event_variance: _Optional[_Union[Table, _Mapping]] = ..., event_neff: _Optional[_Union[Table, _Mapping]] = ..., pixels_cut: _Optional[_Union[Table, _Mapping]] = ..., gradient: _Optional[_Union[Table, _Mapping]] = ..., volume_time: _Optional[_Union[Column, _Mapping]] = ...) -> None: ...

class PopulationRequest(_message.Message):
    __slots__ = ("mass", "rate", "parameters", "masses", "redshifts", "spin", "spins")
    class ParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Column
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Column, _Mapping]] = ...) -> None: ...
    MASS_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    MASSES_FIELD_NUMBER: _ClassVar[int]
    REDSHIFTS_FIELD_NUMBER: _ClassVar[int]
    SPIN_FIELD_NUMBER: _ClassVar[int]
    SPINS_FIELD_NUMBER: _ClassVar[int]
    mass: str
    rate: str
    parameters: _containers.MessageMap[str, Column]
    masses: _containers.RepeatedScalarFieldContainer[float]
    redshifts: _containers.RepeatedScalarFieldContainer[float]
    spin: str
    spins: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, mass: _Optional[str] = ..., rate: _Optional[str] = ..., parameters: _Optional[_Mapping[str, Column]] = ..., masses: _Optional[_Iterable[float]] = ..., redshifts: _Optional[_Iterable[float]] = ..., spin: _Optional[str] = ..., spins: _Optional[_Iterable[float]] = ...) -> None: ...

class PopulationResponse(_message.Message):
    __slots__ = ("points", "primary", "secondary", "rate", "spin")
    class SpinEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Column
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Column, _Mapping]] = ...) -> None: ...
    POINTS_FIELD_NUMBER: _ClassVar[int]
    PRIMARY_FIELD_NUMBER: _ClassVar[int]
    SECONDARY_FIELD_NUMBER: _ClassVar[int]
    RATE_FIELD_NUMBER: _ClassVar[int]
    SPIN_FIELD_NUMBER: _ClassVar[int]
    points: int
    primary: _containers.RepeatedScalarFieldContainer[float]
    secondary: _containers.RepeatedScalarFieldContainer[float]
    rate: _containers.RepeatedScalarFieldContainer[float]
    spin: _containers.MessageMap[str, Column]
    def __init__(self, points: _Optional[int] = ..., primary: _Optional[_Iterable[float]] = ..., secondary: _Optional[_Iterable[float]] = ..., rate: _Optional[_Iterable[float]] = ..., spin: _Optional[_Mapping[str, Column]] = ...) -> None: ...

class DrawsRequest(_message.Message):
    __slots__ = ("catalog", "fingerprint", "model", "options", "parameters", "code", "seed", "injections")
    class ParametersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Column
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Column, _Mapping]] = ...) -> None: ...
    CATALOG_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    PARAMETERS_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    INJECTIONS_FIELD_NUMBER: _ClassVar[int]
    catalog: str
    fingerprint: str
    model: Model
    options: Options
    parameters: _containers.MessageMap[str, Column]
    code: str
    seed: int
    injections: int
    def __init__(self, catalog: _Optional[str] = ..., fingerprint: _Optional[str] = ..., model: _Optional[_Union[Model, _Mapping]] = ..., options: _Optional[_Union[Options, _Mapping]] = ..., parameters: _Optional[_Mapping[str, Column]] = ..., code: _Optional[str] = ..., seed: _Optional[int] = ..., injections: _Optional[int] = ...) -> None: ...

class DrawsResponse(_message.Message):
    __slots__ = ("events", "observed", "predicted")
    class ObservedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Column
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Column, _Mapping]] = ...) -> None: ...
    class PredictedEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Column
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Column, _Mapping]] = ...) -> None: ...
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    OBSERVED_FIELD_NUMBER: _ClassVar[int]
    PREDICTED_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedScalarFieldContainer[str]
    observed: _containers.MessageMap[str, Column]
    predicted: _containers.MessageMap[str, Column]
    def __init__(self, events: _Optional[_Iterable[str]] = ..., observed: _Optional[_Mapping[str, Column]] = ..., predicted: _Optional[_Mapping[str, Column]] = ...) -> None: ...
