"""What every sub-command shares: its Typer application, `--config`, and JSON output."""

import json
from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    Path, typer.Option("--config", metavar="FILE", help="The vehicle's settings: vehicle.toml.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def new_app() -> typer.Typer:
    """An application whose tracebacks never show local variables, which may hold secrets."""
    return typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def print_json(result: object) -> None:
    """Print a result. A number that is not finite is a fault in the caller, and raises."""
    print(json.dumps(result, allow_nan=False))
