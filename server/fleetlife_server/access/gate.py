"""Who gets in.

Until a token has been made, a server on loopback is open to its own machine. From then on, and on
any other address, every request needs a token.
"""

from collections.abc import Mapping

from fleetlife.errors import InputError
from fleetlife_server.access.errors import Forbidden, Unauthenticated
from fleetlife_server.access.origin import is_cross_site, is_loopback, names_loopback
from fleetlife_server.access.roles import Caller, Role
from fleetlife_server.access.tokens import any_token_made, holder_of, list_tokens
from fleetlife_server.ledger import Ledger

_LOCAL_USER = Caller("local user", Role.ADMIN)
_MAKE_ONE = "make one with: fleetlife token create NAME --role admin"

# A proxy on this machine would make the whole world look local.
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip")


class Gate:
    def __init__(self, ledger: Ledger, host: str, public_url: str | None) -> None:
        self._ledger = ledger
        self._public_url = public_url
        self._closed = not is_loopback(host)

    def tokens_on(self) -> bool:
        """Once true, always true."""
        self._closed = self._closed or any_token_made(self._ledger)
        return self._closed

    def screen(self, method: str, headers: Mapping[str, str]) -> None:
        """Refuse a request for where it comes from, whatever it asks for."""
        if is_cross_site(method, headers, self._public_url):
            raise Forbidden("requests from pages of other sites are refused")
        local = names_loopback(headers.get("host", "")) and not any(
            name in headers for name in _PROXY_HEADERS
        )
        if not local and not self.tokens_on():
            raise Forbidden(f"without tokens this server answers only to localhost; {_MAKE_ONE}")

    def admit(self, token: str | None, role: Role) -> Caller:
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
            raise Unauthenticated("the token is not known, or has been revoked")
        return caller


def refuse_open_server(ledger: Ledger, host: str) -> None:
    """Stop a server from starting where others can reach it, unless it has a valid token."""
    if not is_loopback(host) and all(entry.revoked_at for entry in list_tokens(ledger)):
        raise InputError(f"a server on {host} needs an access token; {_MAKE_ONE}")
