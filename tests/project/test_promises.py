"""What programs and scripts are written against. The API's list is with the API's tests."""

import inspect
from enum import Enum
from pathlib import Path

import fleetlife
from fleetlife_server.settings import ServerSettings
from support.promises import assert_promised, fields
from support.surface import parameters, vehicle_tables

PROMISED = Path(__file__).with_name("promised")


def usage(words, parameter):
    if parameter.param_type_name == "argument":
        typed = parameter.name.upper() + ("..." if parameter.nargs < 0 else "")
    else:
        typed = " | ".join(parameter.opts + parameter.secondary_opts)
        if isinstance(parameter.default, Enum):
            typed += " " + "|".join(choice.value for choice in type(parameter.default))
        elif not parameter.is_flag:
            typed += " VALUE"
        if parameter.default:
            typed += f" = {parameter.default}"
    return f"{words} {typed if parameter.required else f'[{typed}]'}"


def test_commands_keep_their_options():
    assert_promised(PROMISED / "commands.txt", (usage(*pair) for pair in parameters()))


def test_vehicle_files_keep_their_keys():
    assert_promised(PROMISED / "vehicle.txt", fields(vehicle_tables()))


def test_the_server_keeps_its_variables():
    variables = ServerSettings.model_fields.items()
    assert_promised(
        PROMISED / "variables.txt",
        (f"FLEETLIFE_{name.upper()} = {field.default}" for name, field in variables),
    )


def test_python_keeps_its_names_and_arguments():
    def arguments(function):
        return list(inspect.signature(function).parameters)

    assert {"InputError", "SpotMonitor", "Summary", "load_vehicle"} <= set(fleetlife.__all__)
    assert issubclass(fleetlife.InputError, ValueError)
    assert arguments(fleetlife.load_vehicle) == ["path"]
    assert arguments(fleetlife.SpotMonitor) == ["spot", "rate_hz", "unit"]
    assert arguments(fleetlife.SpotMonitor.feed) == ["self", "samples"]
    assert arguments(fleetlife.SpotMonitor.summary) == ["self"]


def test_python_only_gains_names_and_arguments():
    def promised(name):
        yield name
        if inspect.isfunction(function := getattr(fleetlife, name)):
            for position, each in enumerate(inspect.signature(function).parameters.values()):
                place = position if each.kind is each.POSITIONAL_OR_KEYWORD else "keyword"
                yield f"{name} {place}: {each.replace(annotation=each.empty)}"

    lines = (line for name in fleetlife.__all__ for line in promised(name))
    assert_promised(PROMISED / "python.txt", lines)
