"""What a server holds and allows. Likelihoods and connections both build on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import chain
from operator import methodcaller
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from sirenclient.common.arrays import Floats
from sirenclient.common.errors import ServerError, TooLargeError
from sirenclient.common.points import Columns, Points, as_column, as_columns, count_points, rows
from sirenclient.common.wire.messages import floats, population_width
from sirenclient.remote.session import Session
from sirenclient.remote.transport import Transport

T = TypeVar("T")

MESSAGE_BYTES = 3 << 20  # gRPC, and gateways in front of it, refuse 4 MiB by default
ENVELOPE_BYTES = 2048  # names and options


@dataclass(frozen=True)
class CatalogInfo:
    """A catalogue that a server holds.

    Attributes:
        name: Its file's stem.
        fingerprint: A hash of its content.
        events: The names of its events.
        spectral: True if it holds no prior from a galaxy catalogue.
        injections: The number of found injections.
        backend: What computes on it: cpu, cuda or reference.
        dtype: float32 or float64.
        resident_bytes: The memory that its data take.
        observing_time: The time that the injections span, in years, or None if it is unknown.
        spin_models: The spin models that its data can serve.
        coverage: The (low, high) of the found injections in "mass_1" and "mass_2" (source frame,
            in solar masses), "mass_1_det", "mass_2_det", "redshift" and "distance" (Mpc).
            "distance_bulk" leaves out the nearest and farthest 1%, and "event_distance" is the
            range of the events' median distances.
        streamed_bytes: What does not fit on the server's GPU, and goes up for each batch.
    """

    name: str
    fingerprint: str
    events: tuple[str, ...]
    spectral: bool
    injections: int
    backend: str
    dtype: str
    resident_bytes: int
    observing_time: float | None = None
    spin_models: tuple[str, ...] = ()
    coverage: dict[str, tuple[float, float]] = field(default_factory=dict, hash=False)
    streamed_bytes: int = field(default=0, compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"coverage": {}} | state)  # a pickle of the first release has none


class Link:
    """A session with a server whose version and limits are known."""

    def __init__(self, session: Session) -> None:
        self._session = session
        listing = session.call(lambda transport: transport.catalogs(), first_contact=True)
        if "server_version" not in listing:
            raise ServerError(f"{self.address} is not a Sirenserve server")
        self.server_version: str = listing["server_version"]
        self._limits: dict[str, int] = listing["limits"]

    @property
    def address(self) -> str:
        """The server's address, or the catalogue file's path."""
        return str(self._session.endpoint.address)

    def catalogs(self) -> list[CatalogInfo]:
        """The catalogues that this token may use, as of now."""
        listing = self._session.call(lambda transport: transport.catalogs())
        self._limits = listing["limits"]
        return [_catalog_info(entry) for entry in listing["catalogs"]]

    def models(self) -> dict[str, list[dict[str, Any]]]:
        """Every model that the server has.

        Returns:
            A list for each of "mass", "rate", "gravity", "spin" and "cosmology". A model has a
            `name`, `aliases`, a `description`, `constraints`, `ordered` and `parameters`, which
            are as in `Likelihood`, but in a list.
        """
        kinds = self._session.call(methodcaller("models"))
        kinds.setdefault("spin", [])  # here and below, what a server of the first release omits
        for model in chain(*kinds.values()):
            orderings = [f"{low} <= {high}" for low, high in model["ordered"]]
            model["constraints"] = model.get("constraints") or orderings
            model["parameters"] = [{"unit": "", "normal": None} | p for p in model["parameters"]]
        return kinds

    def population(
        self,
        mass: str,
        rate: str,
        parameters: Points,
        masses: ArrayLike,
        redshifts: ArrayLike,
        spin: str = "None",
        spins: ArrayLike = (),
    ) -> dict[str, Floats]:
        """The distributions of a population, for a batch of points.

        Args:
            mass: The name of a mass model.
            rate: That of a rate model.
            parameters: The points, as `Likelihood` takes them. Other models' are ignored.
            masses: Source-frame masses, in solar masses: (n,).
            redshifts: (m,).
            spin: The name of a spin model.
            spins: Values from −1 to 1, at which to give every density of spins: (k,).

        Returns:
            "primary" and "secondary", the normalised densities of m1 and m2 per solar mass, are
            (points, n), and "rate", R(z)/R(0), is (points, m). A spin model adds densities
            (points, k): "chi_eff", or else "a_1", "a_2" and "cos_tilt". A point outside the
            domain has zeros.
        """
        columns, model = as_columns(parameters), {"mass": mass, "rate": rate}
        grids = as_columns({"masses": masses, "redshifts": redshifts})
        if spin != "None":
            self._require("spin models")
            model["spin"], grids["spins"] = spin, as_column("spins", spins)
        parts = self._in_batches(
            lambda batch: methodcaller("population", model, batch, grids),
            columns,
            received=population_width(grids["masses"], grids["redshifts"], grids.get("spins", ())),
            fixed_bytes=26 * sum(map(len, grids.values())),
        )
        axes = {"primary": "masses", "secondary": "masses", "rate": "redshifts"}
        return {
            curve: matrix(parts, curve, count_points(columns), len(grids[axes.get(curve, "spins")]))
            for curve in parts[0]
        }

    def close(self) -> None:
        """Release the sockets, or the loaded file. A later call opens them again."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Connection to {self.address}>"

    def _require(self, feature: str) -> None:
        """Over gRPC, a server of the first release would pass over what it does not know."""
        if not self.models()["spin"]:
            raise ServerError(f"{self.address} is too old for {feature}: upgrade Sirenserve there")

    def _in_batches(
        self,
        request: Callable[[Columns], Callable[[Transport], T]],
        columns: Columns,
        received: int,
        fixed_bytes: int,
    ) -> list[T]:
        """Send `request(batch)` for as many batches as the server's limits call for."""
        replies: list[T] = []
        start, count = 0, count_points(columns)
        while start < count or not replies:
            size = self._batch_size(len(columns), received, fixed_bytes)
            try:
                replies.append(self._session.call(request(rows(columns, start, size))))
                start += size
            except TooLargeError:
                self.catalogs()  # the server may have restarted with lower limits
                if self._batch_size(len(columns), received, fixed_bytes) >= size:
                    raise
        return replies

    def _batch_size(self, sent: int, received: int, fixed_bytes: int) -> int:
        """How many points fit one request, given how many values each sends and receives."""
        width = self._session.endpoint.bytes_per_value
        room = min(self._limits["max_body_bytes"], MESSAGE_BYTES) - ENVELOPE_BYTES - fixed_bytes
        replies = min(self._limits["max_reply_values"], MESSAGE_BYTES // 8) // max(received, 1)
        return max(1, min(self._limits["max_points"], room // (width * max(sent, 1)), replies))


def matrix(parts: Sequence[Mapping[str, Any]], name: str, points: int, width: int) -> Floats:
    """One quantity of the replies to consecutive batches, as (points, width)."""
    return np.concatenate([floats(part[name]).ravel() for part in parts]).reshape(points, width)


def _catalog_info(entry: dict[str, Any]) -> CatalogInfo:
    known = {each.name: entry[each.name] for each in fields(CatalogInfo) if each.name in entry}
    for name in known.keys() & {"events", "spin_models"}:
        known[name] = tuple(known[name])
    known["coverage"] = {name: tuple(ends) for name, ends in entry.get("coverage", {}).items()}
    return CatalogInfo(**known)
