import json

import anyio
import pytest

from fleetlife_server.access.tokens import Role, make_token, revoke_token
from fleetlife_server.api import stream


def events_in(text):
    """The (id, vehicle) of each event."""
    blocks = [dict(line.split(": ", 1) for line in b.splitlines()) for b in text.split("\n\n")]
    return [(b["id"], json.loads(b["data"])["data"]["vehicle"]) for b in blocks if "data" in b]


def test_a_reader_resumes_where_it_left_off(fleet, monkeypatch):
    monkeypatch.setattr(stream, "_EVENTS_AT_ONCE", 2)
    for name in "abcd":
        fleet.vehicle(name).overload(200)

    everything = events_in(fleet.get("events", after=0, follow=False))
    headers = {"Last-Event-ID": everything[0][0]}
    resumed = fleet.call("GET", "events?after=0&follow=false", headers=headers)

    assert [vehicle for _, vehicle in everything] == list("abcd")
    assert events_in(resumed) == everything[1:]


@pytest.mark.parametrize("query", [{}, {"after": 99}], ids=["new", "ahead of a restored ledger"])
def test_any_other_reader_starts_from_now_and_is_told_where_that_is(fleet, query):
    fleet.vehicle().overload(200)

    assert fleet.get("events", follow=False, **query) == "id: 1\n\n"


def test_a_stream_follows_new_events_until_its_token_is_revoked(fleet, monkeypatch):
    monkeypatch.setattr(stream, "_POLL_S", 0.001)
    token = make_token(fleet.ledger, "wall", Role.READ, fleet.now)
    events = stream.stream_events(fleet.service, token).body_iterator

    async def read():
        with anyio.fail_after(60):
            await anext(events)
            fleet.vehicle().overload(200)
            revoke_token(fleet.ledger, "wall", fleet.now)
            return "".join([piece async for piece in events])

    assert events_in(anyio.run(read)) == [("1", "bus")]
