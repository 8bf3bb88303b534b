"""The only place where alerts leave the machine."""

import socket
from collections.abc import Iterable, Mapping, Sequence
from email.utils import mktime_tz, parsedate_tz
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from ssl import SSLContext, create_default_context
from typing import Any, NamedTuple, Protocol

import httpx

from fleetlife import __version__
from fleetlife.errors import InputError, needs_extra

TIMEOUT_S = 5.0
_MAX_ADDRESSES = 3

Network = IPv4Network | IPv6Network

_NAT64 = IPv6Network("64:ff9b::/96")


class Undelivered(Exception):
    """A message did not arrive. The text says why, and never holds the URL."""

    def __init__(self, reason: str, retry_after_s: float = 0.0, gone: bool = False) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s
        self.gone = gone


class Reply(NamedTuple):
    """An answer. `time_s` is the target's own clock, cut to whole seconds, if it has told."""

    status: int
    retry_after_s: float = 0.0
    time_s: float | None = None


class Transport(Protocol):
    def post(self, url: str, headers: Mapping[str, str], body: bytes) -> Reply:
        """POST JSON, following no redirect."""

    def notify(self, url: str, title: str, text: str, tone: str) -> None:
        """Send text through Apprise."""

    def refusal(self, address: str) -> str | None:
        """Why nothing may be sent to an IP address, if so."""


class NetworkTransport:
    """Sends to public addresses, and to those of the allow-list."""

    def __init__(self, allowed: Sequence[Network]) -> None:
        self._allowed = allowed

    def post(self, url: str, headers: Mapping[str, str], body: bytes) -> Reply:
        target = httpx.URL(url)
        name = target.raw_host.decode()
        headers = {
            "host": target.netloc.decode(),
            "content-type": "application/json",
            "user-agent": f"fleetlife/{__version__}",
            **headers,
        }
        addresses = _resolve(name)
        allowed = [address for address in addresses if not self.refusal(address)]
        problem = self.refusal(addresses[0]) or ""
        # Connect to the address that was checked: a second look-up could give another.
        for address in allowed[:_MAX_ADDRESSES]:
            try:
                return self._post(target.copy_with(host=address), name, headers, body)
            except (httpx.ConnectError, httpx.ConnectTimeout) as error:
                problem = f"cannot connect: {error}"
            except httpx.HTTPError as error:
                raise Undelivered(f"no valid answer ({type(error).__name__})") from None
        raise Undelivered(problem)

    def notify(self, url: str, title: str, text: str, tone: str) -> None:
        try:
            service = apprise_service(url)
        except InputError as error:
            raise Undelivered(str(error)) from None
        if host := apprise_host(service):
            # Apprise connects by name, so it might take any of the name's addresses.
            for address in _resolve(host):
                if refusal := self.refusal(address):
                    raise Undelivered(refusal)
        service.redirects = False

        import apprise

        notifier = apprise.Apprise()
        notifier.add(service)
        # Saying that the body is text makes Apprise escape it for services that take HTML.
        if not notifier.notify(body=text, title=title, notify_type=tone, body_format="text"):
            raise Undelivered(f"{service.service_name} did not take the message")

    def refusal(self, address: str) -> str | None:
        if is_allowed(address, self._allowed):
            return None
        return (
            f"{address} is not a public address; to allow it, "
            "add it to the server's setting FLEETLIFE_ALERT_NETWORKS"
        )

    def _post(self, url: httpx.URL, name: str, headers: Mapping[str, str], body: bytes) -> Reply:
        with (
            httpx.Client(verify=self._tls, timeout=TIMEOUT_S, trust_env=False) as client,
            # Streaming leaves the answer's body unread, however long it is.
            client.stream(
                "POST", url, headers=headers, content=body, extensions={"sni_hostname": name}
            ) as response,
        ):
            wait = response.headers.get("retry-after", "")
            time_s = _http_date_s(response.headers.get("date", ""))
            return Reply(response.status_code, float(wait) if wait.isdecimal() else 0.0, time_s)

    @cached_property
    def _tls(self) -> SSLContext:
        return create_default_context()


def _http_date_s(text: str) -> float | None:
    try:
        parts = parsedate_tz(text)
        return mktime_tz(parts) if parts and 1970 <= parts[0] < 3000 else None
    except (ValueError, OverflowError):
        return None


def _resolve(name: str) -> list[str]:
    try:
        found = socket.getaddrinfo(name.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise Undelivered("the target's host name cannot be resolved") from None
    return list(dict.fromkeys(str(entry[4][0]) for entry in found))


def apprise_service(url: str) -> Any:
    """The Apprise plug-in for a URL. Making it sends nothing."""
    with needs_extra("apprise", "Sending e-mail and chat messages"):
        import apprise
    service = apprise.Apprise.instantiate(url)
    if service is None:
        raise InputError("url: Apprise cannot read it; write one like mailtos://user:secret@host")
    return service


def apprise_host(service: Any) -> str | None:
    """The host that the URL names. For a hosted service that part is a token, and no address."""
    if not any("{host}" in template for template in service.templates):
        return None
    host: str | None = getattr(service, "smtp_host", None) or service.host
    return host or None


def parse_networks(texts: Iterable[str]) -> tuple[Network, ...]:
    """Read an allow-list of addresses and networks."""
    try:
        return tuple(ip_network(text.strip(), strict=False) for text in texts)
    except ValueError as error:
        raise InputError(f"alert networks: {error}; write one like 10.0.0.0/8") from None


def is_allowed(address: str, allowed: Sequence[Network]) -> bool:
    """Whether an address is public, or on the allow-list.

    Whoever sets a target could otherwise reach what only the server can: its own machine, its
    private network, a cloud's metadata service.
    """
    destination = _unwrapped(ip_address(address))
    return _is_public(destination) or any(destination in network for network in allowed)


def _is_public(address: IPv4Address | IPv6Address) -> bool:
    site_local = isinstance(address, IPv6Address) and address.is_site_local
    return address.is_global and not (address.is_multicast or address.is_reserved or site_local)


def _unwrapped(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    """The IPv4 address that an IPv6 address leads to, where it is only a wrapper."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address
