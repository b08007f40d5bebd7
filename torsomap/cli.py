"""The ``torsomap`` command."""

import importlib
import io
import logging
import sys
from collections.abc import Container
from typing import Annotated

import typer

from torsomap.tuning import load_quickly, use_one_blas_thread
from torsomap.version import VERSION
from torsomap_core.errors import TorsomapError

COMMANDS = (
    "demo",
    "run",
    "analyze",
    "review",
    "reanalyze",
    "compare",
    "figure",
    "batch",
    "maps",
    "basis",
    "inverse",
    "dipoles",
    "acquire",
    "process",
    "dashboard",
    "simulate",
    "bench",
    "qualify",
    "repair",
    "export",
    "probe",
    "keys",
    "settings",
)
# These call ``tune_process``. Any other would go on without looking for garbage, for as long as it ran.
_TUNED_COMMANDS = frozenset({"demo", "run", "analyze", "reanalyze", "acquire", "process"})


def _show_version(asked: bool) -> None:
    if asked:
        print(f"torsomap {VERSION}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Body-surface ECG mapping, with late potentials from a single beat. Research use; not a medical device."""


def build_app(words: Container[str] = COMMANDS) -> typer.Typer:
    """Commands not among ``words`` are only listed: reading all their options would be an eighth of ``--help``."""
    # Plain help: rich formatting alone would take longer to load than the rest of --help.
    app = typer.Typer(
        callback=_about,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        command = getattr(importlib.import_module(f"torsomap.commands.{name}"), name)
        app.command(name, help=command.__doc__)(command if name in words else lambda: None)
    return app


def main() -> None:
    use_one_blas_thread()
    if _TUNED_COMMANDS.intersection(sys.argv[1:2]):
        load_quickly()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a label must not crash a terminal that cannot show it
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="%(message)s")
    try:
        build_app(sys.argv[1:])(prog_name="torsomap")
    except TorsomapError as error:
        sys.exit(f"Error: {error}")
    except OSError as error:
        sys.exit(f"Error: {error.filename}: {error.strerror}." if error.filename else f"Error: {error}.")
