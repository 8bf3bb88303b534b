"""The status of each spot, for the answer to a logger that asks for it.

A logger says by two digests what it has, and is sent only what has changed.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping
from zlib import crc32

from msgspec.structs import replace

from fleetlife.blocks import US_PER_S
from fleetlife.life.brief import LifeBrief
from fleetlife.life.status import LifeStatus
from fleetlife.protocol.messages import REQUIREMENT_KEYS, Answer, Digests, Statuses, Terms
from fleetlife.protocol.wire import MAX_PAYLOAD_BYTES, encode
from fleetlife_server.ledger.rows import StoredSpot


def with_statuses(
    answer: Answer, spots: Mapping[str, tuple[StoredSpot, LifeStatus]], known: Digests
) -> Answer:
    """The answer with the statuses of some spots, each under the name that the logger uses."""
    briefs = {name: LifeBrief.of(status).pack() for name, (_, status) in sorted(spots.items())}
    terms = list(_terms({name: spots[name][0] for name in briefs}))
    terms_digest = crc32(encode(terms))
    digests = Digests(crc32(encode(briefs), terms_digest), terms_digest)
    if digests == known:
        return replace(answer, statuses=Statuses(digests))

    for sent in [None] if known.terms == terms_digest else [terms, _without_curves(terms)]:
        fuller = replace(answer, statuses=Statuses(digests, briefs, sent))
        if len(encode(fuller)) <= MAX_PAYLOAD_BYTES:
            return fuller
    return answer


def _terms(spots: Mapping[str, StoredSpot]) -> Iterator[Terms]:
    alike = defaultdict(list)
    for name, spot in spots.items():
        alike[spot.criteria, spot.current.prior_use, spot.current.started_s].append(name)
    for (criteria, prior_use, started_s), names in alike.items():
        started_us = None if started_s is None else round(started_s * US_PER_S)
        yield Terms(names, criteria, prior_use, started_us)


def _without_curves(terms: list[Terms]) -> list[Terms]:
    """The requirements alone, for criteria whose tables of tests no payload can hold."""

    def requirement(criteria: str) -> str:
        keys = json.loads(criteria)
        return json.dumps({key: keys[key] for key in REQUIREMENT_KEYS if key in keys})

    return [replace(each, criteria=requirement(each.criteria)) for each in terms]
