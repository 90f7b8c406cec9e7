"""The machine's GPU as its driver names it, whatever is installed, and what suits it."""

import os
import subprocess
from contextlib import suppress
from typing import NamedTuple

# For each extra, best first: the least compute capability and driver that it can use.
_NEEDS = {"cuda": (7.5, 580), "cuda12": (7.0, 525)}


class Card(NamedTuple):
    name: str
    driver: str
    capability: float | None = None  # an old driver does not tell

    def __str__(self) -> str:
        capability = f"compute capability {self.capability}, " if self.capability else ""
        return f"{self.name} ({capability}driver {self.driver})"

    @property
    def remedy(self) -> str:
        """How to come by an installation that can use it."""
        fitting = {
            extra: driver
            for extra, (capability, driver) in _NEEDS.items()
            if (self.capability or capability) >= capability
        }
        if not fitting:
            return f"is too old: the least compute capability is {min(_NEEDS.values())[0]}"
        series = self.driver.partition(".")[0]
        for extra, driver in fitting.items():
            if not series.isdigit() or int(series) >= driver:
                return f"needs the {extra} extra: run pip install '.[{extra}]' in a new environment"
        return f"needs a newer driver: {min(fitting.values())} at least"


def present_card() -> Card | None:
    """The GPU that this process would take, if it has been left one."""
    chosen = os.environ.get("CUDA_VISIBLE_DEVICES", "0").partition(",")[0].strip()
    if not chosen.isdigit() and not chosen.startswith(("GPU-", "MIG-")):
        return None
    for fields in ("name,driver_version,compute_cap", "name,driver_version"):
        with suppress(OSError, ValueError, subprocess.SubprocessError):
            rows = _query(f"index,uuid,{fields}")
            own = (row for row in rows if row[0] == chosen or row[1].startswith(chosen))
            _, _, name, driver, *capability = next(own, rows[0] if rows else [])
            return Card(name, driver, *map(float, capability))
    return None


def _query(fields: str) -> list[list[str]]:
    command = ["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader"]
    listing = subprocess.run(command, capture_output=True, text=True, timeout=30, check=True).stdout
    return [line.split(", ") for line in listing.splitlines() if ", " in line]
