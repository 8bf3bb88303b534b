"""The `fleetlife` command. It loads only the module of the sub-command that is asked for."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import NamedTuple

from fleetlife import __version__
from fleetlife.errors import InputError, did_you_mean

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130
EXIT_BROKEN_PIPE = 141


class Command(NamedTuple):
    """A sub-command: the package whose module of the same name holds its Typer `app`."""

    package: str
    purpose: str


_OFFLINE = "fleetlife.commands"
_EDGE = "fleetlife_edge.commands"
_SERVER = "fleetlife_server.commands"
_HEADINGS = {_OFFLINE: "With files", _EDGE: "On the logger", _SERVER: "On the server"}

COMMANDS = {
    "inspect": Command(_OFFLINE, "List a recording's channels, units, rates and ranges"),
    "init": Command(_OFFLINE, "Write a vehicle.toml to start from"),
    "count": Command(_OFFLINE, "Count the rainflow cycles of one channel"),
    "severity": Command(_OFFLINE, "Compare recordings by equivalent range, with no curve"),
    "fit": Command(_OFFLINE, "Fit a probabilistic curve to fatigue tests"),
    "curves": Command(_OFFLINE, "List the weld classes of the design codes"),
    "assess": Command(_OFFLINE, "Life distribution and safety margins from recordings"),
    "compare": Command(_OFFLINE, "Materials, rules or loads side by side"),
    "papers": Command(_OFFLINE, "Recompute the figures of the source papers"),
    "agent": Command(_EDGE, "Count a live source and report to the server"),
    "replay": Command(_EDGE, "Report recorded drives to the server"),
    "status": Command(_EDGE, "Damage, gauge health and backlog, with no server"),
    "doctor": Command(_EDGE, "Check settings, source, disk, clock and broker"),
    "tare": Command(_EDGE, "Store the gauges' readings at no load"),
    "demo": Command(_SERVER, "Run a server with a simulated fleet"),
    "serve": Command(_SERVER, "Take reports; serve the API and the dashboard"),
    "token": Command(_SERVER, "Make, list and revoke access tokens"),
    "enroll": Command(_SERVER, "Make a vehicle's broker credentials"),
    "backup": Command(_SERVER, "Copy the ledger of a running server"),
    "ledger": Command(_SERVER, "Move the ledger, or rebuild history from it"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line and give its exit code."""
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        if name in ("--help", "-h"):
            print(_help())
        elif name == "--version":
            print(_version())
        else:
            _run(name, rest)
    except SystemExit as stop:
        return int(stop.code or 0)
    except InputError as error:
        print(f"fleetlife: {error}", file=sys.stderr)
        return EXIT_BAD_INPUT
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        # The reader has gone, as `head` does; Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return EXIT_BROKEN_PIPE
    return 0


def _run(name: str, arguments: list[str]) -> None:
    if name not in COMMANDS:
        hint = did_you_mean(name, COMMANDS) or "; see fleetlife --help"
        raise InputError(f"there is no command {name!r}{hint}")
    # Arrays here are too short for threads, which would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports, and the server's batches, make many objects and nothing for the collector to free.
    gc.set_threshold(10_000)
    # A name or unit may have letters that the output's code page lacks, as in a Windows pipe.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app = import_module(f"{COMMANDS[name].package}.{name}").app
        app(arguments, prog_name=f"fleetlife {name}")
    except ModuleNotFoundError as error:
        raise InputError(
            f"'fleetlife {name}' needs the package {error.name!r}, which this installation "
            "lacks. In the fleetlife folder, run: pip install ."
        ) from error


def _help() -> str:
    lines = ["Usage: fleetlife COMMAND [OPTIONS]", "", "Fatigue life of vehicle welds."]
    for package, heading in _HEADINGS.items():
        lines += ["", f"{heading}:"]
        lines += [
            f"  {name:<9}{command.purpose}"
            for name, command in COMMANDS.items()
            if command.package == package
        ]
    return "\n".join([*lines, "", "'fleetlife COMMAND --help' lists a command's options."])


def _version() -> str:
    from fleetlife.counting import native

    if native.path == native.NUMPY:
        return f"fleetlife {__version__} (no C kernel: counting in NumPy)"
    return f"fleetlife {__version__} (C kernel: {native.path})"
