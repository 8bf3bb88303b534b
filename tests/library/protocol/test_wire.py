import math
from random import Random

import msgspec
import pytest

from fleetlife.protocol.messages import (
    Dating,
    Drive,
    Fragment,
    Hello,
    OverloadReport,
    Report,
    SpotPart,
)
from fleetlife.protocol.wire import (
    MAX_PAYLOAD_BYTES,
    MalformedError,
    Sender,
    decode_up,
    encode_up,
    join_fragments,
)

SENDER = Sender("bus-17", "logger", 99)
TOPIC = "fleetlife/v1/bus-17/up/report"
DRIVE = Drive("d", 3, 1000)
AS_DOCUMENTED = [[4, 5], ["d", 3, 1000], [0, 60], [1000, 1060], 0, False, {"weld": ["c", b"s"]}]


def report(summary=b"s"):
    parts = {"weld": SpotPart("c", summary)}
    return Report((4, 5), DRIVE, (0, 60), (1000, 1060), Dating.CHECKED, False, parts)


def payload(body):
    return msgspec.msgpack.encode(["logger", 99, body])


def test_a_report_written_from_the_documentation_is_read():
    assert decode_up(TOPIC, payload(AS_DOCUMENTED)) == (SENDER, report())


def test_fields_from_a_later_version_are_ignored():
    assert decode_up(TOPIC, payload([*AS_DOCUMENTED, {"new": 1}]))[1] == report()


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (0, [5, 5]),
        (1, ["a/b", 3, 1000]),
        (1, ["d\n", 3, 1000]),
        (1, ["d", 3, 1000, {"road": "a\0"}]),
        (2, [60, 0]),
        (2, [-1, 60]),
        (2, [0, math.nan]),
        (3, [2, 1]),
        (3, [0, 2**63]),
        (4, 9),
        (6, {}),
    ],
)
def test_a_bad_body_can_still_be_answered(field, value):
    body = [*AS_DOCUMENTED[:field], value, *AS_DOCUMENTED[field + 1 :]]

    with pytest.raises(MalformedError) as caught:
        decode_up(TOPIC, payload(body))
    assert caught.value.sender == SENDER


@pytest.mark.parametrize("peak", [math.nan, math.inf])
def test_an_overload_must_be_a_number(peak):
    overload = OverloadReport((0, 1), DRIVE, "weld", 0, 0, Dating.CHECKED, peak, 1.0, 400.0, 0, b"")

    with pytest.raises(MalformedError):
        decode_up(*encode_up(SENDER, overload)[0])


@pytest.mark.parametrize(
    ("topic", "data"),
    [
        ("fleetlife/v2/bus-17/up/report", payload(AS_DOCUMENTED)),
        ("fleetlife/v1//up/report", payload(AS_DOCUMENTED)),
        (TOPIC, b""),
        (TOPIC, b'{"json": true}'),
        (TOPIC, msgspec.msgpack.encode(["#", 99, AS_DOCUMENTED])),
        (TOPIC, payload(b"x" * MAX_PAYLOAD_BYTES)),
        (TOPIC, b"\x93\xa1a\x01" + b"\x91" * 100_000 + b"\x01"),
    ],
    ids=["version", "no vehicle", "empty", "json", "wildcard", "oversized", "nested"],
)
def test_a_bad_envelope_has_nobody_to_answer(topic, data):
    with pytest.raises(MalformedError) as caught:
        decode_up(topic, data)
    assert caught.value.sender is None


def test_garbled_payloads_raise_nothing_but_malformed():
    random, refused = Random(1), 0
    for body in (report(), Hello(1, "fleetlife", "abc")):
        [(topic, clean)] = encode_up(SENDER, body)
        for _ in range(2000):
            data = bytearray(clean)
            for _ in range(random.randint(1, 3)):
                data[random.randrange(len(data))] = random.randrange(256)
            try:
                decode_up(topic, bytes(data))
            except MalformedError:
                refused += 1
    assert refused > 2000


def test_a_large_report_travels_in_fragments_that_join_in_any_order():
    large = report(Random(2).randbytes(400_000))
    packets = encode_up(SENDER, large)
    fragments = [decode_up(*packet)[1] for packet in reversed(packets)]

    assert max(len(packet.payload) for packet in packets) <= MAX_PAYLOAD_BYTES
    assert join_fragments(SENDER, fragments[1:] * 2) is None
    assert join_fragments(SENDER, fragments) == large


def test_fragments_that_disagree_are_malformed():
    with pytest.raises(MalformedError, match="disagree"):
        join_fragments(SENDER, [Fragment("report", 0, 2, b""), Fragment("report", 1, 3, b"")])
