"""The processor that numba compiles for, and the families whose kernels it can run too."""

import numba
from numba.core.codegen import get_host_cpu_features

_V2 = {"cx16", "popcnt", "sahf", "sse", "sse2", "sse3", "sse4.1", "sse4.2", "ssse3"}
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"}
FAMILIES = {"x86-64-v4": _V4, "x86-64-v3": _V3}  # LLVM's names for them, the fastest first


def features() -> set[str]:
    """This processor's, unless NUMBA_CPU_FEATURES lists others."""
    listed = numba.config.CPU_FEATURES
    listed = get_host_cpu_features() if listed is None else listed
    return {feature[1:] for feature in listed.split(",") if feature.startswith("+")}


def own_family() -> str | None:
    """The fastest one whose every feature is here."""
    return next((name for name, needed in FAMILIES.items() if needed <= features()), None)


def environment_of(family: str) -> dict[str, str]:
    """What makes numba compile for a family."""
    listed = ",".join(f"+{feature}" for feature in sorted(FAMILIES[family]))
    return {"NUMBA_CPU_NAME": family, "NUMBA_CPU_FEATURES": listed}


def stand_ins() -> list[tuple[str, str]]:
    """The name and features of each other target whose kernels are safe here, and no slower."""
    family = own_family()
    return [(family, environment_of(family)["NUMBA_CPU_FEATURES"])] if family else []
