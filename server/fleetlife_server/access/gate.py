"""Decides whether a request may come in.

Until a token has been made, a server on loopback is open to its own machine. From then on, and on
any other address, every request needs a token.

A web page in the user's browser can reach a server on loopback in two ways: by sending a request
across sites, which `Origin` and `Sec-Fetch-Site` give away, or by pointing its own name at
127.0.0.1, which `Host` gives away. Both are refused.
"""

from collections.abc import Mapping
from ipaddress import IPv6Address, ip_address
from urllib.parse import urlsplit

from fleetlife.errors import InputError
from fleetlife_server.access.tokens import (
    Caller,
    Role,
    any_token_made,
    digest_of,
    holder_of,
    list_tokens,
    valid_digests,
)
from fleetlife_server.ledger import Ledger

_LOCAL_USER = Caller("local user", Role.ADMIN)
_MAKE_ONE = "make one with: fleetlife token create NAME --role admin"

# A proxy on this machine would make the whole world look local.
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")


class Unauthenticated(Exception):
    """The request has no valid token, and needs one."""


class Forbidden(Exception):
    """The caller may not do this, or the request comes from a foreign site."""


class Gate:
    """Checks the origin and the token of requests."""

    def __init__(self, ledger: Ledger, host: str, public_url: str | None) -> None:
        self._ledger = ledger
        self._public_url = public_url
        self._closed = not is_loopback(host)
        self._last_valid: set[str] = set()

    def tokens_on(self) -> bool:
        """Whether requests need a token. Once they do, they always will."""
        self._closed = self._closed or any_token_made(self._ledger)
        return self._closed

    def check_origin(self, method: str, headers: Mapping[str, str]) -> None:
        """Refuse a request for where it comes from, whatever it asks for."""
        if is_cross_site(method, headers, self._public_url):
            raise Forbidden("requests from pages of other sites are refused")
        local = names_loopback(headers.get("host", "")) and not any(
            name in headers for name in _PROXY_HEADERS
        )
        if not local and not self.tokens_on():
            raise Forbidden(f"without tokens this server answers only to localhost; {_MAKE_ONE}")

    def admit(self, token: str | None, role: Role) -> Caller:
        """The caller of a request that needs this role. Raises if they are turned away."""
        if not self.tokens_on():
            return _LOCAL_USER
        if not token:
            raise Unauthenticated("send a token in the header 'Authorization: Bearer TOKEN'")
        caller = self.verify(token)
        if not caller.may(role):
            raise Forbidden(f"this needs the role {role}, and the token has the role {caller.role}")
        return caller

    def verify(self, token: str) -> Caller:
        caller = holder_of(self._ledger, token.strip())
        if caller is None:
            self._last_valid.discard(digest_of(token.strip()))
            raise Unauthenticated("the token is not known, or has been revoked")
        self._last_valid.add(digest_of(token.strip()))
        return caller

    def remember_tokens(self) -> None:
        """Read which tokens are valid now, for `admit_from_memory`."""
        if self.tokens_on():
            self._last_valid = valid_digests(self._ledger)

    def admit_from_memory(self, token: str | None) -> None:
        """Admit a reader by what the ledger last said, for the metrics while it is down."""
        if self._closed and digest_of((token or "").strip()) not in self._last_valid:
            raise Unauthenticated("send a token that was valid when the database last answered")


def refuse_open_server(ledger: Ledger, host: str) -> None:
    """Stop a server from starting where others can reach it, unless it has a valid token."""
    if not is_loopback(host) and all(entry.revoked_at for entry in list_tokens(ledger)):
        raise InputError(f"a server on {host} needs an access token; {_MAKE_ONE}")


def is_loopback(host: str) -> bool:
    """Whether a name or address can only mean this machine. Names are never looked up."""
    if host.lower() == "localhost":
        return True
    try:
        address = ip_address(host)
    except ValueError:
        return False
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        return address.ipv4_mapped.is_loopback
    return address.is_loopback


def names_loopback(host_header: str) -> bool:
    """Whether a `Host` header, with or without a port, names this machine."""
    try:
        parts = urlsplit(f"//{host_header}")
    except ValueError:
        return False
    plain = parts.netloc == host_header and "@" not in host_header
    return plain and is_loopback(parts.hostname or "")


def is_cross_site(method: str, headers: Mapping[str, str], public_url: str | None) -> bool:
    """Whether a page of another site made this request. Following a link from one is harmless."""
    if origin := headers.get("origin"):
        own = {headers.get("host", "").lower(), _authority(public_url or "")} - {""}
        return _authority(origin) not in own
    changes_something = method not in ("GET", "HEAD")
    return changes_something and headers.get("sec-fetch-site") in ("cross-site", "same-site")


def _authority(url: str) -> str:
    return url.partition("://")[2].partition("/")[0].lower()
