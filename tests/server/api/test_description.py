"""The OpenAPI description. `promised.txt` has a line for each route, parameter and field."""

from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from support.ledgers import Logger
from support.promises import assert_promised, field, fields, type_of
from support.service import shared_app

PROMISED = Path(__file__).with_name("promised.txt")
PATH_VALUES = {"vehicle": "bus", "spot": "weld", "conflict": 1}


@pytest.fixture
def description():
    return shared_app().openapi()


def operations(description):
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), path, operation


def content_of(message):
    parts = message.get("content", {}).items()
    return " ".join(f"{media} {type_of(part.get('schema', {}))}" for media, part in parts)


def surface(description):
    for method, path, operation in operations(description):
        name = operation["operationId"]
        status, success = next(iter(operation["responses"].items()))
        yield f"{name}: {method} {path} -> {status} {content_of(success)}".rstrip()
        if "requestBody" in operation:
            yield f"{name}.body: {content_of(operation['requestBody'])}"
        for one in operation.get("parameters", []):
            if one["in"] != "path":
                yield field(f"{name}.{one['in']}.{one['name']}", one["schema"], one["required"])
    yield from fields(description["components"]["schemas"])


def test_the_api_is_what_has_been_promised(description):
    assert_promised(PROMISED, surface(description))


def test_every_route_is_described_and_every_default_is_a_valid_value(description):
    schemas = description["components"]["schemas"]
    parts = [part for schema in schemas.values() for part in schema.get("properties", {}).values()]

    assert all(one["description"] and one["tags"] for _, _, one in operations(description))
    for part in parts:
        if "default" in part:
            validator = Draft202012Validator(part | {"components": description["components"]})
            validator.validate(part["default"])


def example_of(schema, description):
    schema = schema.get("anyOf", [schema])[0]
    return (
        schema.get("examples") or description["components"]["schemas"][type_of(schema)]["examples"]
    )[0]


def test_every_body_has_an_example_that_its_route_accepts(fleet, description):
    bus, started_s = fleet.vehicle(), fleet.now
    bus.drive(12, name="7c1f04b2-000412")
    bus.drive(12, name="copy", number=None, started_s=started_s)
    entry = fleet.enter("vehicles/bus/spots/weld/inspections", crack=False)
    fleet.vehicle("other").overload(200)
    values = PATH_VALUES | {"entry": entry["id"], "alert": fleet.alert("overload", "other")["id"]}
    fleet.vehicle("eased").drive(12)
    Logger(fleet.ledger, "eased", required_life="1 years").announce(fleet.now)
    unsigned = {"vehicle": "eased", "entry": fleet.get("vehicles/eased/log")["items"][0]["id"]}

    fleet.vehicle("bus-22"), fleet.vehicle("right-name"), fleet.vehicle("sold")
    fleet.call("DELETE", "vehicles/sold")

    for method, path, operation in operations(description):
        if body := operation.get("requestBody"):
            chosen = values | unsigned if path.endswith("confirmation") else values
            if path.endswith(("renaming", "join", "moves")) or method == "DELETE":
                chosen = values | {"vehicle": operation["operationId"]}
                others = ["right-name"] if path.endswith("{spot}/join") else []
                fleet.vehicle(chosen["vehicle"], spots=["weld", *others])
            chosen = {"vehicle": "sold"} if path.endswith("readmission") else chosen
            example = example_of(body["content"]["application/json"]["schema"], description)
            answer = fleet.client.request(method, path.format(**chosen), json=example)
            assert answer.is_success, (path, answer.text)
