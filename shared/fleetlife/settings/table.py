"""The base of every table of settings, and how its faults are put into words."""

from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import ErrorDetails

from fleetlife.errors import InputError, did_you_mean

# Marks a key that 1.0.0 lacks. Its servers refuse a key that they do not know, even a null one.
OMITTED_IF_UNSET = Field(exclude_if=lambda value: not value)


class Table(BaseModel):
    """Settings that never change once read, and that refuse a key which they do not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        str_strip_whitespace=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            known = {field.alias or name: field for name, field in cls.model_fields.items()}
            for key, value in data.items():
                if key not in known:
                    hint = did_you_mean(str(key).lower(), known)
                    raise InputError(
                        f"unknown key {key!r}{hint or '; the keys are ' + ', '.join(known)}"
                    )
                # pydantic would read `max_step = true` as a step of 1.
                if isinstance(value, bool) and not _is_switch(known[key].annotation):
                    raise InputError(f"{key} takes a value, not true or false")
            return {key: _as_spelt(value, known[key].annotation) for key, value in data.items()}
        return data


def _as_spelt(value: object, annotation: object) -> object:
    """The choice that a word stands for whatever its case, as "SWT" does for "swt"."""
    if isinstance(value, str) and not value.islower():
        choices = get_args(annotation)
        if value.lower() in (*choices, *chain.from_iterable(map(get_args, choices))):
            return value.lower()
    return value


def _is_switch(annotation: object) -> bool:
    return annotation in (bool, Any) or any(map(_is_switch, get_args(annotation)))


def _beside_the_settings(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the settings file. Settings that came from no file may name none."""
    folder = (info.context or {}).get("folder")
    if folder is None:
        raise InputError("a file can be named only in vehicle.toml; give the values themselves")
    return Path(folder) / path.expanduser()


RelativePath = Annotated[Path, AfterValidator(_beside_the_settings)]

_T = TypeVar("_T", bound=BaseModel)


def validate(table: type[_T], data: object, where: str = "", folder: Path | None = None) -> _T:
    """Check settings, or raise one message that starts with `where` and names the key.

    `folder` is what paths are relative to; without it, paths are refused.
    """
    try:
        return table.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        fault = describe(error.errors()[0], data)
        raise InputError(f"{where}: {fault}" if where else fault) from None


def describe(error: ErrorDetails, data: object) -> str:
    """Put one of pydantic's faults in plain words, after the keys that lead to it."""
    keys = _keys_in(data, error["loc"])
    context = error.get("ctx", {})
    match error["type"]:
        case "missing":
            fault = f"the key {error['loc'][-1]!r} is missing"
        case "value_error":
            fault = str(context["error"])
        case "union_tag_not_found":
            fault = f"the key {context['discriminator']} is missing"
        case "union_tag_invalid":
            fault = (
                f"{context['discriminator']} is {context['tag']!r}, "
                f"but must be one of {context['expected_tags']}"
            )
        case "model_type" | "dict_type" | "model_attributes_type":
            fault = "must be a table of keys"
        case _:
            fault = error["msg"].removeprefix("Input ")
            fault = fault[0].lower() + fault[1:]
    return f"{'.'.join(keys)}: {fault}" if keys else fault


def _keys_in(data: object, location: tuple[int | str, ...]) -> list[str]:
    """The parts of a location that the user wrote; pydantic adds the names of union members."""
    keys = []
    for part in location:
        if isinstance(data, Mapping) and part in data:
            data = data[part]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            data, part = data[part], part + 1
        else:
            continue
        keys.append(str(part))
    return keys
