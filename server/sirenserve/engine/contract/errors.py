"""What can go wrong in the engine through no fault of a request."""

from sirenclient.common.errors import SirenError


class EngineUnavailable(SirenError):
    """A part of the engine is lost for now. The same request may succeed later."""


class BackendError(SirenError):
    """A backend cannot run here, or does not give the reference backend's numbers."""


class DeviceLost(EngineUnavailable, BackendError):
    """The GPU has met an error that lasts until the process ends."""
