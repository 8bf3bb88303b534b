"""Lists of what users rely on, one line for each thing.

Lines may be added, but never changed or removed. A test run with PIN=1 writes its list anew.
"""

import json
import os


def assert_promised(listing, offered):
    offered = set(offered)
    if os.environ.get("PIN"):
        listing.write_text("".join(f"{line}\n" for line in sorted(offered)))

    promised = set(listing.read_text().splitlines())

    assert sorted(promised - offered) == [], "users rely on these"
    assert sorted(offered - promised) == [], "these are new; to promise them for good, set PIN=1"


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
