"""Parses TOML within a limit on its depth, past which the parser would hang or overflow."""

import re
import tomllib
from typing import Any

from fleetlife.errors import InputError

MAX_DEPTH = 32

# Texts and comments, which may hold anything, and the marks that give TOML its structure.
_TOKEN = re.compile(
    r'"""(?:[^\\"]|\\.|"(?!""))*+"{0,5}|"(?:[^\\"\n]|\\.)*+"?'
    r"|'{3}(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*|[][{}.,=\n]",
    re.DOTALL,
)


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML. Raises `InputError` if it is nested too deep, or else `TOMLDecodeError`."""
    depths, dots = [0], 0
    for token in _TOKEN.finditer(text):
        if token[0] in ("[", "{"):
            depths.append(depths[-1] + dots + 1)
        elif token[0] in ("]", "}") and depths[1:]:
            depths.pop()
        dots = dots + 1 if token[0] == "." else 0 if token[0] in "[]{},\n" else dots
        if depths[-1] + dots > MAX_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"line {line}: its keys or brackets are nested deeper than the limit of "
                f"{MAX_DEPTH}; settings need only a few levels"
            )
    return tomllib.loads(text)
