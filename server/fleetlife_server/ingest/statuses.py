"""The status of each spot, for the answer to a logger that asks for it.

A logger says by two digests what it has, and is sent only what has changed.
"""

import json
from collections.abc import Mapping
from zlib import crc32

from msgspec.structs import replace

from fleetlife.blocks import US_PER_S
from fleetlife.life.brief import LifeBrief
from fleetlife.life.status import LifeStatus
from fleetlife.protocol.messages import REQUIREMENT_KEYS, Answer, Digests, Statuses, Terms
from fleetlife.protocol.rules import grouped_terms
from fleetlife.protocol.wire import MAX_PAYLOAD_BYTES, encode
from fleetlife_server.ledger.rows import StoredSpot


def with_statuses(
    answer: Answer, spots: Mapping[str, tuple[StoredSpot, LifeStatus | None]], known: Digests
) -> Answer:
    """The answer with the statuses of some spots, each under the name that the logger uses."""
    briefs = {name: LifeBrief.of(status).pack() for name, (_, status) in spots.items() if status}
    terms_digest, terms = grouped_terms({name: _terms(spot) for name, (spot, _) in spots.items()})
    digests = Digests(crc32(encode(briefs), terms_digest), terms_digest)
    if digests == known:
        return replace(answer, statuses=Statuses(digests))

    for sent in [None] if known.terms == terms_digest else [terms, _without_curves(terms)]:
        fuller = replace(answer, statuses=Statuses(digests, briefs, sent))
        if len(encode(fuller)) <= MAX_PAYLOAD_BYTES:
            return fuller
    return answer


def _terms(spot: StoredSpot) -> tuple[str, str | None, int | None]:
    life = spot.current
    return (
        spot.criteria,
        life.prior_use,
        round(life.started_s * US_PER_S) if life.started_s else None,
    )


def _without_curves(terms: list[Terms]) -> list[Terms]:
    """The requirements alone, for criteria whose tables of tests no payload can hold."""

    def requirement(criteria: str) -> str:
        keys = json.loads(criteria)
        return json.dumps({key: keys[key] for key in REQUIREMENT_KEYS if key in keys})

    return [replace(each, criteria=requirement(each.criteria)) for each in terms]
