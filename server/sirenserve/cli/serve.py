"""`sirenserve serve`: keep catalogues in memory and answer for them."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _flag(panel: str, description: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=description, metavar=metavar, rich_help_panel=panel)


_engine = partial(_flag, "Engine")
_network = partial(_flag, "Network and access")
_operation = partial(_flag, "Operation")


def serve(
    catalogs: Annotated[
        list[Path] | None,
        Argument(help="Catalogue files, or folders of them. Each is named by its file's stem."),
    ] = None,
    backend: Annotated[
        str | None, _engine("auto (the default), cpu, cuda or reference.", metavar="NAME")
    ] = None,
    dtype: Annotated[
        str | None, _engine("float32 (the default) or float64.", metavar="NAME")
    ] = None,
    threads: Annotated[int | None, _engine("CPU threads. By default, one per core.")] = None,
    device_memory: Annotated[
        str | None, _engine("GPU memory for all catalogues together, such as 20GB.", metavar="SIZE")
    ] = None,
    plugins: Annotated[
        list[Path] | None,
        _engine("A Python file that adds models. Repeatable.", "--plugin", metavar="FILE"),
    ] = None,
    ray: Annotated[
        str | None, _engine("Run on Ray: local, or a cluster's address.", metavar="ADDRESS")
    ] = None,
    shards: Annotated[int | None, _engine("Ray workers to split each catalogue over.")] = None,
    replicas: Annotated[int | None, _engine("Copies of each shard.")] = None,
    grpc: Annotated[
        str | None, _network("By default 127.0.0.1:50051.", metavar="HOST:PORT")
    ] = None,
    http: Annotated[str | None, _network("By default 127.0.0.1:8000.", metavar="HOST:PORT")] = None,
    token_file: Annotated[
        Path | None, _network("Admit only the tokens in this file: see `sirenserve token`.")
    ] = None,
    allow_anonymous: Annotated[
        bool | None, _network("Listen beyond loopback with no tokens.", "--allow-anonymous")
    ] = None,
    tls_cert: Annotated[Path | None, _network("A PEM certificate, for both ports.")] = None,
    tls_key: Annotated[Path | None, _network("The certificate's key.")] = None,
    config: Annotated[
        Path | None,
        Option(
            help="A TOML file of settings, limits among them.",
            envvar="SIRENSERVE_CONFIG",
            rich_help_panel="Operation",
        ),
    ] = None,
    watch: Annotated[
        bool | None, _operation("Reload catalogues as their files change.", "--watch")
    ] = None,
    log_format: Annotated[
        str | None, _operation("json or text. By default, text on a terminal.", metavar="NAME")
    ] = None,
    log_level: Annotated[
        str | None, _operation("debug, info (the default), warning or error.", metavar="NAME")
    ] = None,
) -> None:
    """Serve the likelihood of catalogue files over gRPC and HTTP.

    Every flag is also a key of the config file and a variable, such as SIRENSERVE_THREADS.
    SIGHUP reloads the catalogues. SIGTERM or Ctrl-C finishes the work in hand, then stops.
    """
    flags = {name: value for name, value in locals().items() if name != "config" and value != []}
    from sirenserve.service import logs
    from sirenserve.service.settings import load_settings

    settings = load_settings(flags, config)
    # Read when gRPC loads. Its notices would break up the log, and only Ray's start forks.
    os.environ.setdefault("GRPC_VERBOSITY", "ERROR")
    os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"  # even if a client that started us had set it
    from sirenserve.service.lifecycle import serve_until_stopped

    logs.configure(settings.log_format, settings.log_level)
    serve_until_stopped(settings, partial(load_settings, flags, config))
