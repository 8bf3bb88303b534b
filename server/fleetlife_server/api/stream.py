"""The news of alerts as server-sent events."""

import asyncio
from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Depends, Header, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from fleetlife_server.access.gate import Unauthenticated
from fleetlife_server.access.tokens import Role
from fleetlife_server.alerts.events import events_after, last_event_id
from fleetlife_server.api.dependencies import Served, Token
from fleetlife_server.paging import MAX_ID
from fleetlife_server.service import WebService

router = APIRouter(tags=["Alerts"])

_POLL_S = 0.5
_POLLS_PER_HEARTBEAT = 30
_EVENTS_AT_ONCE = 200
_EVENT = {
    "type": "object",
    "properties": {
        "id": {"type": "string"},
        "data": {
            "type": "string",
            "contentMediaType": "application/json",
            "contentSchema": {"$ref": "#/components/schemas/Event"},
        },
    },
}


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


async def _place_among_streams(service: Served) -> AsyncIterator[None]:
    with service.streams():
        yield


@router.get(
    "/events",
    response_class=EventStream,
    dependencies=[Depends(_place_among_streams)],
    response_description="Each event has an `id`, and the body of a webhook as its `data`.",
    responses={200: {"content": {EventStream.media_type: {"schema": _EVENT}}}},
)
def stream_events(
    service: Served,
    token: Token,
    after: Annotated[int | None, Query(ge=0, le=MAX_ID, description="An event's id.")] = None,
    follow: Annotated[bool, Query(description="False ends with the last event so far.")] = True,
    resume: Annotated[int | None, Header(alias="Last-Event-ID", ge=0, le=MAX_ID)] = None,
) -> EventStream:
    """The news of alerts from now on, or from after an event of the last 90 days."""
    newest = last_event_id(service.ledger)
    asked = next(start for start in (resume, after, newest) if start is not None)
    # A ledger that was restored from a backup may be behind its reader.
    events = _events(service, token, min(asked, newest), follow)
    return EventStream(events, headers={"Cache-Control": "no-store", "X-Accel-Buffering": "no"})


async def _events(
    service: WebService, token: str | None, last_id: int, follow: bool
) -> AsyncIterator[str]:
    while True:
        # An id with no data is no event, but a reader that has seen none yet can resume from it.
        yield f"id: {last_id}\n\n"
        for _ in range(_POLLS_PER_HEARTBEAT):
            events = await run_in_threadpool(events_after, service.ledger, last_id, _EVENTS_AT_ONCE)
            for last_id, body in events:
                yield f"id: {last_id}\ndata: {body}\n\n"
            if len(events) < _EVENTS_AT_ONCE:
                if not follow:
                    return
                await asyncio.sleep(_POLL_S)
        try:
            await run_in_threadpool(service.gate.admit, token, Role.READ)
        except Unauthenticated:
            return
