"""The one place where topics are built and parsed.

fleetlife/v1/<vehicle>/up/<kind>        from a logger
fleetlife/v1/<vehicle>/down/<logger>    to a logger
"""

import re

ROOT = "fleetlife/v1"
ALL_UP = f"{ROOT}/+/up/+"

_UP = re.compile(rf"{ROOT}/(?P<vehicle>[^/+#\x00-\x1f\x7f]{{1,100}})/up/(?P<kind>[a-z]{{1,32}})")


def up_topic(vehicle: str, kind: str) -> str:
    return f"{ROOT}/{vehicle}/up/{kind}"


def down_topic(vehicle: str, logger: str) -> str:
    return f"{ROOT}/{vehicle}/down/{logger}"


def parse_up_topic(topic: str) -> tuple[str, str] | None:
    """The vehicle and the kind of message, or None for any other topic."""
    match = _UP.fullmatch(topic)
    return (match["vehicle"], match["kind"]) if match else None
