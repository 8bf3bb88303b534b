"""Reads vehicle.toml, and checks that each spot's curve can be fitted and used."""

import re
import tomllib
from os import PathLike
from pathlib import Path

from fleetlife.errors import InputError
from fleetlife.material.model import damage_model
from fleetlife.recordings import read_text
from fleetlife.recordings.content import naming
from fleetlife.settings.table import validate
from fleetlife.settings.toml import parse_toml
from fleetlife.settings.vehicle import Vehicle

_LINE = re.compile(r"at line (\d+)")

# What people type that TOML does not take, and how to put it right.
_TYPING_ERRORS = {
    r"^\s*```": "remove the lines of backticks",
    r"[\u201c\u201d\u201e\u2018\u2019]": 'use straight quotes (")',
    r'=\s*"[^"]*\\': "write a path with / or in single quotes",
    r"=\s*[-+]?\d+,\d+\s*(#|$)": "write a decimal point, not a comma",
    r"=\s*[-+]?\.\d": "write a 0 before the decimal point",
    r"=\s*([-+]?[\d.]+\s*[^\d\s.#]|[^\W\d])": 'put text and quantities in quotes, as in "210 GPa"',
}


def load_vehicle(path: str | PathLike[str]) -> Vehicle:
    """Read and check a vehicle's settings. Any fault raises InputError."""
    path = Path(path)
    # Text pasted from a page or a word processor brings spaces that only look plain.
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ").replace("\N{ZERO WIDTH SPACE}", "")
    try:
        with naming(path):
            data = parse_toml(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}{_hint(str(error), text)}") from None
    if not data:
        raise InputError(f"{path} holds no settings; 'fleetlife init RECORDING' writes some")
    return vehicle_of(data, str(path), path.absolute().parent)


def vehicle_of(tables: object, where: str, folder: Path) -> Vehicle:
    """Check a vehicle's settings. Messages start with `where`, and paths from `folder`."""
    vehicle = validate(Vehicle, tables, where, folder)
    for name, spot in vehicle.spots.items():
        try:
            damage_model(spot.criteria())
        except InputError as error:
            raise InputError(f"{where}: spots.{name}: {error}") from None
    return vehicle


def _hint(fault: str, text: str) -> str:
    if number := _LINE.search(fault):
        line = text.split("\n")[int(number[1]) - 1]
        for pattern, hint in _TYPING_ERRORS.items():
            if re.search(pattern, line):
                return f"; {hint}"
        if fault.startswith("Cannot overwrite"):
            return "; that key is given twice"
        if "=" not in line and not line.lstrip().startswith("["):
            return "; settings are TOML, with lines such as key = value"
    return ""
