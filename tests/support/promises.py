"""Lists of what users rely on, one line for each thing.

A release's list never changes. What a later release adds goes into a list of its own beside it,
which a test run with PIN=1 writes anew.
"""

import json
import os
import re

NEXT_RELEASE = "1.1.0"

_FIELD = re.compile(r"(?P<name>.+?): (?P<choices>.+?)(?P<default> = .*)?")


def assert_promised(first_list, offered):
    offered = set(offered)
    next_list = first_list.with_stem(f"{first_list.stem}-{NEXT_RELEASE}")
    released = set(first_list.read_text().splitlines())
    if os.environ.get("PIN") and offered - released:
        next_list.write_text("".join(f"{line}\n" for line in sorted(offered - released)))
    promised = released | set(next_list.read_text().splitlines() if next_list.exists() else [])

    gone = promised - offered
    broken = [line for line in gone if not any(_widens(new, line) for new in offered - released)]
    assert sorted(broken) == [], "users rely on these"
    assert sorted(offered - promised) == [], "these are new; to promise them for good, set PIN=1"


def _widens(new, old):
    """Whether a field has only gained choices, such as a further kind of curve, but not null."""
    new, old = _FIELD.fullmatch(new), _FIELD.fullmatch(old)
    if not (new and old and new.group("name", "default") == old.group("name", "default")):
        return False
    offered, promised = (set(re.split(r" \| |[][{}]", each["choices"])) for each in (new, old))
    return promised < offered and "null" not in offered - promised


def type_of(schema):
    """A JSON schema in a few words."""
    if "$ref" in schema:
        return schema["$ref"].rpartition("/")[2]
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return " | ".join(sorted(map(type_of, choices)))
    if "enum" in schema or "const" in schema:
        return " | ".join(map(json.dumps, schema.get("enum") or [schema["const"]]))
    if "items" in schema:
        return f"[{type_of(schema['items'])}]"
    if isinstance(values := schema.get("additionalProperties"), dict):
        return f"{{{type_of(values)}}}"
    return schema.get("format") or schema.get("type", "any")


def field(name, schema, required):
    default = f" = {json.dumps(schema['default'])}" if "default" in schema else ""
    return f"{name}{'' if required else '?'}: {type_of(schema)}{default}"


def fields(schemas):
    """A line for each field and each value of some named JSON schemas."""
    for name, schema in schemas.items():
        yield from (f"{name}: {json.dumps(value)}" for value in schema.get("enum", []))
        for key, part in schema.get("properties", {}).items():
            yield field(f"{name}.{key}", part, key in schema.get("required", []))
