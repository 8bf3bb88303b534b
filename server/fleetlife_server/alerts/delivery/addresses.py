"""Which addresses the server may send to.

Whoever sets a target could otherwise use the server to reach what only the server can: its own
machine, its private network, a cloud's metadata service.
"""

from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network

from fleetlife.errors import InputError

Network = IPv4Network | IPv6Network

_NAT64 = IPv6Network("64:ff9b::/96")


def parse_networks(texts: Iterable[str]) -> tuple[Network, ...]:
    """Read an allow-list of addresses and networks."""
    try:
        return tuple(ip_network(text.strip(), strict=False) for text in texts)
    except ValueError as error:
        raise InputError(f"alert networks: {error}; write one like 10.0.0.0/8") from None


def is_allowed(address: str, allowed: Sequence[Network]) -> bool:
    """Whether an address is public, or on the allow-list."""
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
