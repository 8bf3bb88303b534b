"""InfluxDB through /write and /query, the one pair of routes that all its versions have."""

import json
import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from fleetlife.errors import InputError
from fleetlife_server.jobs import Unreachable

_WRITE_TIMEOUT_MS = 15_000
_QUERY_TIMEOUT_MS = 3_000  # Someone is waiting, and the ledger can answer instead.
_LONGEST_RETRY_AFTER_S = 600
_LONGEST_REASON = 300

# How 1.x, 2.x and Cloud word it. "retention policy" alone proves nothing: from 1.12 on, every
# partial write ends in "for retention policy: NAME".
_TOO_OLD = re.compile(r"(beyond|outside) retention policy|outside (of )?the retention period")
_TOO_NEW = "Write Window Upper Bound"  # 1.12 says it with the words above, but time will cure it.

_LINES = "text/plain; charset=utf-8"
_FORM = "application/x-www-form-urlencoded"


log = logging.getLogger(__name__)


class InfluxError(Unreachable):
    """A request that failed. The message holds no secret. If `final`, it was understood."""

    def __init__(self, message: str, retry_after_s: float = 0.0, *, final: bool = False) -> None:
        super().__init__(message)
        self.retry_after_s, self.final = retry_after_s, final


class _PastRetention(InfluxError):
    """A write held a point that is older than the database keeps.

    Versions 1 and 2 say how many they have `dropped`, and store the rest. Cloud may store none.
    """

    def __init__(self, reason: str) -> None:
        super().__init__(reason[:_LONGEST_REASON])
        partial = re.search(r"partial write: .* dropped=(\d+)", reason)
        self.dropped = int(partial[1]) if partial else None


class Influx:
    """One database, at http://host:8086/DATABASE. `token` is `user:password` for version 1."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self._address, self._database, login = _parse(url)
        token = login or token or ""
        # Tokens are base64, which has no colon.
        self._client = InfluxDBClient(self._address, token=token, auth_basic=":" in token)
        self._warned_of_retention = False

    def __str__(self) -> str:
        return f"{self._address}/{self._database}"

    def write(self, lines: Sequence[str]) -> int:
        """Store points given in line protocol, with times in ms, or raise.

        Points that are older than the database keeps are left out. Gives the number stored.
        """
        try:
            return self._write_within_retention(lines)
        except InfluxError as error:
            if "database not found" not in str(error):
                raise
        # Only version 1 says this, and only it takes this statement.
        name = _quoted(self._database, '"')
        self.query(f"CREATE DATABASE {name}", method="POST")
        return self._write_within_retention(lines)

    def query(
        self, statement: str, values: Mapping[str, str] | None = None, method: str = "GET"
    ) -> list[dict[str, Any]]:
        """The rows of an InfluxQL statement, in which `$name` stands for one of `values`."""
        if values:  # Versions 3.0 to 3.6 ignore the parameter `params`.
            statement = re.sub(r"\$(\w+)", lambda name: _quoted(values[name[1]], "'"), statement)
        parameters = {"q": statement, "epoch": "ms"}
        timeout_ms = _QUERY_TIMEOUT_MS if method == "GET" else _WRITE_TIMEOUT_MS
        body = self._request(method, "/query", parameters, timeout_ms)
        try:
            (result,) = json.loads(body)["results"]
            if "error" in result:  # Comes with status 200.
                raise InfluxError(f"InfluxDB at {self}: {result['error']}", final=True)
            return [
                dict(zip(series["columns"], row, strict=True))
                for series in result.get("series", [])
                for row in series.get("values", [])
            ]
        except (ValueError, KeyError, TypeError):
            raise InfluxError(f"{self} does not answer as InfluxDB does") from None

    def close(self) -> None:
        self._client.close()

    def _write_within_retention(self, lines: Sequence[str]) -> int:
        try:
            self._write(lines)
        except _PastRetention as refusal:
            if not self._warned_of_retention:
                self._warned_of_retention = True
                log.warning("Points older than the retention of %s are not copied", self)
            if refusal.dropped is None:
                return self._write_newest(lines)
            return len(lines) - refusal.dropped
        return len(lines)

    def _write_newest(self, lines: Sequence[str]) -> int:
        """Store what is new enough of a refused batch. Bisection finds it in a dozen requests."""
        lines = sorted(lines, key=lambda line: int(line.rpartition(" ")[2]))
        too_old, stored_from = 0, len(lines)
        while stored_from - too_old > 1:
            middle = (too_old + stored_from) // 2
            try:
                self._write(lines[middle:stored_from])
                stored_from = middle
            except _PastRetention:
                too_old = middle
        return len(lines) - stored_from

    def _write(self, lines: Sequence[str]) -> None:
        body = "\n".join(lines).encode()
        answer = self._request("POST", "/write", {"precision": "ms"}, _WRITE_TIMEOUT_MS, body)
        if answer:  # Such as a proxy's page for signing in.
            raise InfluxError(f"{self} does not answer as InfluxDB does")

    def _request(
        self,
        method: str,
        route: str,
        parameters: dict[str, str],
        timeout_ms: int,
        body: bytes | None = None,
    ) -> bytes:
        # The client's write_api and query_api call routes that version 1.6 does not have.
        try:
            response = self._client.api_client.call_api(
                route,
                method,
                query_params=[("db", self._database), *parameters.items()],
                header_params={"Content-Type": _LINES if body else _FORM},
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
                _request_timeout=timeout_ms,
            )
            if response.status >= 300:
                raise ApiException(http_resp=response)
            return bytes(response.data)
        except ApiException as error:
            raise self._refusal(error) from None
        except (HTTPError, OSError) as error:
            raise InfluxError(
                f"InfluxDB at {self} cannot be reached ({type(error).__name__})"
            ) from None

    def _refusal(self, error: Any) -> InfluxError:
        said = error.message or error.reason
        reason = said.decode(errors="replace") if isinstance(said, bytes) else str(said)
        reason = " ".join(reason.split())
        if _TOO_OLD.search(reason) and _TOO_NEW not in reason:
            return _PastRetention(reason)
        cure = "; check FLEETLIFE_INFLUX_TOKEN" if error.status in (401, 403) else ""
        wait = str(error.retry_after or "")
        return InfluxError(
            f"InfluxDB at {self} answered {error.status}: {reason[:_LONGEST_REASON]}{cure}",
            min(int(wait), _LONGEST_RETRY_AFTER_S) if wait.isdecimal() else 0,
            final=error.status in (400, 403, 405, 422, 501),
        )


def _quoted(text: str, quote: str) -> str:
    """Text as InfluxQL takes it: a string in single quotes, or a name in double ones."""
    escaped = text.replace("\\", "\\\\").replace(quote, f"\\{quote}").replace("\n", "\\n")
    return f"{quote}{escaped}{quote}"


def _parse(url: str) -> tuple[str, str, str]:
    """The server's address, the database's name and any login."""
    try:
        parts = urlsplit(url.strip())
        prefix, _, database = parts.path.rstrip("/").rpartition("/")
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid or not database or parts.query:
        # The URL itself is left out, because it may hold a password.
        raise InputError("--influx is not valid; write http://HOST:8086/DATABASE")
    login, _, host = parts.netloc.rpartition("@")
    return f"{parts.scheme}://{host}{prefix}", unquote(database), unquote(login)
