"""The parts of the OpenAPI description that belong to no single route."""

from typing import Any

from fastapi import FastAPI

from fleetlife_server.alerts.queries import Event, Probe
from fleetlife_server.api.problems import REFUSED, Problem, documented

INTRODUCTION = """\
Fatigue life, alerts and maintenance of a fleet.

Once a token has been made, every route under `/api/v1` needs one. A `read` token may GET and ask
what-if questions, an `operator` token may also change things, and only an `admin` token may touch
targets or delete a vehicle. Times are RFC 3339. A number that is unknown or infinite is null.
"""

TAGS = [
    {"name": "Fleet", "description": "Which vehicles need attention, and the cracks to expect."},
    {"name": "Spots", "description": "The life of one spot, under its settings or under others."},
    {"name": "Records", "description": "What has been measured and received."},
    {"name": "Maintenance", "description": "Changes, each kept with who, when and why."},
    {"name": "Administration", "description": "Vehicles and parts that come, move and go."},
    {"name": "Alerts", "description": "What is wrong now, and the news of it."},
    {"name": "Alert rules", "description": "Limits for the fleet, a vehicle or a spot."},
    {"name": "Targets", "description": "Where the news of alerts is sent. For admins."},
    {"name": "Exports", "description": "CSV that is safe to open in a spreadsheet."},
    {"name": "Health", "description": "For load balancers and monitoring."},
]

FAILURES: dict[int | str, dict[str, Any]] = {
    **REFUSED,
    404: documented("Something that the request names does not exist."),
    422: documented("The request cannot be used; `detail` says why."),
    "default": documented("400: unreadable. 413: too large. 429: busy. 503: no database."),
}


def complete(app: FastAPI) -> None:
    """Describe the webhook, and the body of errors."""

    @app.webhooks.post(
        "alert", status_code=204, operation_id="alert_webhook", responses={422: FAILURES[422]}
    )
    def alert_webhook(body: Event | Probe) -> None:
        """Signed as Standard Webhooks. Any 2xx is success, and 410 disables the target."""

    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        document["components"]["schemas"]["Problem"] = Problem.model_json_schema()
        document["webhooks"]["alert"]["post"]["responses"].pop("422", None)
        for schema in document["components"]["schemas"].values():
            for field in schema.get("properties", {}).values():
                _drop_default_without_unit(field)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _drop_default_without_unit(field: dict[str, Any]) -> None:
    """Drop the default of a quantity, which pydantic gives as the number without its unit."""
    if field.get("type") == "string" and not isinstance(field.get("default", ""), str):
        del field["default"]
