"""The base of the API's JSON bodies."""

from pydantic import ConfigDict, JsonValue

from fleetlife.settings.table import Table


class RequestBody(Table):
    """A request's body: a table of settings that is built at once, as FastAPI expects."""

    model_config = ConfigDict(defer_build=False)


def example(**keys: JsonValue) -> ConfigDict:
    """A whole body for the docs page, which would otherwise make up a value for every key."""
    return ConfigDict(json_schema_extra={"examples": [keys]})
