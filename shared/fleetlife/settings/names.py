"""Names of vehicles and spots. They stand in topics, URLs and tags, so they are kept plain."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from fleetlife.errors import InputError

_NAME = re.compile(r"[^\W_][\w.-]{0,63}")


def check_name(name: str) -> str:
    """Return the name, or raise InputError if it cannot be used."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:80]!r} cannot be a name: use up to 64 letters, digits, '-', '_' and '.', "
            "starting with a letter or digit"
        )
    return name


def _number_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


Name = Annotated[str, BeforeValidator(_number_as_text), AfterValidator(check_name)]
ChannelName = Annotated[str, BeforeValidator(_number_as_text)]
