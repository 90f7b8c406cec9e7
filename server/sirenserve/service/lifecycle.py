"""The main thread of `sirenserve serve`: signals, reloads and the drain."""

import os
from collections.abc import Callable
from contextlib import suppress
from signal import Signals

from sirenclient.common.errors import SirenError
from sirenserve.service import logs, signals
from sirenserve.service.descriptors import raise_descriptor_limit
from sirenserve.service.server import Server
from sirenserve.service.settings import ServerSettings

TICK_SECONDS = 1.0
RESTART_STATUS = 75  # EX_TEMPFAIL: a new process may well succeed


def serve_until_stopped(
    settings: ServerSettings, read_settings: Callable[[], ServerSettings]
) -> None:
    """Serve until SIGTERM, Ctrl-C or a lasting fault. SIGHUP reloads the catalogues."""
    raise_descriptor_limit()
    server, fault = Server(settings), ""
    try:
        with suppress(KeyboardInterrupt):
            signals.listen(interrupting=True)
            logs.info("listening", pid=os.getpid(), **server.addresses._asdict())
            if settings.exposed and not settings.tls_cert:
                logs.warning("no TLS: tokens and results cross the network unencrypted")
            server.load()
            signals.listen(interrupting=True)  # again, since Ray installs a handler as it starts
            logs.info("ready", **server.addresses._asdict())
            fault = _tend(server, read_settings)
    finally:
        signals.stop_listening()
        logs.info("draining")
        idle = server.stop(settings.drain_seconds)
        logs.info("stopped")
        logs.flush()
    if fault:
        os._exit(RESTART_STATUS)  # torch's own clean-up can abort or hang on a GPU that has failed
    if not idle:
        os._exit(0)  # Python would wait for the engine's threads, whose answer nobody awaits


def _tend(server: Server, read_settings: Callable[[], ServerSettings]) -> str:
    """Return the fault that ends the serving, or "" after a signal."""
    library, complaint = server.service.library, None
    while (number := signals.received(TICK_SECONDS)) not in signals.STOP:
        if number and number in signals.STRAY:
            logs.warning("signal ignored", signal=Signals(number).name)
        asked = number == signals.RELOAD
        if asked or server.service.settings.watch:
            try:
                library.refresh(read_settings().catalogs, asked)
            except Exception as error:
                if asked or str(error) != complaint:
                    cause = None if isinstance(error, SirenError | OSError) else error
                    logs.error("catalogues not reloaded", cause, detail=str(error))
                complaint = str(error)
            else:
                complaint = None
                if asked:
                    logs.info("catalogues reloaded", catalogs=sorted(library.residents))
        server.report_health()
        if fault := server.service.fault():
            logs.error("exiting to be restarted", detail=fault)
            return fault
    return ""
