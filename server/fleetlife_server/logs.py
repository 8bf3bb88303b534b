"""Structured logs on standard error: a line of JSON, or of key=value pairs, for each record."""

import json
import logging
from datetime import UTC, datetime

# What a record has of its own; the rest came from the caller's `extra`.
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}

# These libraries log the URLs that they call, and a target's URL may be its secret.
_INDISCREET = ("httpx", "httpcore", "urllib3", "apprise")


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        fields = {key: value for key, value in vars(record).items() if key not in _STANDARD}
        trace = self.formatException(record.exc_info) if record.exc_info else ""

        if self._as_json:
            entry = {"time": time, "level": level, "logger": record.name}
            entry |= {"message": record.getMessage(), **fields}
            return json.dumps(entry | ({"exception": trace} if trace else {}), default=str)

        pairs = "".join(f" {key}={json.dumps(text, default=str)}" for key, text in fields.items())
        message = record.getMessage().replace("\r", "\\r").replace("\n", "\\n")
        return f"{time} {level:<7} {message}{pairs}\n{trace}".rstrip()


def configure_logs(json: bool = False, level: int = logging.INFO) -> None:
    """Send every log of this process to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=json))
    logging.basicConfig(level=level, handlers=[handler], force=True)
    for name in _INDISCREET:
        logging.getLogger(name).setLevel(logging.CRITICAL)
