"""The base of the API's JSON bodies."""

from pydantic import ConfigDict

from fleetlife.settings.table import Table


class RequestBody(Table):
    """Checked like a table of settings, but built at once, as FastAPI expects."""

    model_config = ConfigDict(defer_build=False)
