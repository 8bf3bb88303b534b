"""What users type: commands, their options, and settings."""

from importlib import import_module

from typer.main import get_command

from fleetlife.commands import COMMANDS
from fleetlife.settings.vehicle import Vehicle


def parameters():
    """Each command's words, with each of its arguments and options."""

    def walk(words, command):
        yield from ((words, parameter) for parameter in command.params)
        for name, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{words} {name}", inner)

    for name, command in COMMANDS.items():
        yield from walk(name, get_command(import_module(f"{command.package}.{name}").app))


def vehicle_tables():
    """The JSON schema of each table of vehicle.toml."""
    schema = Vehicle.model_json_schema()
    return {"Vehicle": schema, **schema["$defs"]}
