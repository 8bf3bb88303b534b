"""Where a request comes from, as far as its headers tell.

A web page in the user's browser can reach a server on loopback in two ways: by sending a request
across sites, which `Origin` and `Sec-Fetch-Site` give away, or by pointing its own name at
127.0.0.1, which `Host` gives away.
"""

from collections.abc import Mapping
from ipaddress import IPv6Address, ip_address
from urllib.parse import urlsplit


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
