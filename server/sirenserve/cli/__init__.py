"""The `sirenserve` command. Each subcommand is the module of its name in this package."""

import gc
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from sirenserve.service import signals

if TYPE_CHECKING:
    import typer

__all__ = ["main"]

COMMANDS = (
    "demo",
    "prepare",
    "inspect",
    "serve",
    "los",
    "simulate",
    "run",
    "token",
    "compile",
    "benchmark",
)
_HELP = """A likelihood server for gravitational-wave cosmology.

Try `sirenserve demo`. With your own data: `prepare` a catalogue file, and analyse it with
`sirenclient`. To share it with others, `serve` it.
"""


def main() -> None:
    """Run the command line."""
    if sys.argv[1:2] == ["serve"]:
        signals.listen()  # before the slow imports, during which any signal would be fatal
    from sirenclient.cli.runner import run as run_app

    gc.set_threshold(50_000)  # or collections take a fifth of the time that imports do
    named = [word for word in sys.argv[1:2] if word in COMMANDS]
    run_app(build_app(named or COMMANDS), extras=["server"])


def build_app(commands: Sequence[str] = COMMANDS) -> "typer.Typer":
    """The application, with only these commands loaded."""
    from sirenclient.cli.runner import new_app

    app = new_app("sirenserve", _HELP)
    for name in commands:
        module = import_module(f"{__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(getattr(module, name))
    return app
