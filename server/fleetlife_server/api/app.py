"""The web application: the API and its description."""

from collections.abc import Callable

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline

from fleetlife import __version__
from fleetlife_server.api import (
    administration,
    alerts,
    changes,
    description,
    exports,
    fleet,
    health,
    loggers,
    maintenance,
    records,
    rules,
    spots,
    stream,
    targets,
)
from fleetlife_server.api.dependencies import READER, STRICT_QUERY
from fleetlife_server.api.middleware import RequestLog, Screening, SizeRefusals
from fleetlife_server.api.problems import answer_errors
from fleetlife_server.service import WebService

MAX_BODY_BYTES = 256_000


def create_app(service: WebService, subscribed: Callable[[], bool] = lambda: True) -> FastAPI:
    """Make the web application. `subscribed` says whether the broker can bring reports."""

    app = FastAPIOffline(
        title="fleetlife",
        version=__version__,
        description=description.INTRODUCTION,
        openapi_tags=description.TAGS,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.service = service
    app.state.subscribed = subscribed

    # Every route needs at least a token to read, whatever else it asks for.
    api = APIRouter(
        prefix="/api/v1",
        dependencies=[READER, STRICT_QUERY],
        responses=description.FAILURES,
        max_body_size=MAX_BODY_BYTES,
    )
    for subject in (fleet, spots, records, maintenance, alerts, stream, rules, targets, exports):
        api.include_router(subject.router)
    for subject in (loggers, changes, administration):
        api.include_router(subject.router)
    app.include_router(api)
    app.include_router(health.router)
    description.complete(app)

    answer_errors(app)
    app.add_middleware(SizeRefusals)
    app.add_middleware(Screening)
    app.add_middleware(RequestLog)
    return app
