"""What a backend is given and what it returns. Sums over shares of a catalogue simply add."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from sirenclient.common.arrays import Floats
from sirenserve.catalog import Catalog
from sirenserve.engine.contract.analysis import Analysis

# Injections are summed block by block, so a sum does not depend on how blocks are shared out.
INJECTION_BLOCK = 16_384


@dataclass(frozen=True)
class Share:
    """Some of a catalogue's events and blocks of injections, by number."""

    catalog: Catalog
    events: range
    injection_blocks: range

    @staticmethod
    def whole(catalog: Catalog) -> "Share":
        blocks = -(-catalog.header.found_injections // INJECTION_BLOCK)
        return Share(catalog, range(len(catalog.header.events)), range(blocks))

    @cached_property
    def sampled_events(self) -> list[int]:
        """Those that have samples. A backend knows of no others."""
        return [index for index in self.events if not self.catalog.header.events[index].map_only]

    def injection_rows(self, block: int) -> tuple[int, int]:
        found = self.catalog.header.found_injections
        return block * INJECTION_BLOCK, min((block + 1) * INJECTION_BLOCK, found)

    def wanted(self, analysis: Analysis) -> NDArray[np.bool_]:
        """Which of the share's sampled events the analysis uses."""
        if analysis.options.events is None:
            return np.ones(len(self.sampled_events), dtype=bool)
        chosen, events = set(analysis.events), self.catalog.header.events
        return np.array([events[index].name in chosen for index in self.sampled_events], dtype=bool)

    def wanted_groups(self, analysis: Analysis) -> NDArray[np.bool_]:
        """The same for the events and then the blocks of injections."""
        return np.concatenate([self.wanted(analysis), np.ones(len(self.injection_blocks), bool)])

    def sums_of(self, groups: Floats, wanted: NDArray[np.bool_], health: NDArray) -> "Sums":
        """From the kernels' (points, groups, FIELDS), and the health of each point's tables."""
        reaches, finite = health.astype(bool).T
        groups[~finite] = np.nan
        count = len(self.sampled_events)
        return Sums(reaches, groups[:, :count][:, wanted[:count]], groups[:, count:])


# The last axis of `Sums.events` and `Sums.injections`.
VALUE = 0  # L_i, or Σu
SPREAD = 1  # the variance of ln L_i (0 unless asked for), or Σu² / (Σu)²
NEFF = 2  # the effective samples in an event's pixels that count
CUT = 3  # an event's pixels that do not count
FIELDS = 4


@dataclass(frozen=True)
class Sums:
    """A share's terms at a batch of points."""

    reaches: NDArray[np.bool_]  # (points,) whether d_GW rises over the catalogue's distances
    events: Floats  # (points, the share's wanted events, FIELDS)
    injections: Floats  # (points, the share's blocks, FIELDS)

    @staticmethod
    def of_shares(parts: list["Sums"]) -> "Sums":
        return Sums(
            parts[0].reaches,
            np.concatenate([part.events for part in parts], axis=1),
            np.concatenate([part.injections for part in parts], axis=1),
        )

    @staticmethod
    def of_batches(parts: list["Sums"]) -> "Sums":
        return Sums(
            np.concatenate([part.reaches for part in parts]),
            np.concatenate([part.events for part in parts]),
            np.concatenate([part.injections for part in parts]),
        )


@dataclass(frozen=True)
class Slopes:
    """A share's derivatives with respect to the parameters, (points, parameters)."""

    events: Floats  # of Σ ln L_i
    injections: Floats  # of Σu


@dataclass(frozen=True)
class ShardState:
    """One copy of a part of a catalogue.

    Attributes:
        name: Which it is, and where it runs.
        ready: Whether it can answer.
        resident_bytes: The memory that its rows and priors take on its device.
        restarts: How often its worker was lost and loaded it again.
        streamed_bytes: What does not fit on its GPU, and goes up from the host for each batch.
        fault: Why it will never be ready again in this process, or "".
    """

    name: str
    ready: bool
    resident_bytes: int
    restarts: int = 0
    streamed_bytes: int = 0
    fault: str = ""


class Backend(Protocol):
    """Holds a share resident. Points are in the models' domain, and there is at least one."""

    median_distances: list[float]  # of each sampled event, in Mpc, noted while it was loaded

    @property
    def resident_bytes(self) -> int: ...

    def sums(self, analysis: Analysis, points: Floats, variance: bool) -> Sums: ...

    def close(self) -> None: ...


@runtime_checkable
class OnDevice(Protocol):
    """What a backend on a GPU tells besides. See `ShardState`."""

    @property
    def streamed_bytes(self) -> int: ...

    @property
    def fault(self) -> str: ...
